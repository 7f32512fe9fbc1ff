"""Every term on every backend, against plain NumPy and against exact solutions."""

import itertools

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation, GinzburgLandau
from cimpde.continuum.backends import (
    STATE,
    FourierBackend,
    PyPdeBackend,
    StencilBackend,
    make_backend,
)
from cimpde.continuum.backends.stencil.weights import weights
from cimpde.continuum.steppers import Exponential, Radau, Stabilised, chebyshev
from cimpde.continuum.steppers.banded import BandedSystem


def box(shape, periodic=True):
    return pde.CartesianGrid(
        [(0, n * h) for n, h in zip(shape, (0.5, 0.7, 0.6), strict=False)], shape, periodic
    )


@pytest.mark.parametrize("shape", [(21,), (2100,), (5, 19), (11, 1), (6, 5, 13), (3, 30, 2)])
@pytest.mark.parametrize("form", ["uniform", "arrays", "thin arrays", "functions"])
@pytest.mark.parametrize(("dtype", "periodic"), [(float, True), (complex, True), (complex, False)])
def test_a_step_of_the_kernel_matches_its_twin(shape, form, dtype, periodic):
    rng, grid, ndim = np.random.default_rng(2), box(shape, periodic), len(shape)

    def random(size=()):
        return rng.normal(0, 0.3, size) + (1j * rng.normal(0, 0.3, size) if dtype is complex else 0)

    def coefficient():
        thin = np.where(rng.integers(2, size=ndim), shape, 1)
        values = random({"uniform": (), "thin arrays": thin}.get(form, shape))
        return (lambda t: values * np.cos(9 * t)) if form == "functions" else values

    c0, c1, c2, c3, p, h = (coefficient() for _ in range(6))
    derivatives = [{1: random(), 2: 1 + random()} for _ in shape]
    twists = rng.uniform(0, 6, ndim) if dtype is complex else np.pi * rng.integers(2, size=ndim)
    twists = twists * periodic
    equation = Equation([c0, c1, c2, c3], derivatives, parametric=p, bias=h, twist=twists)

    def rate(a, t):
        *gains, parametric, bias = (c(t) if callable(c) else c for c in (c0, c1, c2, c3, p, h))
        total = sum(c * abs(a) ** (2 * j) for j, c in enumerate(gains)) * a
        total = total + parametric * a.conj() + bias
        for axis, size in enumerate(shape):
            index = np.pad(np.arange(size), 4, mode="wrap" if periodic else "symmetric")
            phases = np.exp(1j * twists[axis] * (np.arange(-4, size + 4) // size))
            padded = np.moveaxis(a, axis, -1)[..., index] * phases
            for k, weight in enumerate(weights(derivatives[axis], grid.discretization[axis])):
                total = total + weight * np.moveaxis(padded[..., k : k + size], -1, axis)
        return total

    field, method = pde.ScalarField(grid, random(shape)), chebyshev.program(6)
    slots = np.zeros((6, *shape), complex)
    slots[STATE] = field.data
    for k, (source, target) in enumerate(zip(method.sources, method.targets, strict=True)):
        step = 0.05 * method.rates[k] * rate(slots[source], 0.3 + 0.05 * method.times[k])
        slots[target] = np.tensordot(method.weights[k], slots, 1) + step
    backend = make_backend(field, equation.system(field), kind=StencilBackend)
    for _ in range(2):  # The first run takes the stages one by one, and the second together.
        _, amplitude = backend.run(method, 0.3, 0.05)
        backend.read(field.data, 5)
        np.testing.assert_allclose(field.data, slots[5], atol=1e-12)
        assert amplitude == pytest.approx(np.abs(slots[5]).max())


# A manufactured solution: the bias is whatever makes A solve the equation.
A = "(exp(sin(x + t) / 2 + I * cos(y - 2 * t) / 2))"
GAIN, PARAMETRIC = "(1 + sin(x - y + t) / 2 + 0.3j)", "(0.2 * cos(y) * cos(3 * t) + 0.1j * sin(x))"
RATE = f"{A} * (cos(x + t) / 2 + I * sin(y - 2 * t))"
LAPLACE = (
    f"{A} * (cos(x + t)**2 / 4 - sin(x + t) / 2 - sin(y - 2 * t)**2 / 4 - I * cos(y - 2 * t) / 2)"
)
MANUFACTURED = GinzburgLandau(
    growth_rate=GAIN,
    saturation=(1 + 0.5j, 0.1),
    parametric=PARAMETRIC,
    diffusion=0.5 + 0.2j,
    bias=f"{RATE} - {GAIN} * {A} + ((1 + 0.5j) * abs({A})**2 + 0.1 * abs({A})**4) * {A}"
    f" - {PARAMETRIC} * conj({A}) - (0.5 + 0.2j) * {LAPLACE}",
)


def manufactured(kind, cells, steps):
    """The field at t = 0.4 after equal steps, less the exact one."""
    grid = pde.CartesianGrid([(0, 2 * np.pi)] * 2, cells, periodic=True)
    x, y = np.meshgrid(*grid.axes_coords, indexing="ij")

    def exact(t):
        return np.exp(np.sin(x + t) / 2 + 1j * np.cos(y - 2 * t) / 2)

    field = pde.ScalarField(grid, exact(0))
    backend = make_backend(field, MANUFACTURED.system(field), kind=kind)
    stepper = (Exponential if kind is FourierBackend else Stabilised)(backend, 1e-4)
    for k in range(steps):
        stepper.step(0.4 * k / steps, 0.4 / steps, 2.0)
        backend.swap()
    backend.read(field.data)
    return field.data - exact(0.4)


@pytest.mark.parametrize("kind", [StencilBackend, FourierBackend, PyPdeBackend])
def test_a_manufactured_solution_shows_fourth_order_in_time(kind):
    coarse, middle, fine = (manufactured(kind, 10, steps) for steps in (16, 32, 64))
    ratio = np.abs(coarse - middle).max() / np.abs(middle - fine).max()
    assert np.log2(ratio) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize(("kind", "order"), [(StencilBackend, 8), (PyPdeBackend, 2)])
def test_a_manufactured_solution_shows_the_order_in_space(kind, order):
    coarse, fine = (np.abs(manufactured(kind, cells, 80)).max() for cells in (24, 36))
    assert np.log(coarse / fine) / np.log(1.5) == pytest.approx(order, abs=0.4)


def test_a_manufactured_solution_converges_faster_than_any_power_with_fourier_modes():
    errors = [np.abs(manufactured(FourierBackend, n, 100)).max() for n in (4, 8, 16)]
    assert errors[1] / errors[2] > (errors[0] / errors[1]) ** 1.5 > 2**8
    assert errors[2] < 1e-7


@pytest.mark.parametrize("shape", [(24,), (24, 4), (4, 4, 24)])
@pytest.mark.parametrize("diffusion", [0.5 + 0.7j, 0.02 + 40j])
def test_a_plane_wave_has_its_amplitude_and_frequency(shape, diffusion):
    grid, g = box(shape), 1.5 + 0.4j
    axis = int(np.argmax(shape))
    k = 2 * np.pi / (24 * grid.discretization[axis])
    power = (1 - k**2 * diffusion.real) / g.real
    wave = pde.ScalarField(grid, np.sqrt(power) * np.exp(1j * k * grid.cell_coords[..., axis]))
    equation = GinzburgLandau(diffusion=diffusion, saturation=g)
    result = cimpde.solve(wave, 5, equation=equation, tol=1e-5)
    phase = -5 * (k**2 * diffusion.imag + power * g.imag)
    np.testing.assert_allclose(result.final.data, wave.data * np.exp(1j * phase), atol=1e-4)
    assert result.steps < 200


def test_a_soliton_of_purely_imaginary_coefficients_takes_few_steps():
    equation = GinzburgLandau(growth_rate=0, saturation=-1j, diffusion=0.5j)
    for cells, periodic in ((160, False), (2048, True)):
        grid = pde.CartesianGrid([(-20, 20)], cells, periodic)
        soliton = pde.ScalarField(grid, 1 / np.cosh(grid.axes_coords[0]))
        result = cimpde.solve(soliton, 10, equation=equation, tol=1e-6)
        np.testing.assert_allclose(result.final.data, soliton.data * np.exp(5j), atol=1e-4)
        assert result.steps < 400


def test_a_wall_under_a_bias_travels_at_the_exact_speed():
    grid = pde.CartesianGrid([(-15, 15)], 200)
    wall, equation = pde.ScalarField(grid, np.tanh(grid.axes_coords[0])), GinzburgLandau(bias=0.05)
    early, late = cimpde.solve(wall, 40, equation=equation, save_at=[20]).fields
    low, _, high = np.sort(np.roots([-1, 0, 1, 0.05]))
    assert (late - early).integral / (high - low) / 20 == pytest.approx(0.0751889, abs=1e-7)


@pytest.mark.parametrize("p", [0.2, 0.4])
def test_an_ising_wall_turns_into_a_bloch_wall_below_a_third(p):
    grid = pde.CartesianGrid([(-14, 14)], 160)
    x, s = grid.axes_coords[0], np.sqrt(1 + p)
    wall = pde.ScalarField(grid, s * np.tanh(s * x) + 0.01j / np.cosh(x))
    result = cimpde.solve(wall, 1e5, equation=GinzburgLandau(parametric=p))
    k = np.sqrt(4 * p) if p < 1 / 3 else s
    expected = s * np.tanh(k * x) + 1j * np.sqrt(max(0, 1 - 3 * p)) / np.cosh(k * x)
    np.testing.assert_allclose(result.final.data, expected, atol=1e-5)
    assert "radau" in result.method


@pytest.mark.parametrize("cells", [3, 24])
@pytest.mark.parametrize("options", [{"twist": 1.1}, {"bc": {"value": 0.3j}}, {}])
def test_the_banded_jacobian_holds_every_term(smooth, cells, options):
    grid = pde.CartesianGrid([(0, 6)], cells + ("bc" in options), "bc" not in options)
    equation = Equation(
        ["1 + 0.5j * sin(x * t)", -1 + 0.3j, 0.05j],
        {1: 0.3, 2: 0.5 + 0.2j},
        parametric="0.2 * exp(I * x)",
        bias=0.1,
        **options,
    )
    backend, rng = (
        make_backend(start := smooth(grid, complex), equation.system(start)),
        np.random.default_rng(0),
    )
    fields, direction = rng.normal(size=(2, 3, 2, grid.shape[0]))
    mixing, times = rng.normal(size=(3, 3)), np.array([0.1, 0.5, 0.9])
    slopes = [
        (backend.rate(a + 1e-6 * d, t) - backend.rate(a - 1e-6 * d, t)) / 2e-6
        for a, d, t in zip(fields, direction, times, strict=True)
    ]
    b = np.tensordot(mixing, direction, 1) - slopes
    assert Radau.suits(backend)
    np.testing.assert_allclose(
        BandedSystem(backend, 3).solve(mixing, fields, times, b), direction, atol=1e-6
    )


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_fixed_values_keep_fourth_order_with_varying_and_complex_terms(ndim):
    exact = "(sin(x + 0.3) + 0.5j * x)"
    bias = (
        f"(0.5 + 0.2j) * sin(x + 0.3) - (1 + x - abs({exact})**2) * {exact} - 0.3 * conj({exact})"
    )
    bc = {"x": {"value": exact}, **dict.fromkeys("yz"[: ndim - 1], "neumann")}
    equation = GinzburgLandau(
        bc, growth_rate="1 + x", parametric=0.3, diffusion=0.5 + 0.2j, bias=bias
    )

    def error(cells):
        grid = pde.CartesianGrid([(0, 1)] + [(0, 9)] * (ndim - 1), [cells] + [2] * (ndim - 1))
        x = grid.cell_coords[..., 0]
        field = pde.ScalarField(grid, np.sin(x + 0.3) + 0.5j * x)
        return np.abs(
            cimpde.solve(field, 0.3, equation=equation, tol=1e-10).final.data - field.data
        )

    assert np.log2(error(8).max() / error(16).max()) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("solver", ["cimpde-stabilised", "cimpde-exponential"])
def test_twisted_boundaries(solver):
    grid = pde.CartesianGrid([(-10, 10)], 80, periodic=True)
    x, k = grid.axes_coords[0], (2 * np.pi + 0.7) / 20
    states = [
        (GinzburgLandau("anti-periodic"), np.tanh(x)),
        (Equation([1, -1], {2: 0.5}, twist=np.pi), np.tanh(x)),
        (Equation([1, -1], {2: 0.5}, twist=0.7), np.sqrt(1 - k**2 / 2) * np.exp(1j * k * x)),
    ]
    for equation, steady in states:
        final = equation.solve(pde.ScalarField(grid, 0.9 * steady), 12, solver=solver, tracker=None)
        assert final.dtype == steady.dtype
        np.testing.assert_allclose(final.data, steady, atol=2e-5)


def test_swift_hohenberg_stripes_have_the_amplitude_of_perturbation_theory():
    grid, r = pde.CartesianGrid([(0, 4 * np.pi), (0, 3)], (32, 6), periodic=True), 0.01
    start = pde.ScalarField(grid, 0.05 * np.cos(grid.cell_coords[..., 0]))
    equation = Equation([r, -1], {}, symbol=lambda kx, ky: -((1 - kx**2 - ky**2) ** 2))
    result = cimpde.solve(start, 1500, equation=equation, tol=1e-6)
    assert not result.final.is_complex
    amplitude = 2 * np.mean(result.final.data * start.data / 0.05)
    assert amplitude == pytest.approx(np.sqrt(4 * r / 3), rel=1e-4)
    assert (result.method, result.steps < 500) == ("exponential", True)


@pytest.mark.parametrize(
    ("symbol", "is_complex"),
    [("-abs(k) - 2j * k", False), ("-(k - 1)**2", True), ("log(cos(k / 2)**2) + 1j", True)],
)
def test_each_mode_grows_at_the_rate_of_its_symbol(symbol, is_complex):
    grid = pde.CartesianGrid([(0, 16)], 16, periodic=True)
    x, k = grid.axes_coords[0], 2 * np.pi * 3 / 16
    rates = {
        "-abs(k) - 2j * k": lambda k: -abs(k) - 2j * k,
        "-(k - 1)**2": lambda k: -((k - 1) ** 2),
    }.get(symbol, lambda k: np.log(np.cos(k / 2) ** 2) + 1j)
    equation = Equation([0.1], {2: 0.2}, symbol=symbol)
    final = cimpde.solve(pde.ScalarField(grid, np.cos(k * x)), 2, equation=equation).final
    waves = (np.exp(1j * q * x + 2 * (rates(q) + 0.1 - 0.2 * q * q)) / 2 for q in (k, -k))
    np.testing.assert_allclose(final.data, sum(waves), atol=1e-12)
    assert final.is_complex == is_complex


@pytest.mark.parametrize("amplitude", [0.05, 1.0])
def test_the_exponential_stepper_meets_its_tolerance_with_fast_waves(smooth, amplitude):
    field = amplitude * smooth(pde.CartesianGrid([(0, 6)], 32, periodic=True), complex)
    equation = Equation([0.2, -1 + 2j], {}, symbol="(-0.01 + 3j) * k**2")
    exact = cimpde.solve(field, 1, equation=equation, tol=1e-10).final.data
    for tol in (1e-3, 1e-5):
        result = cimpde.solve(field, 1, equation=equation, tol=tol)
        assert np.abs(result.final.data - exact).max() < result.steps * tol * np.abs(exact).max()


def test_three_axes_are_alike(smooth):
    shape, sides = np.array([9, 12, 17]), np.array([4.0, 7.0, 8.0])
    periodic = np.array([True, False, True])

    def evolve(a, axes):
        grid = pde.CartesianGrid(
            [(0, s) for s in sides[axes]], shape[axes], periodic[axes].tolist()
        )
        return cimpde.solve(pde.ScalarField(grid, a.transpose(axes)), 1).final.data

    a = smooth(pde.CartesianGrid([(0, s) for s in sides], shape, periodic.tolist()), complex).data
    first = evolve(a, [0, 1, 2])
    for axes in map(list, itertools.permutations(range(3))):
        np.testing.assert_allclose(evolve(a, axes), first.transpose(axes), atol=1e-6)


def test_an_equation_for_complex_fields_makes_a_real_one_complex_and_says_so():
    field, equation = pde.ScalarField(box((8,)), 0.5), GinzburgLandau().replace(complex_valued=True)
    with pytest.warns(UserWarning, match="imaginary part stays 0"):
        assert cimpde.solve(field, 1, equation=equation).final.is_complex
    assert cimpde.solve(field, 1, equation=equation.replace(noise=1e-3)).final.data.imag.any()
