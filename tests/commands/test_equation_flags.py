"""The general equation from the command line, in `solve` and in its sweep."""

from pathlib import Path

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde import GinzburgLandau
from cimpde.commands import parse

GRID = pde.CartesianGrid([(0, 16)], 32, periodic=True)
X = GRID.axes_coords[0]
WAVE = pde.ScalarField(GRID, 0.6 + 0.2 * np.cos(np.pi * X / 8))
GENERAL = GinzburgLandau(
    growth_rate="1 - 0.2 * cos(pi * x / 8)",
    saturation=(1, 0.5),
    parametric=0.1,
    bias=0.01 * X,
    diffusion=0.4 + 0.1j,
    noise=1e-5,
    seed=3,
)


@pytest.fixture
def solved(cli):
    """Solves WAVE with some flags, and returns the stored solution."""
    np.save("wave.npy", WAVE.data)

    def run(flags, file="wave.npy --spacing 0.5"):
        cli(f"solve {file} --t-end 0.5 --save-at 0.5 {flags} --out a --overwrite")
        return cimpde.load("a")

    return run


@pytest.mark.parametrize(
    ("flags", "equation"),
    [
        ("--growth-rate 1+0.3i", GinzburgLandau(growth_rate=1 + 0.3j)),
        ("--growth-rate max(x,8)/8", GinzburgLandau(growth_rate="max(x,8)/8")),
        ("--saturation 2-1j --diffusion 0.3i", GinzburgLandau(saturation=2 - 1j, diffusion=0.3j)),
        ("--saturation (-1,1+i)", GinzburgLandau(saturation=(-1, 1 + 1j))),
        ("--bias -0.1 --parametric sin(t)", GinzburgLandau(bias=-0.1, parametric="sin(t)")),
        ("--bias h.npy", GinzburgLandau(bias=0.01j * X)),
        ("--diffusion 0 --symbol -20*k**4", cimpde.Equation((1, -1), {}, symbol="-20*k**4")),
    ],
)
def test_flags_give_the_solution_that_python_does(solved, flags, equation):
    np.save("h.npy", 0.01j * X)
    solution = solved(flags)
    assert solution.equation.matches(equation.replace(name="Ginzburg-Landau"))
    expected = cimpde.solve(WAVE, 0.5, equation=equation).final.data
    assert abs(expected - cimpde.solve(WAVE, 0.5).final.data).max() > 0.01
    np.testing.assert_allclose(solution.final.data, expected, atol=2e-4)


def test_toml_gives_the_same_coefficients(solved):
    Path("a.toml").write_text('saturation = [1, "0.5i"]\nbias = "0.1 * t"\ndiffusion = 1')
    expected = GinzburgLandau(saturation=(1, 0.5j), bias="0.1 * t", diffusion=1)
    assert solved("--config a.toml").equation.matches(expected)


@pytest.mark.parametrize(
    ("flag", "change"),
    [
        ("--growth-rate 2", {"reaction": (2, -1, -0.5)}),
        ("--saturation 3", {"reaction": (GENERAL.growth_rate, -3)}),
        ("--parametric 0", {"parametric": 0}),
        ("--bias 0.2", {"bias": 0.2}),
        ("--diffusion 1", {"derivatives": {2: 1}}),
    ],
)
def test_a_flag_replaces_just_that_coefficient_of_a_stored_equation(solved, flag, change):
    cimpde.save(cimpde.solve(WAVE, 0.1, equation=GENERAL), "stored")
    equation = solved(f"{flag} --seed 4", "stored").equation
    assert equation.matches(GENERAL.replace(seed=4, **change))


def test_a_corrected_equation_keeps_its_other_terms_but_not_its_name(solved, cli):
    cli("simulate --shape 60 --reflectivity 0.3 --seed 1 --out run")
    cli("solve run --corrected --bias 0.1 --t-end 0.1 --out stored")
    before, after = cimpde.load("stored").equation, solved("--diffusion 1", "stored").equation
    assert (before.name, after.name) == ("corrected", "modified corrected")
    assert after.derivatives == [before.derivatives[0] | {2: 1}] != [{2: 1}]
    assert (after.reaction, after.bias) == (before.reaction, 0.1)


def test_a_ramp_is_kept_beside_a_bias_and_replaced_by_a_growth_rate(solved):
    machine = discrete.Machine(60, discrete.Ramp(1.05, 1.2, 2000))
    cimpde.save(run := discrete.simulate(machine, 400, seed=1), "ramp")
    assert solved("--growth-rate 2", "ramp").equation.matches(GinzburgLandau(growth_rate=2))
    equation = cimpde.continuum_equation(machine, start=400).replace(bias=0.1)
    expected = cimpde.solve(cimpde.handoff(run), 0.5, equation=equation).final.data
    np.testing.assert_allclose(solved("--bias 0.1", "ramp").final.data, expected, atol=2e-4)


def test_a_flag_may_replace_the_function_that_a_file_lost(solved, cli):
    cimpde.save(cimpde.solve(WAVE, 0.1, equation=GinzburgLandau(bias=np.sin)), "stored")
    assert "function of time" in cli("solve stored --t-end 1 --parametric 1", code=2).stderr
    assert solved("--bias sin(t)", "stored").equation.matches(GinzburgLandau(bias="sin(t)"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bias absent.npy", "or an existing file, not 'absent.npy'"),
        ("--bias 0.1,0.2", "--bias takes a number"),
        ("--bias nan", "it holds 'nan'"),
        ("--bias x^2", "a power is written **"),
        ("--bias open(x)", "there is no function 'open'"),
        ("--bias y", "the axes of this grid are x"),
        ("--bias short.npy", "bias has the shape (5,), but the grid has (32,)"),
        ("--saturation 1,2", "several in parentheses"),
        ("--diffusion x", "--diffusion takes a finite real or complex number"),
        ("--diffusion -1", "real part of at least 0"),
        ("--symbol -k**2 --bc no-flux", "periodic"),
        ("--corrected --saturation 2", "takes its saturation from the machine"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(solved, cli, flags, message):
    np.save("short.npy", np.ones(5))
    assert message in cli(f"solve wave.npy --spacing 0.5 --t-end 1 {flags} --out a", code=2).stderr
    assert not Path("a").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:1:3", [0, 0.5, 1]),
        ("1.e5, 2 - i", [1e5, 2 - 1j]),
        ("min(x, max(y, 0)),pi", ["min(x, max(y, 0))", "pi"]),
        ("hypot(x, y),", ["hypot(x, y)"]),
        ("x * 1.e5", "x * 1.e5"),
    ],
)
def test_only_a_comma_outside_parentheses_separates_values(text, values):
    assert parse.several(parse.coefficient)(text) == values


def test_each_kind_of_coefficient_is_an_axis_of_a_sweep_that_resumes(solved, cli):
    np.save("h.npy", 0.01j * X)
    flags = "--saturation 1+i,(1,2) --bias max(x,8)/40,h.npy --workers 1"
    cli(f"sweep solve wave.npy --spacing 0.5 --t-end 0.5 {flags} --out b")
    Path("h.npy").unlink()
    cli("resume b")
    power = cimpde.load("b").mean["power"]
    for i, saturation in enumerate([1 + 1j, (1, 2)]):
        for j, bias in enumerate(["max(x,8)/40", 0.01j * X]):
            equation = GinzburgLandau(saturation=saturation, bias=bias)
            final = cimpde.solve(WAVE, 0.5, equation=equation).final
            assert power[i, j] == pytest.approx(np.mean(abs(final.data) ** 2), rel=1e-9)
