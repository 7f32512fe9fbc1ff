"""Results that do not depend on the units, and meanings that are never guessed in silence."""

import numpy as np
import pandas as pd
import pde
import pytest
import xarray as xr

import cimpde
from cimpde import Equation, GinzburgLandau, ValidityWarning, solve, states

RING = pde.CartesianGrid([(0, 2 * np.pi)], 16, periodic=True)
X = RING.axes_coords[0]


@pytest.mark.parametrize("seed", range(12))
def test_a_change_of_units_changes_no_solution(seed, smooth):
    rng = np.random.default_rng(seed)
    shape, form = (16, 12)[: 1 + seed % 2], seed // 2 % 3
    twist = rng.uniform(-3, 3) * (seed % 4 > 1)

    def final(l, tau, a0, turns):
        grid = pde.CartesianGrid([(0, l * n / 2) for n in shape], shape, periodic=True)
        field = a0 * smooth(grid, complex, seed)
        rate, cubic = f"(1 + 0.3 * cos(x / {l} * pi / 4)) / {tau}", -1 / (tau * a0**2)
        drift, diffusion = 0.3 * l / tau, (0.5 + 1e-3j) * l**2 / tau
        equation = [
            Equation([rate, cubic], {1: drift, 2: diffusion}, bias=0.1 * a0 / tau),
            Equation([rate, cubic], {}, symbol=f"1j * {drift} * kx - {diffusion} * k**2"),
            cimpde.PDE(
                {"a": f"{rate} * a + {cubic} * a**3 + laplace({diffusion} * sinh(a / {a0})) * {a0}"}
            ),
        ][form]
        if form < 2:
            equation = equation.replace(twist=twist + 2 * np.pi * turns)
        seen = pde.MemoryStorage()
        solution = solve(field, tau, equation=equation, tol=1e-7, tracker=seen.tracker(tau / 4))
        assert np.divide(seen.times, tau) == pytest.approx([0, 0.25, 0.5, 0.75, 1])
        return solution.final.data / a0

    l, tau, a0 = 10 ** rng.uniform([-9, -14, -12], [9, 0, 12])
    assert final(l, tau, a0, 40) == pytest.approx(final(1, 1, 1, 0), abs=2e-6)


def test_a_faint_imaginary_part_of_a_symbol_counts():
    equation = Equation([0], {}, symbol="1e-12j * k**2")
    final = solve(pde.ScalarField(RING, np.cos(X)), 1e12, equation=equation).final
    assert final.data == pytest.approx(np.exp(1j) * np.cos(X))
    with pytest.raises(ValueError, match="no free energy"):
        cimpde.free_energy(final, equation=Equation([0], {1: 1e-14}))


def test_exp_has_no_floor():
    grid = pde.CartesianGrid([(-50, 50)], 2)
    share = Equation([0], {}, bias="exp(-x**2) / (exp(-x**2) + exp(-(x - 1)**2))")
    assert solve(pde.ScalarField(grid), 1, equation=share).final.data == pytest.approx([1, 0])


@pytest.mark.parametrize("text", ["1j * x > 0", "max(1j * x, 0)", "min(t, 1j)"])
def test_complex_numbers_have_no_order(text):
    with pytest.raises(ValueError, match="complex number"):
        solve(pde.ScalarField(RING), 1, equation=GinzburgLandau(bias=text))


@pytest.mark.parametrize(
    ("equation", "named"),
    [
        (GinzburgLandau(bias="sin(t) / t"), r"bias, \(sin\(t\) / t\) is not finite at t = 0\."),
        (GinzburgLandau(parametric="sqrt(0.5 - t)"), "parametric, .* at t = 0.5"),
        (cimpde.PDE({"u": "log(u - 1)"}), r"log\(u - 1\) is not finite"),
    ],
)
def test_a_term_without_a_value_is_named(equation, named):
    with pytest.raises(cimpde.SolverError, match=named):
        solve(pde.ScalarField(RING, 0.5), 1, equation=equation)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_symbol_that_may_be_misread_is_warned_of():
    line, plane = pde.ScalarField(RING, 1), pde.ScalarField(pde.UnitGrid([4, 4], periodic=True), 1)
    for field, symbol, named in [
        (line, "where(k < 1.5, 0, -50)", r"kx for the signed wavenumber, or abs\(k\)"),
        (plane, lambda k, r=0.2: r - k**2, "argument r gets ky"),
    ]:
        with pytest.warns(UserWarning, match=named):
            solve(field, 0, equation=Equation([0], {}, symbol=symbol))
    for field, symbol in [(line, "1j * kx - k**2"), (plane, lambda kx, ky=0, r=1: -r * ky**2)]:
        solve(field, 0, equation=Equation([0], {}, symbol=symbol))


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_attribute_of_a_subclass_that_nothing_reads_is_warned_of():
    class Shown(GinzburgLandau):
        def push(self):
            return self.bias

    class Pushed(Shown):
        def evolution_rate(self, state, t=0):
            return super().evolution_rate(state, t) + self.push()

    shown, pushed = Shown(), Pushed()
    shown.bias = pushed.bias = 0.3
    with pytest.warns(UserWarning, match="Shown.bias has no effect"):
        solve(pde.ScalarField(RING, 1), 0, equation=shown)
    assert solve(pde.ScalarField(RING, 1), 9, equation=pushed).final.data == pytest.approx(
        1.1254, abs=1e-3
    )


def test_a_solution_keeps_what_made_it(tmp_path):
    values, line = np.array(0.5), pde.ScalarField(pde.UnitGrid([8]), 1)
    equation = GinzburgLandau({"x": {"value": values}}, bias=0.05)
    solution = solve(line, 1, equation=equation)
    equation.bias, equation.noise, values[...] = 0.3, 1, 2
    equation.bc["x"] = "neumann"
    stored = cimpde.load(cimpde.save(solution, tmp_path / "first.nc")).equation
    assert (stored.bias, stored.noise, stored.bc) == (0.05, 0, {"x": {"value": 0.5}})


@pytest.mark.parametrize("kind", ["xarray", "pandas"])
def test_a_coefficient_keeps_its_coordinates(kind, tmp_path):
    grid, x = pde.CartesianGrid([(0, 4)], 8), np.arange(9.75, -3, -0.5)
    series = pd.Series(x**2, pd.Index(x, name="x"))
    equation = Equation([0], {}, bias=series if kind == "pandas" else xr.DataArray(series))
    solution = solve(pde.ScalarField(grid), 1, equation=equation)
    stored = cimpde.load(cimpde.save(solution, tmp_path / "a.nc")).equation
    for final in (solution.final, solve(pde.ScalarField(grid), 1, equation=stored).final):
        assert final.data == pytest.approx(grid.axes_coords[0] ** 2)
    assert stored.format_version == 3
    with pytest.raises(ValueError, match="coordinates from x"):
        solve(pde.ScalarField(pde.CartesianGrid([(0, 4)], 9)), 1, equation=equation)


def test_walls_that_the_grid_pins_are_warned_of():
    """On a fine grid this pair lives for 4141."""

    def run(cells):
        pair = states.wall_pair(pde.CartesianGrid([(-18, 18)], cells, periodic=True), 6.1)
        return solve(pair, 1e5, until=cimpde.peak)

    with pytest.warns(ValidityWarning, match="spacing 0.75 along x slows or pins"):
        pinned = run(48)
    assert "until never changed its sign" in str(pinned)
    line = pde.CartesianGrid([(-18, 18)], 48)
    solve(states.wall(line), 1e5)  # Nothing would move this wall, so nothing is said.
    with pytest.warns(ValidityWarning, match="slows or pins"):
        solve(states.wall(line), 1e4, equation=GinzburgLandau(bias=1e-4))
    free = run(108)
    assert free.t == pytest.approx(4141, rel=1e-2) and "until" not in str(free)


def test_an_absurd_range_is_refused_at_once():
    with pytest.raises(ValueError, match="save_at"):
        solve(pde.ScalarField(RING), 1e11, save_at=range(10**11))
    with pytest.raises(ValueError, match="bias"):
        GinzburgLandau(bias=range(10**11))
