"""Noise that depends on the field or on the wavenumber, and noise in other units."""

import pickle

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation
from cimpde.continuum.backends import make_backend
from cimpde.continuum.steppers import Stochastic

BACKENDS = pytest.mark.parametrize("options", [{}, {"symbol": "0"}], ids=["stencil", "Fourier"])


def box(shape, value=0.0, periodic=True, spacing=0.5):
    grid = pde.CartesianGrid([(0, n * spacing) for n in shape], shape, periodic=periodic)
    return pde.ScalarField(grid, value)


def kicks(field, parts, count, **options):
    """What unit noise alone adds to the field in a cell, step after step."""
    volume = np.prod(field.grid.discretization)
    equation = Equation([0], {}, noise=8e-8 * volume, noise_parts=parts, seed=1, **options)
    frames = cimpde.solve(field, count / 8, equation=equation, save_at=1 / 8).fields
    return 1e4 * np.diff([frame.data for frame in frames], axis=0)


@BACKENDS
def test_the_field_scales_the_noise_along_and_across_itself(options):
    sizes, turns = np.array([[0.0], [1.0], [2.0]]), np.exp(1j * np.arange(5000))
    parts = {"along": [0.4, 0.1], "across": -0.3}
    found = kicks(box((3, 5000), sizes * turns), parts, 16, **options) / turns
    np.testing.assert_allclose(found.real.var(axis=(0, 2)), [1, 1.5, 4.2], rtol=0.02)
    np.testing.assert_allclose(found.imag.var(axis=(0, 2)), [1, 0.7, 0], rtol=0.02, atol=1e-6)
    found = kicks(box((3, 5000), sizes + 0 * turns.real), parts, 16, **options)
    np.testing.assert_allclose(found.var(axis=(0, 2)), [1, 1.5, 4.2], rtol=0.02)


@pytest.mark.parametrize(
    ("shape", "twist", "options"),
    [
        ((8,), 0.0, {}),
        ((8,), np.pi, {}),
        ((8,), 2.0, {}),
        ((8,), 2.0, {"symbol": "0"}),
        ((5, 6), (1.0, -2.0), {}),
        ((4, 3, 5), 0.0, {"symbol": "0"}),
        ((7, 4), None, {}),
    ],
)
def test_each_mode_gets_the_gradient_of_a_further_noise(shape, twist, options):
    """An open box has cosines for modes. The difference gives k to fourth order."""
    from scipy.fft import dctn

    axes, field = range(1, len(shape) + 1), box(shape, periodic=twist is not None)
    found = kicks(field, {"gradient": 0.4}, 3000, twist=twist or 0.0, **options)
    places = np.indices(shape) / np.reshape(shape, (-1, *[1] * len(shape)))
    if twist is None:
        k, power = np.pi * places, dctn(found, axes=axes, norm="ortho") ** 2
    else:
        twists = (twist + np.zeros(len(shape))).reshape(-1, *[1] * len(shape))
        k = 2 * np.pi * places + twists / np.reshape(shape, twists.shape)
        periodic = found * np.exp(-1j * (twists * places).sum(axis=0))
        power = np.abs(np.fft.fftn(periodic, axes=axes, norm="ortho")) ** 2
        power /= 2 if np.iscomplexobj(found) else 1
    squared = ((9 / 4 * np.sin(k / 2) - np.sin(3 * k / 2) / 12) / 0.5) ** 2
    ratios = power.mean(axis=0) / (1 + 0.4 * squared.sum(axis=0))
    np.testing.assert_allclose(ratios, 1, atol=0.1)
    assert ratios.mean() == pytest.approx(1, abs=0.03)


def test_files_and_pickles_keep_the_parts_and_plain_noise_keeps_its_format(tmp_path):
    equation = Equation([1, -1], {2: 0.5}, noise=0.1, noise_parts={"along": 0.2}, seed=1)
    solution = cimpde.solve(box((16,), 1.0), 1, equation=equation)
    cimpde.save(solution, tmp_path / "run.nc")
    for stored in cimpde.load(tmp_path / "run.nc").equation, pickle.loads(pickle.dumps(equation)):
        again = cimpde.solve(box((16,), 1.0), 1, equation=stored)
        np.testing.assert_array_equal(again.final.data, solution.final.data)
    others = equation.replace(noise_parts={"along": 0}), equation.replace(noise=0.0)
    assert [each.format_version for each in (equation, *others)] == [3, 2, 1]


@pytest.mark.parametrize("parts", [{"radial": 1}, {"gradient": -1}, {"along": np.nan}, 0.3])
def test_bad_parts_are_refused(parts):
    with pytest.raises((TypeError, ValueError), match="noise_parts"):
        Equation([1], {}, noise=0.1, noise_parts=parts)


def test_what_cannot_have_the_parts_says_so():
    equation = Equation([-1], {2: 0.5}, noise=0.1, noise_parts={"gradient": 0.2})
    with pytest.raises(ValueError, match="needs a CartesianGrid"), pytest.warns(UserWarning):
        cimpde.solve(pde.ScalarField(pde.PolarSymGrid(4, 8)), 1, equation=equation)
    with pytest.warns(UserWarning, match="leave out the noise_parts"):
        equation.solve(box((8,)), 0.01, dt=0.01, backend="numpy", tracker=None)


@pytest.mark.parametrize(
    ("x", "t", "a"), [(1e-6, 1e-15, 1e-9), (3e4, 7e5, 5e3), (1, 1, 0.01), (9, 0.02, 1)]
)
@pytest.mark.parametrize(("diffusion", "options"), [(0.0, {}), (0.5, {}), (0.5, {"symbol": "0"})])
def test_strong_noise_has_boltzmanns_moment_in_any_units(x, t, a, diffusion, options):
    """The mean of -a a_t is half the noise in a cell. Too long a step would miss that."""
    terms = [1 / t, -1 / (t * a * a)], {2: diffusion * x * x / t}
    equation = Equation(*terms, noise=0.6 * a * a * x / t, seed=3, **options)
    field, times = box((1024,), a, spacing=0.5 * x), t * np.arange(3, 11, 1 / 4)
    with np.errstate(all="raise", under="ignore"):
        solution = cimpde.solve(field, 11 * t, equation=equation, save_at=times)
    backend = make_backend(field, equation.system(field))
    virials = [-np.mean(f.data * backend.rate_of(f.data, 0.0)) for f in solution.fields]
    assert np.mean(virials) * t / a**2 == pytest.approx(0.6, rel=0.03)
    assert solution.steps < 3000


@BACKENDS
@pytest.mark.parametrize("t_end", [1e-3, 1e-6, 1e-15])
def test_the_noise_is_white_between_frames_however_close(t_end, options):
    equation = Equation([0], {}, noise=0.5, seed=1, **options)
    frames = cimpde.solve(box((4096,)), t_end, equation=equation, save_at=t_end / 10).fields
    steps = np.diff([frame.data for frame in frames], axis=0)
    np.testing.assert_allclose(np.cov(steps) / (t_end / 10), np.eye(10), atol=0.08)


@pytest.mark.parametrize(("t", "a"), [(1, 2**-7), (1, 2**9), (2**-6, 1), (2**20, 2**-9)])
def test_strong_noise_shortens_the_steps_alike_in_any_units(t, a):
    def longest(t, a, noise):
        field = box((16,), spacing=1.0)
        equation = Equation([1 / t, -1 / (t * a * a)], {2: 0.5 / t}, noise=noise * a * a / t)
        stepper = Stochastic(make_backend(field, equation.system(field)), 1e-4)
        return stepper.length(0, stepper.longest_step(0, 0.0), np.inf) / t

    assert longest(t, a, 30) == longest(1, 1, 30) < longest(1, 1, 1e-6) / 2
