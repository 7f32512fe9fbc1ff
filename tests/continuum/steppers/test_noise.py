import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation, GinzburgLandau
from cimpde.continuum.backends import NOISE_SLOTS, STATE, TRIAL, make_backend
from cimpde.continuum.backends.stencil.weights import OFFSETS, weights
from cimpde.continuum.steppers import Exponential, Stochastic
from cimpde.continuum.steppers.noisy import StepNoise
from cimpde.continuum.steppers.white_noise import project, stream

LINE = pde.ScalarField(pde.CartesianGrid([(0, 2048)], 4096, periodic=True))


def matrix(start, stop):
    result, noise = np.zeros((2, 4096)), stream(1.0, 1)
    count = project(noise, start, stop - start)[1]
    result[:, noise.numbers[:count]] = noise.weights[:count].T
    return result


def test_the_moments_of_spans_are_independent_unit_gaussians_that_add_up():
    edges = [0, 0.13, 0.5, 0.625, 0.75, 0.8, 1]
    spans = [matrix(a, b) for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    np.testing.assert_allclose(np.vstack(spans) @ np.vstack(spans).T, np.eye(12), atol=0.01)
    total = sum(np.sqrt(h) * span[0] for h, span in zip(np.diff(edges), spans, strict=True))
    np.testing.assert_allclose(total, matrix(0, 1)[0], atol=1e-12)
    assert project(stream(1.0, 1), 0.625, 0.125) == (0, 8)


def test_cells_planes_and_intervals_get_independent_noise():
    backend = make_backend(
        start := LINE.copy(dtype=complex), GinzburgLandau(noise=0.5, seed=1).system(start)
    )
    noise, drawn = StepNoise(backend, 1.0), []
    for t in (-1, 0, 1, 2):
        noise.draw(t, 1.0)
        drawn += [plane.copy() for slot in NOISE_SLOTS for plane in backend.planes(slot)]
    np.testing.assert_allclose(np.cov([*drawn, np.roll(drawn[0], 1)]), np.eye(17), atol=0.08)


@pytest.mark.parametrize(
    ("spacing", "orders", "growth"),
    [
        (0.5, {2: 0.5}, -2),
        (0.5, {2: 0.5}, -0.05),
        (0.3, {2: 0.5}, -1),
        (1.0, {2: 0.5}, -9),
        (0.5, {2: 0.5 + 0.3j}, -1 + 1j),
        (0.5, {2: 0.5, 3: 0.1, 4: -0.02}, -2),
    ],
)
@pytest.mark.parametrize("kind", [Stochastic, Exponential])
def test_every_modes_stationary_variance_is_right_to_a_percent(
    kind, spacing, orders, growth, monkeypatch
):
    """Exactly, with no sampling: from what one step makes of a unit impulse in each input."""
    grid = pde.CartesianGrid([(0, 16 * spacing)] * 2, 16, periodic=True)
    equation = Equation([growth], orders, noise=1e-6, seed=1)
    backend = make_backend(
        start := pde.ScalarField(grid, 0j), equation.system(start), kind=kind.backend_kind
    )
    stepper = kind(backend, 1e-4)
    h = stepper.length(0, stepper.longest_step(0, 1), 9)

    def response(excited):
        inputs = iter(range(1, 5))

        def draw(self, t, length):
            for slot in NOISE_SLOTS:
                backend.planes(slot)[...] = 0
                backend.planes(slot)[0, 0, 0] = np.sqrt(length) * (next(inputs) == excited)

        monkeypatch.setattr(StepNoise, "draw", draw)
        backend.planes(STATE)[...] = 0
        backend.planes(STATE)[0, 0, 0] = excited == 0
        stepper.step(0, h, 1.0)
        real, imaginary = backend.planes(TRIAL)
        return np.abs(np.fft.fft2(real + 1j * imaginary)) ** 2

    variance = sum(map(response, range(1, 5))) / (1 - response(0))
    k = 2 * np.pi * np.fft.fftfreq(16)
    if kind is Stochastic:
        rates = np.exp(1j * np.outer(k, OFFSETS)) @ weights(orders, spacing)
    else:
        rates = sum(c * (1j * k / spacing) ** order for order, c in orders.items())
    np.testing.assert_allclose(-2 * variance * (np.add.outer(rates, rates) + growth).real, 1, 0.01)


@pytest.mark.parametrize("options", [{}, {"symbol": "0"}])
def test_strong_noise_gives_the_moment_of_boltzmanns_distribution(options):
    """For exp(-2 F / noise), the mean of a dF/da is noise / 2 for each cell: equipartition."""
    equation = Equation([1, -1], {2: 0.5}, noise=0.6, seed=3, **options)
    frames = cimpde.solve(LINE + 1, 7, equation=equation, save_at=np.arange(3, 7, 1 / 16)).fields
    backend = make_backend(LINE, equation.system(LINE))
    virials = [-np.mean(f.data * backend.rate_of(f.data, 0.0)) * 0.5 for f in frames]
    assert np.mean(virials) == pytest.approx(0.3, rel=0.008)


def test_weak_noise_at_the_usual_spacing_takes_eight_steps_a_tau():
    field = pde.ScalarField(pde.CartesianGrid([(0, 8)] * 2, 16, periodic=True), 1.0)
    assert cimpde.solve(field, 2, equation=GinzburgLandau(noise=1e-6, seed=1)).steps == 16


def test_a_run_in_pieces_with_its_clock_set_back_is_warned_of():
    equation = GinzburgLandau(growth_rate=-0.05, noise=1e-8, seed=1)
    first = cimpde.solve(LINE, 1, equation=equation).final
    with pytest.warns(cimpde.ValidityWarning, match="same noise again.*t_start=1"):
        cimpde.solve(first.copy(), 1, equation=GinzburgLandau(noise=1e-8, seed=1))
    with pytest.warns(cimpde.ValidityWarning, match="same noise again"):
        equation.solve(
            equation.solve(LINE, 2, solver="cimpde", tracker=None), 2, solver="cimpde", tracker=None
        )
    cimpde.solve(first, 1, equation=equation.replace(seed=2))
    second = cimpde.solve(first, 2, equation=equation, t_start=1).final
    np.testing.assert_array_equal(second.data, cimpde.solve(LINE, 2, equation=equation).final.data)


def test_an_equation_of_the_first_release_says_that_its_path_differs():
    data = GinzburgLandau(noise=1e-3, seed=1).to_dict()
    assert data.pop("noise_stream") == 2
    old = Equation.from_dict(data)
    assert (old.to_dict(), old.format_version) == (data, 1)
    with pytest.warns(UserWarning, match="path differs"):
        assert cimpde.solve(LINE, 0.1, equation=old).equation.to_dict()["noise_stream"] == 2


def test_a_loose_tolerance_is_said_to_have_no_effect():
    with pytest.warns(UserWarning, match="same steps as 1e-4"):
        cimpde.solve(LINE, 0.1, equation=GinzburgLandau(noise=1e-3), tol=0.01)
