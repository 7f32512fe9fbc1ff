"""`sweep JOB` takes the flags of the command JOB, and its members give that command's numbers."""

from pathlib import Path

import numpy as np
import pytest

import cimpde
import discrete
from cimpde.cli.app import COMMANDS
from cimpde.cli.output import OUTPUT
from cimpde.commands import COMMANDS as DECLARED
from cimpde.report import kinds
from cimpde.sweeps.plan import Work

pytestmark = pytest.mark.usefixtures("in_process")


def test_every_command_with_a_result_is_a_job():
    assert set(kinds.jobs()) == set(DECLARED) == set(COMMANDS) - {"sweep", "resume", "plot"}


@pytest.mark.parametrize("job", kinds.jobs())
def test_a_job_takes_every_flag_of_its_command(cli, monkeypatch, job):
    Path("1").write_text("1 0\n0 1\n")
    text = {"delays": "reflectivity=1", "intensities": "a,b", "rhs": "a=-a", "consts": "g=1"}
    own = [
        flag for flag in COMMANDS[job] if flag not in OUTPUT and flag.name not in ("seed", "mpi")
    ]
    words = (
        f"--{flag.name.replace('_', '-')} {text.get(flag.name, '1') if flag.metavar else ''}"
        for flag in own
    )
    arrived = {}

    def sweep(job, parameters, **how):
        work = Work.resolve(job, parameters)
        arrived.update(work.fixed | work.axes)
        raise KeyboardInterrupt

    monkeypatch.setattr(cimpde, "sweep", sweep)
    result = cli(f"sweep {job} {' '.join(words)}", code=130)
    assert ("--save-at) has no effect" in result.stderr) == (job in ("simulate", "solve"))
    assert arrived.keys() >= {flag.name for flag in own} - {"save_at"}


@pytest.mark.parametrize(
    ("job", "order"),
    [
        ("simulate", "MACHINE round_trips dtype"),
        ("compare", "MACHINE round_trips dtype handoff_at tol spacing"),
        ("solve", "tol t_end growth_rate"),
        ("lifetime", "pump gain_db reflectivity kind size"),
        ("speed", "pump gain_db reflectivity kind size"),
    ],
)
def test_axes_keep_the_order_on_which_seeds_and_stored_folders_depend(job, order):
    machine = "shape pump spins gain_db reflectivity n_sat boundary quadratures"
    names = order.replace("MACHINE", machine).split()
    assert [flag.name for flag in DECLARED[job].flags if flag.name in names] == names


def test_frustration_is_an_axis(cli):
    cli("sweep --shape 24 --j1 0.4 --j2 0.1,0.3 --no-noise --round-trips 40 --seed 1 --out a")
    sweep = cimpde.load("a")
    machine = discrete.frustrated(24, 0.4, 0.3, 1.1)
    run = discrete.simulate(machine, 40, seed=sweep.seeds[1, 0], noise=False)
    assert sweep.values["power"][1, 0] == cimpde.stats(run)["power"].value


def test_a_file_with_a_pump_for_each_pulse_is_one_value(cli):
    np.savetxt("pump.csv", pump := np.linspace(1.1, 1.5, 12))
    cli("sweep --shape 12 --pump pump.csv --round-trips 40 --seed 1 --out a")
    parameters = {"shape": 12, "pump": "pump.csv", "round_trips": 40}
    for sweep in (cimpde.load("a"), cimpde.sweep("simulate", parameters, seed=1)):
        run = discrete.simulate(discrete.Machine(12, pump), 40, seed=sweep.seeds.item())
        assert sweep.values["power"].item() == cimpde.stats(run)["power"].value


def test_solve_takes_the_equation_and_the_boundaries_that_its_command_would(cli):
    cli("simulate --shape 60 --seed 1 --out run")
    flags = "--corrected --noise --bc 0 --t-end"
    cli(f"sweep solve run {flags} 0.5,1 --seed 1 --out a")
    sweep = cimpde.load("a")
    cli(f"solve run {flags} 1 --save-at 1 --seed {sweep.seeds[1, 0]} --out b")
    expected = cimpde.stats(cimpde.load("b"))["power"].value
    assert sweep.values["power"][1, 0] == pytest.approx(expected, rel=1e-4)


def test_solve_with_few_flags_sweeps_the_canonical_equation_and_says_so(cli):
    cli("simulate --shape 60 --seed 1 --out run")
    cli("solve run --corrected --t-end 1 --out corrected")
    assert "canonical" not in cli("sweep solve --file run --t-end 1").stderr
    assert "canonical" in cli("sweep solve --file corrected --t-end 1 --out a").stderr
    expected = cimpde.stats(cimpde.solve(cimpde.read_field("corrected"), 1))["power"].value
    assert cimpde.load("a").values["power"].item() == expected
    assert cimpde.load("a").plan.fixed.keys() == {"field", "t_end"}


def test_stats_goes_through_files_and_notices_when_one_changes(cli):
    np.savetxt("two.csv", np.repeat([1, -1], 20))
    np.savetxt("four.csv", np.repeat([1, -1, 1, -1], 10))
    line = "sweep stats two.csv four.csv --pump 1.05,1.1 --out a"
    cli(line)
    sweep = cimpde.load("a")
    np.testing.assert_allclose(sweep.mean["defect_density"], [[0.05, 0.05], [0.1, 0.1]])
    record = cimpde.read_measurement("two.csv", machine=discrete.Machine(40, 1.1))
    assert (
        sweep.mean["defect_density_theory"][0, 1] == cimpde.stats(record)["defect_density"].theory
    )
    cli("resume a")
    np.savetxt("two.csv", np.ones(40))
    assert "file_contents" in cli(line, code=2).stderr


def test_coarsening_gives_the_last_frame_and_the_last_exponent(cli):
    run = discrete.simulate(discrete.Machine(2000, 1.1), 400, seed=1, save_at=100)
    cimpde.save(run, "ring")
    cli("sweep coarsening ring --out a")
    values, expected = cimpde.load("a").values, cimpde.coarsening(run)
    assert values["defect_density"].item() == expected["defect_density"].value[-1]
    exponent = expected.exponent("defect_density", 200, 400).value
    assert values["defect_density_exponent"].item() == pytest.approx(exponent)


def test_a_member_of_regimes_is_a_point_of_the_map(cli):
    cli("sweep regimes --pump 1.3 --reflectivity 0.4,0.5 --size 3 --out a")
    sweep, expected = cimpde.load("a"), cimpde.regimes(1.3, [0.4, 0.5], size=3)
    for name in ("discrete", "corrected_relative_error", "drift"):
        np.testing.assert_array_equal(sweep.mean[name], getattr(expected, name)[0])
    assert sweep.units["discrete"] == "tau"
    assert Work.resolve("regimes", {"size": 3}).axes.keys() == {"pump", "reflectivity"}


def test_a_shared_file_may_hold_settings_of_other_jobs(cli):
    Path("all.toml").write_text(
        "shape = 12\nround-trips = 9\nbc = 0\n[sweep]\nnoise = [true, false]"
    )
    result = cli("sweep --config all.toml --out a")
    assert "sets bc, which `sweep simulate` does not use" in result.stderr
    assert cimpde.load("a").plan.axes == {"noise": [True, False]}
    assert "`sweep simulate` has no --bc" in cli("sweep --bc 0", code=2).stderr


def test_an_ensemble_without_noise_is_reported(cli):
    np.save("ones.npy", np.ones(8))
    result = cli("sweep solve ones.npy --spacing 0.5 --t-end 1 --seeds 2 --seed 1")
    assert "all the same" in result.stderr
    assert "--seed has no effect" in result.stderr


def test_branches_and_barriers_are_swept(cli):
    """With the growth rate mu, the folds lie at 2 (mu / 3)^(3/2), and a short ring of length 2
    turns over as a whole, across the barrier 2 mu^2 / 4.
    """
    np.save("up.npy", np.ones(4))
    np.save("down.npy", -np.ones(4))
    given = "up.npy --spacing 0.5 --growth-rate 1,1.5 --workers 1"
    cli(f"sweep branch {given} --parameter bias --between -1,1 --out folds")
    folds = cimpde.load("folds").mean
    assert np.abs(folds["fold_0"]).ravel() == pytest.approx(2 * (np.array([1, 1.5]) / 3) ** 1.5)
    cli(f"sweep barrier {given} --to down.npy --out heights")
    assert cimpde.load("heights").mean["height"].ravel() == pytest.approx([0.5, 1.125])
