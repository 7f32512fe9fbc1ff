"""Every field of a result knows its box, and every analysis respects the box's symmetries."""

import pickle
import warnings

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde import Equation, GinzburgLandau, find_vortices, find_walls, free_energy, solve
from cimpde.continuum.boxes import in_box
from cimpde.report.twisted import box_info
from discrete.support.checks import ValidityWarning

RING = pde.CartesianGrid([(0, 24)], 48, periodic=True)
WALL = pde.ScalarField(RING, np.tanh(RING.axes_coords[0] - 9))
HALF_TURNS = [
    GinzburgLandau(bc="anti-periodic"),
    GinzburgLandau().replace(twist=np.pi),
    GinzburgLandau().replace(twist=-3 * np.pi),
    GinzburgLandau(bc={"x": "anti-periodic"}).replace(twist=4 * np.pi),
]


@pytest.mark.parametrize("equation", HALF_TURNS)
def test_every_field_of_a_result_has_its_one_wall(equation, tmp_path):
    solution = solve(WALL, 1, equation=equation, save_at=0.5)
    cimpde.save(solution, tmp_path / "a.nc")
    for result in (solution, cimpde.load(tmp_path / "a.nc"), pickle.loads(pickle.dumps(solution))):
        for field in (result, result.final, result.fields[0], 2 * result.final.copy()):
            assert find_walls(field).positions == pytest.approx([9], abs=1e-3)
        assert free_energy(result.final) == pytest.approx(2 / 3, rel=1e-3)
    assert len(find_walls(WALL)) == 2  # The caller's field and grid are left alone.


def test_such_a_field_mixes_with_the_users_own_and_takes_the_next_equations_box():
    final = solve(WALL, 1, equation=HALF_TURNS[0]).final
    assert max(np.abs(gap.data).max() for gap in (final - WALL, WALL - final)) < 1e-3
    assert box_info(in_box(final, GinzburgLandau()).grid).twists == (0,)
    with pytest.warns(ValidityWarning, match="twist 3.14159"):
        free_energy(final, equation=GinzburgLandau())


def test_a_file_keeps_the_box_of_an_equation_that_it_cannot_hold(tmp_path):
    equation = Equation([1, -1], {}, symbol=lambda k: -(k**2) / 2 - 0.7j * k)
    with warnings.catch_warnings(action="ignore"):
        cimpde.save(solve(WALL**2, 0.1, equation=equation), tmp_path / "a.nc")
    assert box_info(cimpde.load(tmp_path / "a.nc").final.grid).drift == pytest.approx([0.7])


def test_a_pattern_that_drifts_out_of_an_open_box_has_no_autocorrelation():
    field = pde.ScalarField(pde.CartesianGrid([(0, 24)], 48), WALL.data)
    result = cimpde.coarsening(solve(field, 1, equation=GinzburgLandau().in_frame(1), save_at=0.5))
    assert "autocorrelation" not in list(result)
    assert any("leaves the box" in note for note in result.notes)


def test_the_corrected_equation_of_an_odd_ring_has_the_energy_of_its_wall():
    machine = discrete.Machine(61, 1.05, delays=[discrete.DelayLine(0.5, phase=np.pi)])
    grid = cimpde.site_grid(machine)
    start = pde.ScalarField(grid, np.tanh(grid.axes_coords[0] - grid.volume / 2))
    equation = cimpde.continuum_equation(machine, corrected=True)
    energy = cimpde.coarsening(solve(start, 6, equation=equation, save_at=3))["energy"]
    assert energy.value[-1] * grid.volume == pytest.approx(2 / 3, rel=0.01)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_a_field_of_zeros_and_ones_holds_spins(ndim):
    grid = pde.CartesianGrid([(0, 12)] * ndim, 12)
    bits = pde.ScalarField(grid, 1.0 * (grid.cell_coords[..., 0] > 5))
    assert find_walls(bits).positions.ravel()[0] == pytest.approx(5, abs=0.01)
    assert cimpde.defects.peak(0 * bits + 1) == pytest.approx(1)


class Draw:
    """A random equation with a smooth field in its box."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.ndim, self.is_complex = 1 + seed % 3, bool(seed // 3 % 2)
        self.shape = (48, (32, 24), (20, 16, 16))[self.ndim - 1]
        self.sides = 0.5 * np.atleast_1d(self.shape)
        self.periodic = [True, *(rng.random(self.ndim - 1) < 0.6).tolist()]
        turns = rng.uniform(-3, 3, self.ndim) if self.is_complex else [np.pi] * self.ndim
        self.twists = turns * (rng.random(self.ndim) < 0.7) * self.periodic
        self.terms = {"growth": rng.uniform(0.7, 1.1), "quintic": rng.choice([0, -0.1])}
        x = np.meshgrid(
            *((np.arange(n) + 0.5) / n for n in np.atleast_1d(self.shape)), indexing="ij"
        )
        values = 0
        for _ in range(6):
            wave = rng.normal() + 1j * rng.normal()
            for along, closed, twist in zip(x, self.periodic, self.twists, strict=True):
                k = np.pi * rng.integers(-1, 2)
                wave = wave * (
                    np.exp(1j * (2 * k + twist) * along) if closed else np.cos(k * along)
                )
            values = values + wave / 3
        self.values = values if self.is_complex else values.real

    def solved(self, values, *, length=1.0, amplitude=1.0, speed=0.0, turns=0):
        """The solution, in other units of length and amplitude or in a frame that moves along x."""
        bounds = [(0, length * side) for side in self.sides]
        grid = pde.CartesianGrid(bounds, self.shape, periodic=self.periodic)
        reaction = [self.terms["growth"], -(amplitude**-2), self.terms["quintic"] * amplitude**-4]
        twists = self.twists + 2 * np.pi * turns * np.array(self.periodic)
        equation = Equation(reaction, {2: length**2 / 2}, twist=twists.tolist())
        if speed:
            equation = equation.in_frame([speed] + [0] * (self.ndim - 1))
        start = pde.ScalarField(grid, amplitude * values)
        return solve(start, 1, equation=equation, save_at=0.5, tol=1e-6)

    def shifted(self, cells):
        """The same field with the seam of the x axis in another place."""
        turn = np.exp(1j * self.twists[0])
        beyond = self.values[:cells] * (turn if self.is_complex else turn.real.round())
        return np.concatenate([self.values[cells:], beyond])

    def measures(self, solution, length=1.0, amplitude=1.0):
        """What the analyses say, in the first units. The last field alone must say the same."""
        found = {}
        if not self.is_complex:
            for name, source in (("walls", solution), ("walls of final", solution.final)):
                walls = find_walls(source)
                size = (
                    len(walls) if self.ndim == 1 else walls.length if self.ndim == 2 else walls.area
                )
                found[name] = size / length ** (self.ndim - 1)
        elif self.ndim == 2:
            found["vortices"] = len(find_vortices(solution.final))
        elif self.ndim == 1:
            found["winding"] = cimpde.winding_number(solution.final)
        history = cimpde.coarsening(solution)
        found["autocorrelation"] = history["autocorrelation"].value[-1]
        if not any(box_info(solution.final.grid).drift):
            found["energy"] = history["energy"].value[-1] / amplitude**2
        return found


@pytest.mark.filterwarnings("ignore:With an odd number")
@pytest.mark.parametrize("seed", range(12))
def test_analyses_keep_the_symmetries_of_any_box(seed):
    draw = Draw(seed)
    expected = draw.measures(draw.solved(draw.values))
    turn = np.exp(1j * draw.rng.uniform(0, 7)) if draw.is_complex else -1
    units = {"length": 10 ** draw.rng.uniform(-3, 3), "amplitude": 10 ** draw.rng.uniform(-3, 3)}
    cases = {
        "seam": draw.measures(draw.solved(draw.shifted(draw.rng.integers(3, 12)))),
        "phase": draw.measures(draw.solved(turn * draw.values)),
        "whole turns": draw.measures(draw.solved(draw.values, turns=3)),
        "units": draw.measures(draw.solved(draw.values, **units), **units),
        "frame": draw.measures(draw.solved(draw.values, speed=draw.rng.choice([-2, 1.5]))),
    }
    for case, found in cases.items():
        for name, value in found.items():
            assert value == pytest.approx(expected[name], rel=5e-3), (case, name)


def test_tracks_are_the_same_in_any_frame():
    moving = solve(WALL, 8, equation=HALF_TURNS[0].in_frame(2), save_at=1)
    (wall,) = cimpde.track(moving)
    assert wall.position[:, 0] == pytest.approx(9, abs=0.01)


def test_an_injection_with_a_phase_favours_that_phase():
    energies = []
    for phase in np.exp(1j * np.array([0, 0.9])):
        machine = discrete.Machine(16, 1.1, spins="xy", injection=0.5 * phase)
        start = np.full(16, 600 * phase)
        run = discrete.simulate(machine, 4, initial=start, noise=False, save_at=2)
        energies.append(cimpde.coarsening(run)["energy"].value[-1])
    assert energies[1] == pytest.approx(energies[0], rel=1e-5)


def test_a_ball_on_oblong_cells_has_the_area_of_a_sphere():
    grid = pde.CartesianGrid([(0, 12)] * 3, (48, 24, 18), periodic=True)
    assert find_walls(cimpde.states.disc(grid, 4)).area == pytest.approx(64 * np.pi, rel=2e-4)


@pytest.mark.parametrize("centre", [0, 20])
def test_statistics_count_the_wall_of_an_anti_periodic_ring_wherever_it_lies(centre):
    grid = pde.CartesianGrid([(0, 40)], 80, periodic=True)
    (x,) = grid.axes_coords
    start = pde.ScalarField(grid, np.tanh(x - centre) * np.tanh(centre + 40 - x))
    equation = cimpde.GinzburgLandau(bc="anti-periodic")
    solution = cimpde.solve(start, 0.2, equation=equation, save_at=0.1)
    result = cimpde.stats(solution)
    assert result["defect_density"].value == pytest.approx(1 / 40)
    assert result["success_probability"].value == 0
    assert cimpde.coarsening(solution)["defect_density"].value == pytest.approx([1 / 40] * 3)
