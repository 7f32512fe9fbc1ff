"""`cimpde solve --mpi` and `cimpde resume --mpi`, on 1, 2 and 3 ranks.

A launch runs this file, which takes several command lines and `record` one after the other.
"""

import contextlib
import gc
import itertools
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

import cimpde
from cimpde.cli import app
from cimpde.files.recording import crew
from cimpde.files.recording import solve as recording
from cimpde.files.storage.netcdf import read_dataset

CLEAR_PEAK = Path("/proc/self/clear_refs")
SMALL = (
    "solve small.h5 --t-end 1 --save-at 0.3 --bc periodic,0.2 --bias 0.1j*x*t --json --out",
    "solve noisy --t-end 1 --save-at 0.25 --seed 5 --json --out",
)
LARGE = "solve large.npy --spacing 0.5 --t-end 0.02 --save-at 0.01 --bias 1e-6*x*y --json"
LARGE_SHAPE = (2400, 1000)


def write_inputs():
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (45, 12))
    with h5py.File("small.h5", "w") as file:
        file["a"], file["spacing"] = values, 0.5
    equation = cimpde.GinzburgLandau(noise=0.01, seed=1)
    cimpde.save(cimpde.solve(cimpde.read_field("small.h5"), 0, equation=equation), "noisy")
    np.save("large.npy", np.random.default_rng(0).uniform(-0.5, 0.5, LARGE_SHAPE))
    values[40, 3] = np.nan
    np.save("gap.npy", values)
    Path("mpi.toml").write_text("[solve]\nmpi = true\n")


def pumped():
    return cimpde.GinzburgLandau(growth_rate=lambda t: 1 + t, noise=0.01)


def kilobytes(name):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def on_each_rank():
    from mpi4py.MPI import COMM_WORLD as comm

    import cimpde.plots

    size, found, enter = comm.size, {}, recording.SolveRecorder._enter
    recording.PIECE_BYTES = 1  # a piece for each frame
    cimpde.plots.save_figure = lambda result, path: Path(path).write_text(repr(type(result.final)))

    def run(name, line):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        found[name] = result.exit_code, result.stdout, result.stderr

    def interrupted(self, piece, times):
        if piece.t > 0.5:
            raise KeyboardInterrupt
        return enter(self, piece, times)

    for number, line in enumerate(SMALL):
        run(f"whole {number}", f"{line} whole-{number}-{size} --config mpi.toml")
        if size == 2:
            recording.SolveRecorder._enter = interrupted
            run(f"broken {number}", f"{line} broken-{number} --mpi")
            recording.SolveRecorder._enter = enter
        else:
            run(f"resumed {number}", f"resume broken-{number}-{size} --mpi")
            run(f"extended {number}", f"resume broken-{number}-{size} --t-end 1.5 --mpi")
    run("gap", "solve gap.npy --spacing 0.5 --t-end 1 --mpi")
    run("symbol", "solve small.h5 --t-end 1 --symbol -k**2 --mpi")
    run("taken", f"{SMALL[0]} noisy --mpi")
    run("blow-up", f"solve small.h5 --t-end 50 --tol 0.1 --saturation -1 --out up-{size} --mpi")

    field, out = None if comm.rank else cimpde.read_field("small.h5"), f"python-{size}"
    first = cimpde.record(cimpde.solve, field, 0.5, equation=pumped(), comm=comm, out=out)
    equation = pumped().replace(seed=comm.bcast(first and first.equation.seed))
    longer = cimpde.resume(out, t_end=1, equation=equation, comm=comm)
    found["python"] = [type(result and result.final).__name__ for result in (first, longer)]

    if size != 2 and CLEAR_PEAK.exists():
        lines = {
            "large": f"{LARGE} --out large-{size}",
            "longer": f"resume large-{size} --t-end 0.03",
            "again": f"solve large-{size} --t-end 0 --out again-{size}",
        }
        found["peaks"] = peaks(lambda: [run(name, f"{line} --mpi") for name, line in lines.items()])
    Path(f"{size}-{comm.rank}.json").write_text(json.dumps(found))


def peaks(work):
    """The most memory that `work` takes, in whole fields: between steps, and while it steps."""
    found, before, evolve = [], kilobytes("VmRSS"), crew.evolve_slab

    def note():
        found.append(1024 * (kilobytes("VmHWM") - before) / (8 * np.prod(LARGE_SHAPE)))
        CLEAR_PEAK.write_text("5")

    def measured(*arguments, **keywords):
        note()
        result = evolve(*arguments, **keywords)
        gc.collect()
        note()
        return result

    crew.evolve_slab = measured
    CLEAR_PEAK.write_text("5")
    work()
    note()
    return max(found[::2]), max(found[1::2])


@pytest.fixture(scope="module")
def folder(mpiexec, tmp_path_factory):
    """Where 2 ranks have left unfinished runs, and 1 and 3 ranks have finished copies of them."""
    path = tmp_path_factory.mktemp("mpi")
    with contextlib.chdir(path):
        write_inputs()
    for ranks in (2, 1, 3):
        # With this setting, the C library gives large arrays back as soon as they are freed.
        mpiexec(ranks, __file__, cwd=path, MALLOC_MMAP_THRESHOLD_="500000")
        for number, size in itertools.product(range(len(SMALL)), (0, 1, 3) if ranks == 2 else ()):
            shutil.copytree(path / f"broken-{number}", path / f"broken-{number}-{size}")
    return path


@pytest.fixture
def found(folder, cli, monkeypatch):
    """What a rank has noted. `cli` then runs beside the ranks' folders."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(recording, "PIECE_BYTES", 1)
    return lambda ranks, rank=0: json.loads(Path(f"{ranks}-{rank}.json").read_text())


def assert_same(one, other):
    one, other = (read_dataset(Path(path, "run.nc")) for path in (one, other))
    assert one.attrs == other.attrs
    assert one["t"].values.tolist() == other["t"].values.tolist()
    is_same = one["field"].values.tobytes() == other["field"].values.tobytes()
    assert is_same


@pytest.mark.parametrize("number", range(len(SMALL)))
def test_any_ranks_write_the_folder_of_one_process_and_resume_each_other(found, cli, number):
    summary = cli(f"{SMALL[number]} plain-{number}")
    for ranks in (1, 2, 3):
        code, printed, _ = found(ranks)[f"whole {number}"]
        assert (code, json.loads(printed)) == (0, summary)
        assert_same(path := f"whole-{number}-{ranks}", f"plain-{number}")
        assert "ScalarField" in Path(path, "figure.png").read_text()
    assert found(3, 2)[f"whole {number}"] == [0, "", ""]

    assert found(2)[f"broken {number}"][0] == 130
    with pytest.warns(cimpde.UnfinishedWarning):
        assert 0 < cimpde.load(f"broken-{number}").t <= 0.5
    cli(f"resume broken-{number}-0")
    assert_same(f"broken-{number}-0", f"plain-{number}")
    cli(f"resume plain-{number} --t-end 1.5")
    for ranks in (1, 3):
        assert_same(f"broken-{number}-{ranks}", f"plain-{number}")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_mistake_or_a_failure_gives_one_message(found, ranks):
    for name, code, words in (
        ("gap", 2, "at index (40, 3): nan is not finite"),
        ("symbol", 2, "does not work with a symbol"),
        ("taken", 2, "already holds results"),
        ("blow-up", 1, "stops being finite"),
    ):
        assert found(ranks)[name][0] == code
        assert words in found(ranks)[name][2]
        assert all(found(ranks, rank)[name] == [0, "", ""] for rank in range(1, ranks))
    with pytest.warns(cimpde.UnfinishedWarning):
        assert np.abs(cimpde.load(f"up-{ranks}").final.data).max() > 100


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_record_and_resume_take_a_communicator_and_a_function(found, ranks):
    for rank in range(ranks):
        assert found(ranks, rank)["python"] == ["NoneType" if rank else "ScalarField"] * 2
    equation = pumped().replace(seed=cimpde.load(f"python-{ranks}").equation.seed)
    field, out = cimpde.read_field("small.h5"), f"python-plain-{ranks}"
    cimpde.record(cimpde.solve, field, 0.5, equation=equation, out=out)
    cimpde.resume(out, t_end=1, equation=equation)
    assert_same(out, f"python-{ranks}")


@pytest.mark.skipif(not CLEAR_PEAK.exists(), reason="Needs Linux's count of the peak memory.")
def test_no_rank_holds_a_large_field(found, cli):
    alone, (first, *others) = found(1)["peaks"], (found(3, rank)["peaks"] for rank in range(3))
    for phase in (0, 1):
        assert alone[phase] > 1
        assert max(each[phase] for each in (first, *others)) < alone[phase] / 3 + 0.4
    assert "`cimpde plot large-3` draws them" in found(3)["large"][2]
    assert json.loads(found(3)["large"][1]) == cli(f"{LARGE} --out large-plain")
    cli("resume large-plain --t-end 0.03")
    assert_same("large-3", "large-plain")
    assert np.array_equal(*(cimpde.load(name).final.data for name in ("again-3", "large-plain")))


def test_the_command_itself_reports_a_mistyped_flag_once(mpiexec, tmp_path):
    line = "-m cimpde solve a.npy --mpi --t-edn 1"
    assert mpiexec(2, *line.split(), code=2, cwd=tmp_path).stderr.count("No such option") == 1


def test_only_a_solve_resumes_under_mpi(cli):
    pytest.importorskip("mpi4py")
    cli("simulate --shape 12 --round-trips 5 --out run")
    assert "Only a solve runs under MPI" in cli("resume run --mpi", code=2).stderr


if __name__ == "__main__":
    on_each_rank()
