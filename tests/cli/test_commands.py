import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import xarray as xr
from PIL import Image

import cimpde
import discrete

FILES = {"run.nc", "summary.json", "figure.png"}


def names(folder):
    return {path.name for path in Path(folder).iterdir() if not path.name.startswith(".")}


def test_compare_works_with_no_arguments_and_never_overwrites_unasked(cli):
    result = cli("compare", figures=True)
    assert "100 x 100" in result.stdout
    assert "results/compare" in result.stderr
    assert names("results/compare") == FILES
    before = Path("results/compare/summary.json").read_text()
    assert json.loads(before)["continuum"]["relative_error"] < 0.1
    with xr.open_dataset("results/compare/run.nc") as dataset:
        assert int(dataset.attrs["seed"]) == json.loads(before)["seed"]

    cli("compare --shape 60")
    assert "--overwrite" in cli("compare --out results/compare", code=2).stderr
    cli("compare --pump 0.9 --overwrite", code=2)
    assert names("results") == {"compare", "compare-2"}
    assert Path("results/compare/summary.json").read_text() == before
    assert cli("compare --shape 60 --overwrite --json")["shape"] == [60]
    assert names("results") == {"compare", "compare-2"}


@pytest.mark.parametrize(
    ("shape", "spins", "measure"),
    [
        ("400", "ising", "walls"),
        ("48x32", "ising", "wall_length"),
        ("400", "xy", "winding"),
        ("48x32", "xy", "vortices"),
    ],
)
def test_compare_prints_the_json_of_the_library(cli, shape, spins, measure):
    found = cli(
        f"compare --shape {shape} --spins {spins} --round-trips 200 --seed 3 --out a --json"
    )
    assert found == json.loads(Path("a/summary.json").read_text())
    machine = discrete.Machine(tuple(map(int, shape.split("x"))), 1.1, spins=spins)
    expected = cimpde.compare(machine, 200, seed=3).summary()
    for model in ("discrete", "continuum", "corrected"):
        assert measure in found[model]
        assert found[model] == pytest.approx(expected[model])


LINES = (discrete.DelayLine(0.3), discrete.DelayLine(0.2, delay=-1, phase=np.pi))
RING = 0.5 * (np.eye(12) + np.roll(np.eye(12), 1, axis=0))


@pytest.mark.parametrize(
    ("flags", "machine"),
    [
        (
            "--shape 6X4 --pump 1.2 --spins XY --gain-db 5 --reflectivity 0.3 --n-sat 1e5",
            discrete.Machine((6, 4), 1.2, spins="xy", gain_db=5, reflectivity=0.3, n_sat=1e5),
        ),
        (
            "--shape 12 --pump 0.9@0,1.3@20 --boundary delay-line",
            discrete.Machine(12, discrete.Ramp(0.9, 1.3, 20), boundary="delay-line"),
        ),
        (
            "--shape 12 --delays reflectivity=0.3 --delays reflectivity=0.2,delay=-1,phase=pi",
            discrete.Machine(12, 1.1, delays=LINES),
        ),
        ("--shape 12 --j1 0.4 --j2 0.3", discrete.frustrated(12, 0.4, 0.3, 1.1)),
        (
            "--shape 12 --j1 0.4 --j2 0.3 --no-relative",
            discrete.frustrated(12, 0.4, 0.3, 1.1, relative=False),
        ),
        ("--shape 12 --pump pump.csv", discrete.Machine(12, np.linspace(1, 2, 12))),
        ("--coupling dense.npy", discrete.Machine(12, 1.1, coupling=RING)),
        ("--coupling sparse.npz", discrete.Machine(12, 1.1, coupling=scipy.sparse.csr_array(RING))),
        ("--config machine.toml --pump 1.1", discrete.Machine(12, 1.1, delays=LINES)),
    ],
)
def test_flags_build_the_machine_that_python_would(cli, flags, machine):
    np.savetxt("pump.csv", np.linspace(1, 2, 12))
    np.save("dense.npy", RING)
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.coo_array(RING))
    Path("machine.toml").write_text(
        "Shape = 99\npump = 3\n[simulate]\nshape = 12\n[solve]\nt-end = 3\n"
        "[[delays]]\nreflectivity = 0.3\n[[delays]]\nreflectivity = 0.2\ndelay = -1\nphase = 'pi'\n"
    )
    cli(f"simulate {flags} --round-trips 30 --seed 5 --out a")
    expected = discrete.simulate(machine, 30, seed=5).final
    np.testing.assert_allclose(cimpde.load("a").final, expected, rtol=1e-12)


def test_simulate_solve_stats_resume_and_plot_follow_on_from_each_other(cli):
    machine = discrete.Machine(500, 1.1)
    grown = discrete.grow(machine, seed=2)
    assert cli("simulate --shape 500 --seed 2 --out a --json")["round_trips"] == grown.round_trips

    cli("solve a --t-end 2 --corrected --out b")
    assert cli("resume b --t-end 3 --json")["t"] == 3
    equation = cimpde.continuum_equation(machine, corrected=True)
    start = cimpde.handoff(grown, corrected=True)
    expected = cimpde.solve(start, 3, equation=equation).final.data
    np.testing.assert_allclose(cimpde.load("b").final.data, expected, atol=1e-4)
    assert cli("solve b/run.nc --t-end 1 --json")["equation"] == equation.name

    assert cli("stats a --json") == json.loads(json.dumps(cimpde.stats(grown).summary()))
    cli("resume a --round-trips 150")
    np.testing.assert_array_equal(
        cimpde.load("a").final, discrete.simulate(machine, 150, seed=2).final
    )

    cli("plot a --format pdf", figures=True)
    assert Path("a/figure.pdf").read_bytes().startswith(b"%PDF")
    assert "--overwrite" in cli("plot a --out a/figure.pdf", code=2).stderr
    cli("simulate --shape 16x12 --save-at 40 --out c")
    cli("plot c --out c.gif")
    assert Image.open("c.gif").n_frames > 2
    cli("plot c --t 40 --format svg", figures=True)
    assert "t = 40 round trips" in Path("c/frame.svg").read_text(encoding="utf-8")
    assert "one frame" in cli("plot c --t 40 --format html", code=2).stderr
    cli("plot c --format html")
    assert 'type="range"' in Path("c/movie.html").read_text(encoding="utf-8")


def test_a_comparison_can_be_solved_on_and_measured(cli):
    walls = cli("compare --shape 300 --seed 1 --out a --json")["discrete"]["walls"]
    cli("solve a --t-end 0 --out b")
    assert len(cimpde.find_walls(cimpde.load("b").final).positions) == walls
    cli("stats a --out c")
    assert cimpde.load("c")["defect_density"].value == pytest.approx(walls / 300)


def test_solve_takes_a_users_array_and_boundaries_by_axis(cli):
    np.save("ones.npy", np.ones((4, 30), int))
    cli("solve ones.npy --spacing 0.5,0.3 --bc periodic,0 --t-end 15 --save-at 1,2 --out a")
    solution = cimpde.load("a")
    y = solution.final.grid.axes_coords[1]
    np.testing.assert_allclose(solution.final.data[0], np.tanh(y) * np.tanh(9 - y), atol=2e-3)
    assert solution.times.tolist() == [1, 2, 15]


@pytest.mark.parametrize(("bc", "walls"), [("periodic", 2), ("no-flux", 1), ("-1", 2)])
def test_every_kind_of_boundary_keeps_its_own_number_of_walls(cli, bc, walls):
    np.save("step.npy", np.repeat([-1, 1], 30))
    cli(f"solve step.npy --spacing 0.5 --bc {bc} --t-end 5 --out a")
    assert len(cimpde.find_walls(cimpde.load("a").final)) == walls


def test_simulate_starts_from_the_last_field_of_a_run(cli):
    cli("simulate --shape 30 --seed 1 --out a")
    cli("simulate --initial a --pump 1.3 --round-trips 5 --no-noise --out b")
    start = cimpde.load("a").final
    expected = discrete.simulate(discrete.Machine(30, 1.3), 5, initial=start, noise=False)
    np.testing.assert_array_equal(cimpde.load("b").final, expected.final)


def test_stats_takes_records_with_or_without_their_machine(cli):
    shots = [discrete.simulate(discrete.Machine(400, 1.1), 300, seed=s).final for s in range(2)]
    for name, shot in zip("ab", shots, strict=True):
        np.savetxt(f"{name}.csv", shot)
    cli("stats a.csv b.csv --out plain")
    cli("stats a.csv b.csv --pump 1.1 --out known")
    plain, known = (cimpde.load(name)["defect_density"] for name in ("plain", "known"))
    assert plain.value == known.value == np.mean(np.sign(shots) != np.roll(np.sign(shots), 1, 1))
    assert plain.theory is None
    assert known.theory > 0


def test_the_cross_checks(cli):
    found = cli("lifetime wall-pair --size 4 --pump 1.1 --json", figures=True)
    expected = {"theory": 62.10, "continuum": 63.288, "corrected": 69.06, "discrete": 69.03}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=3e-3)
    assert names("results/lifetime") == FILES
    assert cli("lifetime wall-pair --size 3 --json")["discrete"] is None
    cli("lifetime wall-pair --size 3:4:3 --out several")
    assert cimpde.load("several").sizes.tolist() == [3, 3.5, 4]
    cli("speed drift --pump 1.3 --reflectivity 0.1,0.5 --out drift")
    assert cimpde.load("drift").discrete == pytest.approx([0.066, 0.5], abs=1e-3)
    cli("regimes --pump 1.1,1.3 --reflectivity 0.05,0.5 --out map")
    assert cimpde.load("map").pinned[1].tolist() == [True, False]


def test_a_sweep_is_the_librarys_and_goes_on_in_its_folder(cli):
    line = "sweep --shape 200,300 --pump 1.1:1.2:2 --seed 4 --workers 1 --out a"
    cli(f"{line} --seeds 1")
    cli(f"{line} --seeds 2")
    cli("resume a")
    dataset = cimpde.load("a").to_dataset()
    assert dataset["pump"].values.tolist() == [1.1, 1.2]
    assert {"sweep.csv", "run.nc"} <= names("a")
    seed = int(cimpde.load("a").seeds[1, 0, 1])
    expected = cimpde.stats(discrete.grow(discrete.Machine(300, 1.1), seed=seed))
    assert dataset["defect_density"].values[1, 0, 1] == expected["defect_density"].value
