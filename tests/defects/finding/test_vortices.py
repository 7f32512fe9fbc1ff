import numpy as np
import pde
import pytest
from scipy.ndimage import gaussian_filter

import cimpde
import discrete
from cimpde import find_vortices, states, theory, winding_number
from cimpde.defects import vorticity
from discrete.support.checks import ValidityWarning

TORUS = pde.CartesianGrid([(0, 32), (-4, 15.2)], (64, 32), periodic=True)


@pytest.mark.parametrize("centre", [(16.1, 5.3), (0.1, 5.3), (28.02, -3.99), (4.25, -3.7)])
def test_cores_are_found_across_edges_and_on_grid_points(centre):
    found = find_vortices(states.vortex_pair(TORUS, 4, centre=centre))
    distances, nearest = found.box.nearest(np.add(centre, [(4, 0), (-4, 0)]), found.positions)
    assert len(found) == 2
    assert distances.max() < 1e-3
    assert found.charges[nearest].tolist() == [1, -1]
    assert ((found.positions >= (0, -4)) & (found.positions < (32, 15.2))).all()


@pytest.mark.parametrize("core", [(3.5, 2.5), (3.5, 2.8), (3.1, 2.5), (3, 3), (0.7, 5.4)])
@pytest.mark.parametrize("turn", [1, 1j, -1, -1j, 1 + 1j])
def test_a_zero_on_a_grid_point_or_line_is_one_vortex(core, turn):
    grid = pde.UnitGrid((8, 6))
    a = turn * (grid.cell_coords - core) @ [1, 1j]
    for values, charge in [(a, 1), (a.conj(), -1)]:
        found = find_vortices(pde.ScalarField(grid, values))
        assert found.charges.tolist() == [charge]
        assert found.positions[0] == pytest.approx(core, abs=1e-9)


def test_a_zero_without_winding_is_no_vortex():
    x, y = np.indices((7, 7)) - 3
    for turn in np.exp(1j * np.arange(8) * np.pi / 4):
        a = turn * (x**2 + y**2) * np.exp(0.3j * (x + y))
        assert len(find_vortices(pde.ScalarField(pde.UnitGrid((7, 7)), a))) == 0
    assert len(find_vortices(0j * x)) == len(find_vortices(x + 0j)) == 0


@pytest.mark.parametrize("seed", range(3))
def test_charges_in_white_noise_are_the_windings_of_the_squares(seed):
    a = np.random.default_rng(seed).normal(size=(40, 30, 2)) @ [1, 1j]
    corners = [np.roll(a, shift, (0, 1)) for shift in [(0, 0), (-1, 0), (-1, -1), (0, -1)]]
    turns = np.round(np.angle(np.roll(corners, -1, 0) / corners).sum(axis=0) / (2 * np.pi))
    found = find_vortices(a)
    assert found.charges.tolist() == turns[turns != 0].tolist()
    assert np.abs(found.box.shortest(found.positions - np.argwhere(turns) - 0.5)).max() < 1.5
    assert find_vortices(a.round()).charges.sum() == 0  # full of exact zeros and ties


def test_a_gaussian_field_has_the_density_of_zeros_of_theory():
    noise = np.random.default_rng(0).normal(size=(500, 400, 2)) @ [1, 1j]
    a = gaussian_filter(noise, 2, mode="wrap")
    found = find_vortices(a)
    assert len(found) / a.size == pytest.approx(1 / (2 * np.pi * 8), rel=0.05)
    turned = find_vortices(np.exp(0.7j) * a.T)
    distances, nearest = found.box.nearest(turned.positions[:, ::-1], found.positions)
    assert distances.max() < 1e-6
    assert (turned.charges == -found.charges[nearest]).all()


def test_the_vorticity_of_a_run_integrates_to_its_charge():
    machine = discrete.Machine((64, 32), 1.2, spins="xy")
    start = cimpde.prepare(machine, states.vortex_pair(cimpde.site_grid(machine), 10))
    run = discrete.simulate(machine, 0, initial=start, noise=False)
    assert vorticity(run).data[32:].sum() == pytest.approx(1, abs=0.02)
    with pytest.warns(ValidityWarning, match="Give amplitude="):
        vorticity(run.final)


def test_vorticity_is_that_of_the_exact_vortex():
    grid = pde.CartesianGrid([(-8, 8), (-9, 9)], (40, 60))
    density = vorticity(3 * states.vortices(grid, [(0, 0)], [-1]), amplitude=3)
    expected = -theory.vortex_vorticity(np.linalg.norm(grid.cell_coords, axis=-1))
    assert density.data == pytest.approx(expected, abs=5e-4)
    assert density.data.sum() * 0.4 * 0.3 == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("turns", [-7, 0, 1, 12])
def test_the_winding_number_ignores_ripples_and_zeros(turns):
    x = 2 * np.pi * np.arange(100) / 100
    a = (2 + np.cos(x)) * np.exp(1j * (turns * x + 4 * np.sin(3 * x)))
    a[17] = 0
    assert winding_number(a) == turns
    assert winding_number(a[:, None] * np.exp(-2j * x)) == (turns, -2)


def test_an_open_chain_has_no_winding_number():
    with pytest.raises(ValueError, match="periodic"):
        winding_number(pde.ScalarField(pde.UnitGrid([9]), 1j))
