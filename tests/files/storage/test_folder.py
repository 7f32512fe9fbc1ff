import errno
import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from cimpde.files.storage.disk import atomic, require_disk
from cimpde.files.storage.folder import CHECKPOINT, claim


def names(path):
    return sorted(entry.name for entry in path.iterdir() if entry.name != ".cimpde-lock")


def test_the_summary_is_strict_json(tmp_path):
    with claim(tmp_path / "new" / "deep") as folder:
        folder.write_summary({"a": np.arange(2), "b": np.nan})
    assert json.loads((folder.path / "summary.json").read_text()) == {"a": [0, 1], "b": None}


@pytest.mark.parametrize("name", ["run.nc", "summary.json", "figure.png"])
def test_earlier_results_are_refused(tmp_path, name):
    (tmp_path / name).write_text("old")
    with pytest.raises(FileExistsError, match=f"{name}.*overwrite"), claim(tmp_path):
        pass
    with claim(tmp_path, keep=True) as folder:
        folder.file("other")
    assert (tmp_path / name).read_text() == "old"


def test_an_unfinished_run_points_to_resume(tmp_path):
    (tmp_path / CHECKPOINT).mkdir()
    with pytest.raises(FileExistsError, match="cimpde resume"), claim(tmp_path):
        pass


def test_overwrite_removes_only_our_files_and_only_once_the_new_result_is_whole(tmp_path):
    (tmp_path / CHECKPOINT).mkdir()
    for name in ("run.nc", "figure.png", "notes.txt", f"{CHECKPOINT}/frames.bin"):
        (tmp_path / name).write_text("old")
    with claim(tmp_path, overwrite=True) as folder:
        assert names(tmp_path) == ["figure.png", "notes.txt", CHECKPOINT, "run.nc"]
        with pytest.raises(TypeError):
            folder.write_run(xr.Dataset(attrs={"unwritable": {}}), "example")
        assert names(tmp_path) == ["figure.png", "notes.txt", CHECKPOINT, "run.nc"]
        assert (tmp_path / "run.nc").read_text() == "old"
        folder.write_run(xr.Dataset(), "example")
    assert names(tmp_path) == ["notes.txt", "run.nc"]


def test_overwrite_spares_a_folder_with_one_of_our_names(tmp_path):
    (tmp_path / "run.nc").mkdir()
    with pytest.raises(FileExistsError, match="is a folder"), claim(tmp_path, overwrite=True):
        pass


def test_the_lock_holds_against_another_process_and_dies_with_it(tmp_path):
    script = (
        "import sys; from cimpde.files import claim\n"
        "from cimpde.files.storage.disk import atomic\n"
        "with claim(sys.argv[1]) as folder, atomic(folder.file('run.nc')) as scratch:\n"
        "    scratch.write_text('half'); print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(FileExistsError, match="Another job"), claim(tmp_path, overwrite=True):
            pass
        assert len(names(tmp_path)) == 1
        other.kill()
    with claim(tmp_path):
        assert names(tmp_path) == []


def test_a_claim_can_be_handed_on_but_not_repeated(tmp_path):
    with claim(tmp_path) as folder:
        with claim(folder) as same:
            assert same is folder
        with pytest.raises(FileExistsError, match="Another job"), claim(tmp_path):
            pass


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    for out in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(ValueError, match="Cannot write to the folder"), claim(out):
            pass


def test_a_full_disk_keeps_the_old_file(tmp_path):
    (tmp_path / "run.nc").write_text("old")
    with (
        pytest.raises(RuntimeError, match="no room left"),
        claim(tmp_path, keep=True) as folder,
        atomic(folder.file("run.nc")) as scratch,
    ):
        scratch.write_text("ne")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert names(tmp_path) == ["run.nc"]
    assert (tmp_path / "run.nc").read_text() == "old"


def test_what_cannot_fit_is_refused_with_the_estimate(tmp_path):
    require_disk(tmp_path / "new", "This run", 1, "Save less.")
    with pytest.raises(ValueError, match=r"This run needs about 500 PB on disk.*Save less"):
        require_disk(tmp_path / "new", "This run", 5e17, "Save less.")
