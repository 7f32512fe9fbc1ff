"""Several fields and nested operators, against closed forms, py-pde and their own symmetries."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde import PDE, states
from cimpde.continuum.backends import (
    STATE,
    FourierBackend,
    PyPdeBackend,
    StencilBackend,
    make_backend,
)
from cimpde.continuum.steppers import Exponential, Radau, Stabilised
from cimpde.continuum.steppers.banded import BandedSystem

CAHN_HILLIARD = PDE({"c": "laplace(c**3 - c - laplace(c) / 2)"})
RIVALS = PDE(
    {
        "a": "(1 - a**2 - 3 * b**2) * a + d2_dx2(a) / 2",
        "b": "(1 - b**2 - 3 * a**2) * b + d2_dx2(b) / 2",
    }
)
SIGNAL_AND_PUMP = PDE(
    {"a": "b * conj(a) - a + laplace(a) / 2", "b": "E - b - a**2 + laplace(b) / 2"}, consts={"E": 2}
)


def collection(grid, *values):
    return pde.FieldCollection([pde.ScalarField(grid, each) for each in values])


def orders(errors, ratio=2):
    return np.log(np.divide(errors[:-1], errors[1:])) / np.log(ratio)


# u = exp(-t) cos x cos y and v = cos t cos 2x solve this, on periodic and on no-flux boxes.
U, V = "exp(-t) * cos(x) * cos(y)", "cos(t) * cos(2 * x)"
FLUX = "exp(-t) * cos(y) * (2 * cos(t) * sin(2 * x) * sin(x) - (2 + V) * cos(x))".replace("V", V)
MANUFACTURED = PDE(
    {
        "u": "d_dx((2 + v) * d_dx(u)) / 8 - u * v + f",
        "v": "-laplace(laplace(v)) / 64 + u**2 + g",
    },
    consts={
        "f": f"-{U} - ({FLUX}) / 8 + {U} * {V}",
        "g": f"-sin(t) * cos(2 * x) + {V} / 4 - ({U})**2",
    },
)


def manufactured(grid, t):
    x, y = np.moveaxis(grid.cell_coords, -1, 0)
    return collection(grid, np.exp(-t) * np.cos(x) * np.cos(y), np.cos(t) * np.cos(2 * x))


def stepped(grid, stepper, count, kind=None):
    start = manufactured(grid, 0)
    backend = make_backend(start, MANUFACTURED.system(start), kind=kind or stepper.backend_kind)
    method = stepper(backend, 1e-10)
    for k in range(count):
        method.step(k / count / 4, 1 / count / 4, backend.amplitude())
        backend.swap()
    return backend.field()


@pytest.mark.parametrize("periodic", [True, False])
def test_a_manufactured_solution_has_order_eight_in_space(periodic):
    errors = []
    for cells in (12, 18, 27):
        side = (0, np.pi * (1 + periodic))
        grid = pde.CartesianGrid([side] * 2, (cells * (1 + periodic), 24), periodic)
        start = manufactured(grid, 0)
        if periodic:  # solve would take Fourier modes, which are exact here
            final = stepped(grid, Stabilised, 40, StencilBackend)
        else:
            final = cimpde.solve(start, 0.25, equation=MANUFACTURED, tol=1e-9).final
        errors.append(np.abs((final - manufactured(grid, 0.25)).data).max())
    assert orders(errors, 1.5) == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize("stepper", [Stabilised, Exponential])
def test_a_manufactured_solution_has_order_four_in_time(stepper):
    grid = pde.CartesianGrid([(0, 2 * np.pi)] * 2, (12, 6), periodic=True)
    exact = manufactured(grid, 0.25)
    errors = [
        np.abs((stepped(grid, stepper, n, FourierBackend) - exact).data).max() for n in (4, 8)
    ]
    assert orders(errors) == pytest.approx(4, abs=0.3)


def test_fixed_values_and_other_sides_have_order_two():
    """With D = 1 + u, the steady state between the values 0 and 1 is sqrt(1 + 3 x) - 1."""
    nested = PDE({"u": "d_dx((1 + u) * d_dx(u))"}, bc={"x-": {"value": 0}, "x+": {"value": 1}})
    flux = {"x-": {"value": 0}, "x+": {"derivative": 0.75}}
    written_out = PDE({"u": "(1 + u) * laplace(u) + gradient_squared(u)"}, bc=flux)

    def errors(equation):
        for cells in (12, 24):
            grid = pde.CartesianGrid([(0, 1)], cells)
            exact = pde.ScalarField(grid, np.sqrt(1 + 3 * grid.axes_coords[0]) - 1)
            yield np.abs((cimpde.solve(exact, 0.2, equation=equation).final - exact).data).max()

    assert orders([*errors(nested)]) == pytest.approx(2, abs=0.3)
    with pytest.warns(UserWarning, match="second order"):
        assert orders([*errors(written_out)]) == pytest.approx(2, abs=0.3)
    with pytest.raises(ValueError, match="product rule"):
        next(errors(nested.replace(bc=flux)))


@pytest.mark.filterwarnings("ignore:There is no fast path")
def test_operators_on_a_sphere():
    equation, errors = (
        PDE({"u": "gradient_squared(u) - laplace(laplace(u)) / 60 + integral(u)"}),
        [],
    )
    for grid in (pde.SphericalSymGrid(6, 60), pde.SphericalSymGrid(6, 120)):
        r = grid.axes_coords[0]
        u = pde.ScalarField(grid, np.exp(-(r**2)))
        exact = (4 * r**2 * u - (16 * r**4 - 80 * r**2 + 60) / 60) * u + np.pi**1.5
        errors.append((equation.evolution_rate(u) - exact).to_scalar("abs").average)
    assert orders(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("kind", [StencilBackend, FourierBackend, PyPdeBackend])
@pytest.mark.parametrize("flux", ["where(x < 8, 1, 1e-3) * d_dx(u)", "(1 + u**2) * d_dx(u) - u"])
def test_a_diffusion_that_varies_conserves_the_field_and_damps_every_wave(flux, kind):
    field = pde.ScalarField(pde.UnitGrid([16], periodic=True))
    backend = make_backend(field, PDE({"u": f"d_dx({flux})"}).system(field), kind=kind)
    matrix = np.array([backend.rate_of(1e-6 * unit, 0) for unit in np.eye(16)]).T / 1e-6
    rates = np.sort(np.linalg.eigvals(matrix).real)
    assert np.abs(matrix.sum(axis=0)).max() < 1e-9 and abs(rates[-1]) < 1e-9 and rates[-2] < -1e-4


def test_pypdes_own_class_converges_to_our_result_from_the_same_text(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)  # py-pde would compile for a minute
    rhs = {
        "u": "u - u**3 - v + laplace(u) / 4 + 0.1 * gradient_squared(v) - integral(u) / 9",
        "v": "k * (u - v) + laplace(v + u**2) / 4 - d_dx(u * v) + sin(x - t)",
    }

    def start(cells):
        grid = pde.CartesianGrid([(0, 2 * np.pi)], cells, periodic=True)
        return collection(grid, np.cos(grid.axes_coords[0]), np.sin(2 * grid.axes_coords[0]) / 2)

    errors = []
    for cells in (32, 64):
        ours = cimpde.solve(start(cells), 0.2, equation=PDE(rhs, consts={"k": 2}), tol=1e-7).final
        theirs = pde.PDE(rhs, consts={"k": 2}).solve(
            start(cells), 0.2, 0.004, solver="runge-kutta", backend="numpy", tracker=None
        )
        errors.append(np.abs((ours - theirs).data).max())
    assert orders(errors) == pytest.approx(2, abs=0.15)


def test_signal_and_pump_relax_with_their_complex_rate():
    grid = pde.CartesianGrid([(0, 4)] * 3, 4, periodic=True)
    solution = cimpde.solve(
        collection(grid, 1 + 1e-4, 1), 4, equation=SIGNAL_AND_PUMP, save_at=0.5, tol=1e-10
    )
    t, w = solution.times, np.sqrt(7) / 2
    exact = np.exp(-t / 2) * (np.cos(w * t) + np.sin(w * t) / (2 * w))
    assert [(f.average - 1) / 1e-4 for f in solution["a"].fields] == pytest.approx(exact, abs=2e-4)


def test_the_wall_between_two_rival_fields_is_steady_and_costs_a_third():
    grid = pde.CartesianGrid([(-12, 12)], 96)
    step = np.tanh(grid.axes_coords[0])
    wall = collection(grid, (1 + step) / 2, (1 - step) / 2)
    solution = cimpde.solve(wall, 1e4, equation=RIVALS)
    assert "radau" in solution.method and np.abs((solution.final - wall).data).max() < 1e-5
    energies = [cimpde.free_energy(f, equation=RIVALS) for f in (wall, collection(grid, 1, 0))]
    assert energies[0] - energies[1] == pytest.approx(1 / 3, abs=1e-6)


@pytest.mark.parametrize(("periodic", "method"), [(True, "exponential"), (False, "stabilised")])
def test_cahn_hilliard(periodic, method, smooth):
    grid = pde.CartesianGrid([(0, 4 * np.pi), (0, 6)], (32, 12), periodic)
    for k in (0.5, 1, 1.5):
        wave = pde.ScalarField(grid, 1e-5 * np.cos(k * grid.cell_coords[..., 0]))
        grown = cimpde.solve(wave, 1, equation=CAHN_HILLIARD, tol=1e-6).final.data.max()
        assert np.log(grown / wave.data.max()) == pytest.approx(k**2 * (1 - k**2 / 2), abs=1e-4)
    solution = cimpde.solve(smooth(grid), 3, equation=CAHN_HILLIARD, save_at=1)
    assert solution.method == method
    assert np.ptp([field.average for field in solution.fields]) < 1e-13
    energies = [cimpde.free_energy(field, equation=CAHN_HILLIARD) for field in solution.fields]
    assert np.all(np.diff(energies) < 0)
    assert energies[-1] == pytest.approx(cimpde.free_energy(solution.final), rel=1e-12)
    slow = PDE({"c": "laplace(c**3 - c - laplace(c) / 2) / 5"})  # The mobility is no part of F.
    assert cimpde.free_energy(solution.final, equation=slow) == pytest.approx(energies[-1])


def test_tanh_is_steady_under_cahn_hilliard():
    wall = states.wall(pde.CartesianGrid([(-10, 10)], 80))
    assert np.abs((cimpde.solve(wall, 100, equation=CAHN_HILLIARD).final - wall).data).max() < 1e-5


@pytest.mark.parametrize(
    ("rhs", "dtype", "bc"),
    [
        ({"a": "-sin(a) + d_dx((2 + cos(x)) * d_dx(a)) - integral(a)"}, float, "no-flux"),
        ({"a": "a**2 - (a + 2 * laplace(a) + laplace(laplace(a)))"}, float, "no-flux"),
        (
            {"a": "conj(a)**3 + I * b", "b": "-I * a - abs(b)**2 * b + laplace(b)"},
            complex,
            "no-flux",
        ),
        ({"a": "-a * b**2 + laplace(a)", "b": "-a**2 * b + laplace(b)"}, float, {"value": 0.4}),
    ],
)
def test_the_rate_of_a_gradient_flow_is_minus_the_slope_of_its_energy(rhs, dtype, bc, smooth):
    grid, equation = pde.CartesianGrid([(0, 6)], 20), PDE(rhs, bc=bc)
    fields, change = (
        pde.FieldCollection([smooth(grid, dtype, seed + n) for n in range(len(rhs))])
        for seed in (0, 5)
    )
    ahead, behind = (
        cimpde.free_energy(fields + h * change, equation=equation) for h in (1e-4, -1e-4)
    )
    rate = make_backend(fields, equation.system(fields)).rate_of(fields.data, 0)
    work = np.vdot(change.data, rate).real * 0.3
    assert (ahead - behind) / 2e-4 == pytest.approx(-work, rel=1e-6)


@pytest.mark.parametrize(
    "rhs",
    [SIGNAL_AND_PUMP.rhs, {"a": "-a * d_dx(a)", "b": "0"}, {"a": "b", "b": "1.000001 * a"}],
)
def test_any_other_equation_says_that_it_has_no_energy(rhs, smooth):
    grid, consts = pde.CartesianGrid([(0, 6)], 20, True), {"E": 2} if "E" in rhs["b"] else {}
    fields = pde.FieldCollection([smooth(grid), smooth(grid, seed=1)])
    with pytest.raises(ValueError, match="no free energy, because of the term"):
        cimpde.free_energy(fields, equation=PDE(rhs, consts=consts))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("cells", "bc"), [(5, "periodic"), (41, "anti-periodic"), (30, {"a": {"value": 0.5}})]
)
def test_the_jacobians_of_newton_and_radau_are_the_slope_of_the_rate(cells, bc, dtype, smooth):
    grid = pde.CartesianGrid([(0, 9)], cells, periodic=isinstance(bc, str))
    rhs = {
        "a": "d_dx((2 + abs(b)**2) * d_dx(a)) + b * conj(a) - a**3",
        "b": "sin(a) * x - laplace(laplace(b)) + laplace(b) + d_dx(a)",
    }
    fields = pde.FieldCollection([smooth(grid, dtype), smooth(grid, dtype, 1)])
    backend = make_backend(fields, PDE(rhs, bc=bc).system(fields), kind=StencilBackend)
    planes = backend.planes(STATE).copy()
    change = np.random.default_rng(0).normal(size=planes.shape)
    slope = (
        backend.rate(planes + 1e-6 * change, 0) - backend.rate(planes - 1e-6 * change, 0)
    ) / 2e-6
    linear = backend.linearised(planes)
    assert linear.rate(change, 0) - linear.rate(0 * change, 0) == pytest.approx(slope, abs=1e-5)
    assert Radau.suits(backend)
    solved = BandedSystem(backend, 1).solve(np.eye(1), planes[None], [0.0], (change - slope)[None])
    assert solved[0] == pytest.approx(change, abs=1e-5)


@pytest.mark.parametrize("shape", [(20,), (12, 10), (6, 5, 8)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_fields_that_are_not_coupled_evolve_as_each_does_alone(shape, dtype, smooth):
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape)
    rhs = {
        "a": "cos(x) * a - abs(a)**2 * a + laplace(a) / 2",
        "b": "t - b**2 * conj(b) + laplace(b)",
    }
    sides = {"a": "no-flux", "b": {"value": 0.3}}
    fields = pde.FieldCollection([smooth(grid, dtype), smooth(grid, dtype, 1)])
    together = cimpde.solve(fields, 0.5, equation=PDE(rhs, bc=sides), tol=1e-7)
    for name, field in zip(rhs, fields, strict=True):
        equation = PDE({name: rhs[name]}, bc=sides[name])
        alone = cimpde.solve(field, 0.5, equation=equation, tol=1e-7).final
        assert np.abs((together[name].final - alone).data).max() < 1e-6


def test_the_unit_of_one_field_changes_neither_the_steps_nor_the_result(smooth):
    grid, unit = pde.CartesianGrid([(0, 8)], 16, periodic=True), 2.0**-20
    rhs = {"a": "-b / s / 100 + laplace(a)", "b": "s * 40 * a - 3 * b**3 / s**2 + laplace(b) / 9"}
    usual, scaled = (
        cimpde.solve(
            pde.FieldCollection([smooth(grid), s * smooth(grid, seed=1)]),
            1,
            equation=PDE(rhs, consts={"s": s}),
        )
        for s in (1, unit)
    )
    assert abs(scaled.steps - usual.steps) <= 1
    assert scaled["b"].final.data / unit == pytest.approx(usual["b"].final.data, abs=1e-5)


@pytest.mark.parametrize("damping", ["", " - 1e-9 * laplace(laplace(a))"])
def test_each_field_has_its_own_noise(damping):
    """A decaying cell has the variance noise / (2 h) in each quadrature."""
    grid = pde.CartesianGrid([(0, 2000)], 4000, periodic=True)
    equation = PDE({"a": f"-a{damping}", "b": "-b", "c": "-c"}, noise={"a": 1, "b": 4}, seed=1)
    a, b, c = cimpde.solve(collection(grid, 0j, 0, 0), 4, equation=equation).final.data
    covariance = np.cov([a.real, a.imag, b.real / 2, b.imag / 2])
    assert covariance == pytest.approx(np.eye(4), abs=0.08) and not c.any()


def test_an_event_sees_all_fields_by_their_names():
    start = collection(pde.UnitGrid([4]), 1, 0)
    turning = PDE({"p": "-q", "q": "p"})
    solution = cimpde.solve(start, 9, equation=turning, until=lambda f: (f["p"] - f["q"]).average)
    assert solution.stopped and solution.t == pytest.approx(np.pi / 4, abs=1e-5)


def test_an_analysis_takes_one_field_with_its_own_box():
    grid = pde.CartesianGrid([(0, 32)], 64, periodic=True)
    rhs = {name: f"{name} - {name}**3 + laplace({name}) / 2" for name in "ab"}
    start = collection(grid, 1, np.tanh(grid.axes_coords[0] - 16))
    solution = cimpde.solve(start, 2, equation=PDE(rhs, bc={"b": "anti-periodic"}), save_at=1)
    assert len(cimpde.find_walls(solution["a"])) == 0
    for source in (solution["b"], solution.final["b"], solution.fields[1][1]):
        assert cimpde.find_walls(source).positions == pytest.approx([16])
    with pytest.raises(ValueError, match=r"solution\['a'\]"):
        cimpde.find_walls(solution)
    with pytest.raises(ValueError, match="'a', 'b', not 'c'"):
        solution["c"]


def test_pypdes_solvers_run_our_text():
    start = collection(pde.UnitGrid([4]), 1, 0)
    for options in ({"solver": "cimpde"}, {"solver": "runge-kutta", "dt": 0.05}):
        final = PDE({"p": "-q", "q": "p"}).solve(start, 1, tracker=None, **options)
        assert final.data[:, 0] == pytest.approx([np.cos(1), np.sin(1)], abs=1e-5)
