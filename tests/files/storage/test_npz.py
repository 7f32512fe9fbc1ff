"""Checkpoints' .npz files, which NumPy reads too, and whose large arrays may stay on disk."""

import zipfile

import numpy as np
import pytest

from cimpde.files.recording.checkpoint import read_npz, write_npz

LARGE = np.random.default_rng(0).random((2, 300, 900)).astype(complex)[:, ::2]
ARRAYS = {"large": LARGE, "none": LARGE[:0], "t": np.array(0.5), "words": np.array(""), "rows": 3}


@pytest.mark.parametrize("write", [write_npz, lambda path, arrays: np.savez(path, **arrays)])
def test_arrays_come_back_whichever_side_is_numpy(tmp_path, write):
    write(path := tmp_path / "state.npz", ARRAYS)
    with np.load(path) as stored:
        for found in (dict(stored), read_npz(path), mapped := read_npz(path, mapped=True)):
            assert found.keys() == ARRAYS.keys()
            for name, array in ARRAYS.items():
                np.testing.assert_array_equal(found[name], np.asarray(array), strict=True)
    assert not mapped["large"].flags.writeable


def test_damage_to_a_mapped_array_is_noticed(tmp_path):
    write_npz(path := tmp_path / "state.npz", ARRAYS)
    with path.open("r+b") as file:
        file.seek(LARGE.nbytes // 2)
        file.write(b"damage")
    with pytest.raises(zipfile.BadZipFile):
        read_npz(path, mapped=True)
