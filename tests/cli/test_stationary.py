"""The commands for steady states, with their files, figures and sweeps."""

from pathlib import Path

import numpy as np
import pde
import pytest

import cimpde
from cimpde.sweeps import jobs

WALL = "wall.npy --spacing 0.25 --bc no-flux"


@pytest.fixture(autouse=True)
def _wall(cli):
    np.save("wall.npy", np.tanh(np.arange(-47.5, 48) / 4))


def test_a_stored_state_brings_its_equation_and_frame(cli):
    state = cli(f"steady {WALL} --bias 0.05 --moving --json --out wall")
    assert state["velocity"] == pytest.approx([-0.0751889], abs=1e-7)
    modes = cli("stability wall --count 2 --json --out modes")
    assert modes["kinds"] == ["translation", "decays"] and modes["residual"] < 1e-9
    cli("solve wall --t-end 10 --out later")
    starts = (cimpde.read_field("wall"), cimpde.load("later"))
    before, after = (cimpde.find_walls(field).positions[0] for field in starts)
    assert after - before == pytest.approx(-0.751889, abs=1e-3)


def test_a_failure_is_reported_and_leaves_nothing(cli):
    result = cli(f"steady {WALL} --saturation 0 --growth-rate 0 --bias 1 --out none", code=1)
    assert "did not converge" in result.stderr and not Path("none").exists()


def test_the_jobs_give_the_speed_and_the_rates():
    field = cimpde.read_field("wall.npy", spacing=0.25, periodic=False)
    numbers = jobs.steady(field=field, bias=0.05, moving=True)
    assert numbers["velocity_x"] == (pytest.approx(-0.0751889, abs=1e-7), "l/tau")
    numbers = jobs.stability(
        field=cimpde.steady(field, equation=cimpde.GinzburgLandau(parametric=0.2))
    )
    assert (
        numbers["rate_0"].value == pytest.approx(0.2, abs=1e-5) and numbers["unstable"].value == 1
    )


@pytest.mark.parametrize("shape", [(8,), (4, 4), (4, 4, 4)])
def test_results_come_back_whole_and_are_drawn(shape):
    start = pde.ScalarField(pde.UnitGrid(shape), 0.2j, label="guess")
    equation = cimpde.GinzburgLandau(bias=0.5, growth_rate=-0.5 + 2j)
    state = cimpde.steady(start, equation=equation)
    modes = cimpde.stability(state, count=2)
    for name, result in (("state", state), ("modes", modes)):
        loaded = cimpde.load(cimpde.save(result, name))
        assert loaded.to_dataset().identical(result.to_dataset()) and repr(loaded) == repr(result)
        assert loaded.format_version == 2 and loaded.equation.matches(equation)
    (points,) = (
        line for ax in cimpde.plot(loaded).axes for line in ax.lines if line.get_gid() == "others"
    )
    assert points.get_ydata() == pytest.approx(modes.rates.imag)


def test_a_stored_branch_is_left_at_its_branch_point(cli):
    sweep = "--parameter parametric --between 0.25,0.4"
    ising = cli(f"branch {WALL} {sweep} --start 0.4 --json --out ising")
    (point,) = ising["bifurcations"]
    assert (point["kind"], point["value"]) == ("branch point", pytest.approx(1 / 3, abs=1e-5))
    bloch = cli(f"branch ising {sweep} --switch-at {point['index']} --json --out bloch")
    assert bloch["values"][0] == bloch["values"][-1] == 0.25 and not any(bloch["unstable"])
    refusal = cli(f"branch ising {sweep} --switch-at 0 --out none", code=2)
    assert f"are: {point['index']}" in " ".join(refusal.stderr.split())
    lines = {line.get_gid(): line for line in cimpde.plot(cimpde.load("ising")).axes[0].lines}
    assert lines["unstable"].get_linestyle() == "--" and lines["stable"].get_linestyle() == "-"
    assert max(lines["unstable"].get_xdata()) == min(lines["stable"].get_xdata()) == point["value"]


def test_a_barrier_between_two_files_has_its_lifetime(cli):
    np.save("up.npy", np.ones(12))
    np.save("down.npy", -np.ones(12))
    found = cli("barrier up.npy --to down.npy --spacing 0.25 --noise-strength 0.1 --json --out b")
    assert found["height"] == pytest.approx(0.75)
    assert found["mean_lifetime"] == pytest.approx(cimpde.load("b").lifetime(0.1))


@pytest.mark.parametrize("shape", [(4,), (2, 2), (2, 2, 2)])
def test_results_of_several_fields_come_back_whole_and_are_drawn(cli, shape):
    rhs = {"a": "a - a**3 + h + b/4 + laplace(a)", "b": "a/4 - b + laplace(b)"}
    equation = cimpde.PDE(rhs, consts={"h": 0})
    up = pde.FieldCollection([pde.ScalarField(pde.UnitGrid(shape), 1.0) for _ in rhs])
    state = cimpde.steady(up, equation=equation)
    results = {"state": state, "modes": cimpde.stability(state, count=2)}
    results["branch"] = cimpde.branch(state, "h", (-1, 0.01), steps=20)
    results["barrier"] = cimpde.barrier(state, -up)
    assert results["branch"].bifurcations
    for name, result in results.items():
        loaded = cimpde.load(cimpde.save(result, name))
        assert loaded.to_dataset().identical(result.to_dataset()) and repr(loaded) == repr(result)
        assert loaded.format_version == 3 and len(cimpde.plot(loaded).axes) >= 2
    if len(shape) == 1:
        rates = cli("stability state --count 2 --json --out again")["rates"]
        assert rates == pytest.approx(results["modes"].rates)
