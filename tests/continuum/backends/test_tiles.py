"""Skipping settled tiles, against the same runs without it."""

import itertools

import numpy as np
import pde
import pytest

import cimpde
from cimpde import GinzburgLandau
from cimpde.continuum.backends import TRIAL, StencilBackend, make_backend
from cimpde.continuum.steppers import Stabilised


@pytest.fixture
def both(monkeypatch):
    """Solves with tiles and without. Also gives the least share of the cells that a step worked."""

    def solve(field, t_end, **options):
        shares, run_on = [], StencilBackend._run_on

        def counting(self, segments, *rest):
            shares.append(segments[:, 1].sum() / field.data.size)
            return run_on(self, segments, *rest)

        with monkeypatch.context() as patch:
            patch.setattr(StencilBackend, "_run_on", counting)
            skipping = cimpde.solve(field, t_end, **options)
            least = min(shares, default=1)  # Small noisy runs have a loop of their own.
            patch.setattr(StencilBackend, "allow_error", lambda self, tol: None)
            return skipping, cimpde.solve(field, t_end, **options), least

    return solve


def droplet(shape, radius, periodic=True, centre=(3, 5, 2)):
    """Near a corner, so that its wall crosses the edges."""
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic)
    offsets = grid.difference_vector(np.array(centre[: grid.dim], float), grid.cell_coords)
    return pde.ScalarField(grid, np.tanh(radius - np.linalg.norm(offsets, axis=-1)))


@pytest.mark.parametrize(
    ("shape", "periodic"),
    [((161, 145), True), ((100, 107), False), ((130, 90), [False, True]), ((65, 70, 41), False)],
)
def test_a_wall_that_runs_into_settled_tiles(both, shape, periodic):
    equation = GinzburgLandau(bias=0.3)
    skipping, plain, least = both(droplet(shape, 5, periodic), 24, equation=equation)
    assert least < 0.6
    assert np.mean(plain.final.data > 0) > 2 * np.mean(droplet(shape, 5, periodic).data > 0)
    np.testing.assert_allclose(skipping.final.data, plain.final.data, atol=3e-6)


@pytest.mark.parametrize(("settled_rows", "is_skipped"), [(40, False), (96, True)])
def test_tiles_are_skipped_only_if_enough_have_settled(both, settled_rows, is_skipped):
    field = pde.ScalarField(pde.CartesianGrid([(0, 80)] * 2, 160, periodic=True), 1.0)
    field.data[settled_rows:] = 0.9
    assert (both(field, 0.2)[2] < 1) == is_skipped


def test_skipping_can_stop_and_start_again(both, monkeypatch):
    """Meanwhile the wall passes tiles that were frozen."""
    equation = GinzburgLandau(bias=0.3)
    start = cimpde.solve(droplet((200, 200), 5), 16, equation=equation).final
    is_enough = itertools.chain([True] * 3, [False] * 6, itertools.repeat(True))
    monkeypatch.setattr(StencilBackend, "total", lambda self, count: count * next(is_enough))
    skipping, plain, least = both(start, 24, equation=equation)
    assert least < 0.6
    assert skipping.steps == plain.steps > 3 + 6 * 8
    np.testing.assert_allclose(skipping.final.data, plain.final.data, atol=3e-6)


def test_an_event_and_the_frames_before_it(both):
    options = {"until": lambda field: field.data.max(), "save_at": 7}
    skipping, plain, least = both(droplet((160, 160), 8), 100, **options)
    assert least < 0.3
    assert skipping.t == pytest.approx(plain.t, rel=1e-7)
    for ours, theirs in zip(skipping.fields, plain.fields, strict=True):
        np.testing.assert_allclose(ours.data, theirs.data, atol=3e-6)


def test_a_disturbance_that_spreads_over_a_fine_grid(both):
    """On this fine grid a tile is narrower than the distance that the field diffuses in a step."""
    grid = pde.CartesianGrid([(0, 12)] * 2, 120, periodic=True)
    squared = np.sum((grid.cell_coords - 6) ** 2, axis=-1)
    field = pde.ScalarField(grid, 1 + 0.02 * np.exp(-squared / 0.5))
    equation = GinzburgLandau(growth_rate=0.01, saturation=0.01)
    skipping, plain, least = both(field, 2, equation=equation, tol=1e-5)
    assert least < 0.7
    np.testing.assert_allclose(skipping.final.data, plain.final.data, atol=1e-6)


@pytest.mark.parametrize(("h", "is_accepted"), [(1e-6, True), (1.0, False)])
def test_a_step_that_should_have_changed_frozen_tiles_is_rejected(h, is_accepted):
    grid, tol = pde.CartesianGrid([(0, 12)] * 2, 120, periodic=True), 1e-5
    field = pde.ScalarField(grid, 1.0)
    field.data[50:54, 50:54] += 100 * tol
    results = []
    for allowed in (tol, None):
        backend = make_backend(
            field, GinzburgLandau(growth_rate=0.01, saturation=0.01).system(field)
        )
        if allowed:
            backend.allow_error(allowed)
        results.append((Stabilised(backend, tol).step(0, h, 1)[0], backend.planes(TRIAL)))
    (error, skipping), (_, plain) = results
    assert np.isfinite(error) == (np.abs(skipping - plain).max() < tol / 10) == is_accepted


@pytest.mark.filterwarnings("ignore:The spacing")
@pytest.mark.parametrize(
    ("start", "equation"),
    [
        (1, GinzburgLandau(growth_rate="where(t < 3, 1, 2)")),
        (-1, GinzburgLandau(bias=lambda t: 0.5 * (t > 3))),
        (-1, GinzburgLandau(bias=0.5)),
        (1, GinzburgLandau(growth_rate="1 + (x > 50)")),
        (1, GinzburgLandau({"x": {"value": 0}, "y": "neumann"})),
        (1, GinzburgLandau(noise=1e-6, seed=1)),
        (1 + 1e-9, GinzburgLandau(growth_rate=-1, saturation=(-1.25, 0.25))),
        (1, cimpde.Equation([1, -1], {2: -3.5, 4: -0.5})),
    ],
    ids=["pump", "bias", "no root", "pattern", "side", "noise", "unstable root", "unstable waves"],
)
def test_a_uniform_field_that_will_not_stay_is_not_frozen(both, start, equation):
    grid = pde.CartesianGrid([(0, 104)] * 2, 104)
    ripple = 1e-9 * np.cos(np.pi * 62 / 104 * grid.cell_coords[..., 0])
    field = pde.ScalarField(grid, start + ripple)
    skipping, plain, _ = both(field, 10, equation=equation)
    assert np.abs(plain.final.data - start).max() > 1e-4
    np.testing.assert_allclose(skipping.final.data, plain.final.data, atol=3e-6)


def test_a_tracker_that_changes_a_settled_region_is_followed():
    def kick(field, t):
        if t == 2:
            field.data[50:60, 50:60] = 0.5

    grid = pde.CartesianGrid([(0, 56)] * 2, 112, periodic=True)
    tracker, kicked = pde.CallbackTracker(kick, 1), pde.ScalarField(grid, 1)
    final = GinzburgLandau().solve(kicked, 3, solver="cimpde", tracker=tracker)
    kick(kicked, 2)
    np.testing.assert_allclose(final.data, cimpde.solve(kicked, 1).final.data, atol=1e-5)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize(
    ("shape", "periodic", "options"),
    [
        ((130, 120), True, {}),
        ((201, 37), False, {"saturation": 1 + 1j, "bias": "0.1 * sin(x * t)"}),
        ((163, 21), [False, True], {"bc": {"x": {"value": 0.5}, "y": "periodic"}}),
        ((96, 16), True, {"noise": 1e-3, "seed": 1}),
        ((7, 40), True, {}),
    ],
)
def test_stages_in_one_sweep_change_no_bit(monkeypatch, threads, shape, periodic, options):
    def final():
        field, equation = droplet(shape, 6, periodic), GinzburgLandau(**options)
        return cimpde.solve(field, 8, equation=equation).final.data

    expected, module = final(), "cimpde.continuum.backends.stencil.backend"
    monkeypatch.setattr(f"{module}._FEWEST_FOR_SWEEP", 1)
    monkeypatch.setattr(f"{module}._CELLS_PER_THREAD", 100)
    monkeypatch.setenv("CIMPDE_THREADS", threads)
    np.testing.assert_array_equal(final(), expected)


def test_threads_change_no_bit_with_tiles(monkeypatch):
    monkeypatch.setattr("cimpde.continuum.backends.stencil.backend._CELLS_PER_THREAD", 100)
    results = []
    for count in ("1", "3"):
        monkeypatch.setenv("CIMPDE_THREADS", count)
        results.append(cimpde.solve(droplet((130, 120), 6), 20).final.data)
    np.testing.assert_array_equal(*results)
