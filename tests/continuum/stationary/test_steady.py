import numpy as np
import pde
import pytest
from scipy.interpolate import CubicSpline

import cimpde
from cimpde import Equation, GinzburgLandau, SolverError, ValidityWarning, stability, steady
from cimpde.continuum.stationary.census import census

BIASED = GinzburgLandau(bias=0.05)
SPEED, RADIUS = 0.0751889, 6.67560


def zeros(x, a):
    return CubicSpline(x, a).roots(extrapolate=False)


def test_a_wall_stays_where_it_is_and_takes_its_shape(box):
    start = box(lambda x: np.tanh(0.7 * (x - 0.13)), 30, 300)
    before, state = start.data.copy(), steady(start)
    (x,) = start.grid.axes_coords
    (place,) = zeros(x, state.field.data)
    assert place == pytest.approx(0.13, abs=1e-3)
    assert state.field.data == pytest.approx(np.tanh(x - place), abs=1e-5)
    assert state.energy == pytest.approx(2 / 3, abs=1e-7)
    assert state.residual < 1e-9 and state.velocity == 0 and not state.notes
    assert np.array_equal(start.data, before)


def test_a_wall_under_a_bias_has_its_speed(box):
    state = steady(box(np.tanh, 40, 160), equation=BIASED, moving=True)
    assert state.velocity == pytest.approx(-SPEED, abs=1e-7)
    assert steady(state, moving=True).steps == 0


def test_a_bent_wall_straightens_and_moves_along_its_normal(box):
    start = box(
        lambda x, y: np.tanh(y + 0.3 * np.cos(x * np.pi / 4)), (8, 24), (16, 96), [True, False]
    )
    state = steady(start, equation=BIASED, moving=True)
    assert state.velocity == pytest.approx([0, -SPEED], abs=1e-6)


@pytest.mark.parametrize("guess", [5, 8])
def test_the_critical_nucleus_has_its_radius_and_one_unstable_mode(box, guess):
    start = box(lambda x, y: np.tanh(guess - np.hypot(x, y)), (27, 27), 81, True)
    state = steady(start, equation=BIASED)
    radius = np.ptp(zeros(start.grid.axes_coords[0], state.field.data[:, 40])) / 2
    assert radius == pytest.approx(RADIUS, rel=1e-4)
    assert stability(state, count=4).kinds == ("grows", "translation", "translation", "decays")


def test_the_nucleus_on_a_polar_grid():
    grid = pde.PolarSymGrid(16, 320)
    (r,) = grid.axes_coords
    with pytest.warns(UserWarning, match="no fast path"):
        state = steady(pde.ScalarField(grid, np.tanh(6 - r)), equation=BIASED)
        rates = stability(state, count=2).rates
    assert zeros(r, state.field.data) == pytest.approx([RADIUS], rel=3e-4)  # second order
    assert rates[0] == pytest.approx(0.5 / RADIUS**2, rel=0.02) and rates[1] < -1


def test_the_bloch_wall(box):
    p, start = 0.2, box(lambda x: np.tanh(x) + 0.5j / np.cosh(x), 40, 160)
    state = steady(start, equation=GinzburgLandau(parametric=p))
    kx = 2 * np.sqrt(p) * start.grid.axes_coords[0]
    exact = np.sqrt(1 + p) * np.tanh(kx) + 1j * np.sqrt(1 - 3 * p) / np.cosh(kx)
    assert state.field.data == pytest.approx(exact, abs=1e-5)
    assert stability(state, count=2).kinds == ("translation", "decays")


def test_a_plane_wave_travels_at_its_phase_velocity_and_has_no_energy(box):
    k, equation = np.pi / 10, GinzburgLandau(diffusion=0.5 + 0.3j, saturation=1 + 0.4j)
    state = steady(box(lambda x: np.exp(1j * k * x), 20, 64, True), equation=equation, moving=True)
    assert state.velocity * k == pytest.approx(0.3 * k**2 + 0.4 * (1 - k**2 / 2), abs=1e-8)
    assert state.energy is None and "no free energy, because of" in repr(state)


def test_a_standing_soliton_has_its_frequency(box):
    """a = sech(x) exp(i t / 2) solves this equation, which has no diffusion of its own."""
    equation = GinzburgLandau(growth_rate=-0.25, diffusion=0.25 + 0.5j, saturation=-0.5 - 1j)
    start = box(lambda x: 1.1 / np.cosh(x) + 0j, 40, 160, True)
    state = steady(start, equation=equation, moving=True)
    assert (state.velocity, state.frequency) == pytest.approx((0, -0.5), abs=1e-5)
    result = stability(state, count=3)
    assert sorted(result.kinds) == ["grows", "phase", "translation"]


class Injected(GinzburgLandau):
    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) + 0.05


def test_a_subclass_has_the_speed_and_rates_of_the_same_term(box):
    states = [steady(box(np.tanh, 24, 96), equation=e, moving=True) for e in (Injected(), BIASED)]
    assert states[0].velocity == pytest.approx(-SPEED, abs=1e-7) and states[0].energy is None
    assert stability(states[0]).rates == pytest.approx(stability(states[1]).rates, abs=1e-7)


@pytest.mark.parametrize(
    ("equation", "guess", "shape"),
    [
        (GinzburgLandau({"value": 0.5}), lambda x, y: 0.9 + 0 * x, ((8, 8), 16)),
        (GinzburgLandau(growth_rate="1 - exp(-x**2) / 2"), lambda x: np.tanh(x - 0.5), (20, 60)),
        (GinzburgLandau().replace(twist=np.pi), np.tanh, (20, 60, True)),
        (GinzburgLandau().replace(twist=1), lambda x: np.exp(0.05j * x), (20, 40, True)),
        (GinzburgLandau(saturation=(-1, 1), growth_rate=-0.1), lambda x: 1 + 0 * x, (4, 8)),
        (Equation([0.2, -1], {}, symbol="-(1 - k**2)**2"), np.cos, (4 * np.pi, 32, True)),
        (GinzburgLandau(), lambda x, y, z: np.tanh(x), ((12, 2, 2), (32, 4, 4))),
    ],
)
def test_solve_leaves_a_steady_state_as_it_is(box, equation, guess, shape):
    state = steady(box(guess, *shape), equation=equation)
    later = cimpde.solve(state.field, 2, equation=equation, tol=1e-9).final
    assert later.data == pytest.approx(state.field.data, abs=1e-7)
    assert np.abs(later.data).max() > 0.4


def test_distant_walls_stay_and_their_force_is_the_residual(box):
    start = box(lambda x: np.tanh(abs(x) - 4), 40, 200, True)
    state = steady(start)
    assert zeros(start.grid.axes_coords[0], state.field.data) == pytest.approx([-4, 4], abs=0.01)
    assert 1e-7 < state.residual < 1e-5 and "weak force" in repr(state)


def test_a_wall_that_travels_is_not_steady(box):
    with pytest.raises(SolverError, match=r"did not converge.*travels.*moving=True"):
        steady(box(np.tanh, 48, 96), equation=BIASED)


@pytest.mark.parametrize(("bias", "end"), [(0.5, "no defects"), (0, "a = 0 everywhere")])
def test_a_wall_that_is_lost_below_threshold_is_reported(box, bias, end):
    change = f"had 2 domains, but the steady state has {end}"
    with pytest.warns(ValidityWarning, match=change):
        state = steady(box(np.tanh, 20, 80), equation=GinzburgLandau(growth_rate=-1, bias=bias))
    assert change in repr(state)


def test_the_census_knows_seams_windings_and_vortices(box):
    ring = box(lambda x: np.exp(2j * x), 2 * np.pi, 32).data
    assert census(ring, [True], [0], False) == "the winding 2"
    assert census(ring.real, [True], [0], False) == "4 domains"
    assert census(ring.real, [False], [0], False) == "5 domains"
    pair = box(lambda x, y: (x - 2 + 1j * y) * (x + 2 - 1j * y), (8, 8), 16).data
    assert census(pair / abs(pair), [False] * 2, [0, 0], False) == "2 vortices"


def test_noise_and_time_are_left_out_with_a_warning(box):
    equation = GinzburgLandau(growth_rate="4 + t", noise=0.1, seed=1)
    with pytest.warns(UserWarning, match="noise"), pytest.warns(UserWarning, match="t = 0"):
        state = steady(box(lambda x: 1.5 + 0 * x, 2, 8), equation=equation)
    assert state.field.data == pytest.approx(2)


def test_bad_input_is_refused(box):
    wall = box(np.tanh, 20, 40, True)
    with pytest.raises(TypeError, match="velocity is found"):
        steady(wall, moving=0.1)
    with pytest.raises(TypeError, match="ScalarField"):
        steady(wall.data)
    with pytest.raises(ValueError, match="no coefficient varies"):
        steady(wall, equation=GinzburgLandau(bias="x / 100"), moving=True)
    with pytest.raises(ValueError, match="not finite"), pytest.warns(UserWarning, match="t = 0"):
        steady(wall, equation=GinzburgLandau(bias=lambda t: np.nan))
    with pytest.raises(ValueError, match="at most 40"):
        stability(0 * wall, count=41)


def test_modes_that_a_symbol_blocks_stay_empty(box):
    equation = Equation([1, -1], {}, symbol=lambda k: np.where(abs(k) == 1, 0, -np.inf))
    state = steady(box(np.cos, 2 * np.pi, 16, True), equation=equation)
    assert state.field.data == pytest.approx(box(np.cos, 2 * np.pi, 16).data * 2 / 3**0.5, abs=1e-6)
    assert stability(state, count=2).rates == pytest.approx([0, -2], abs=1e-6)


def test_a_single_wall_needs_an_open_axis_and_the_tables_name_its_equation():
    def wall(periodic):
        grid = pde.CartesianGrid([(-10, 10)], 40, periodic=periodic)
        return pde.ScalarField(grid, np.tanh(grid.axes_coords[0]))

    biased = cimpde.GinzburgLandau(bias=0.05)
    with pytest.raises(cimpde.SolverError, match="jumps where the periodic axis x closes"):
        cimpde.steady(wall(True), equation=biased, moving=True)
    front = cimpde.steady(wall(False), equation=biased, moving=True)
    for result in (front, cimpde.stability(front, count=1)):
        assert "a + 0.05 + 0.5 laplace(a)" in str(result)
