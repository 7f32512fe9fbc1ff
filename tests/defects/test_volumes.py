"""States and defects in a 3D box."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde import find_vortices, find_walls, states
from cimpde.defects import defect_measure, peak

SIDES = np.array([12.0, 13.0, 11.0])


def box(periodic=True, shape=(24, 26, 22)):
    return pde.CartesianGrid([(0, side) for side in SIDES], shape, periodic=periodic)


@pytest.mark.parametrize("centre", [(6, 6.5, 5.5), (0.13, 12.2, 10.9), (0.25, 0.25, 0.25)])
@pytest.mark.parametrize("shape", [(24, 26, 22), (30, 22, 25)])
def test_a_ball_has_one_wall_with_the_area_of_a_sphere(centre, shape):
    """Marching cubes alone misses 0.5% of it."""
    walls = find_walls(states.disc(box(shape=shape), 4, centre=centre))
    assert len(walls) == 1
    assert walls.area == pytest.approx(4 * np.pi * 16, rel=2e-4)
    np.testing.assert_allclose(walls.positions, [centre], atol=1e-3)
    radii = np.linalg.norm(walls.box.shortest(walls.vertices - centre), axis=1)
    np.testing.assert_allclose(radii, 4, atol=2e-3)


def test_tilted_planes_are_joined_across_periodic_edges():
    k = 2 * np.pi * np.array([1, -1, 1]) / SIDES
    walls = find_walls(pde.ScalarField(box(), np.tanh(np.sin(box().cell_coords @ k + 0.3))))
    area = SIDES.prod() * np.linalg.norm(k) / (2 * np.pi)
    np.testing.assert_allclose(walls.areas, [area, area], rtol=1e-5)


def test_a_tilted_plane_reaches_the_open_sides():
    """Without the outer half cells, 8% would be missing."""
    normal = np.array([0.3, -0.2, 1]) / np.sqrt(1.13)
    field = pde.ScalarField(box(False), np.tanh((box().cell_coords - SIDES / 2) @ normal))
    assert find_walls(field).area == pytest.approx(12 * 13 / normal[2], rel=1e-4)


def test_each_connected_wall_has_its_area():
    small, large = states.disc(box(), 2, centre=(0, 0, 0)), states.disc(box(), 3)
    walls = find_walls(pde.ScalarField(box(), 1e-9 * np.maximum(small.data, large.data)))
    np.testing.assert_allclose(np.sort(walls.areas), 4 * np.pi * np.array([4, 9]), rtol=2e-3)
    assert walls.summary() == {"walls": 2, "wall_area": walls.area}


@pytest.mark.parametrize("value", [0.0, -1.0])
def test_a_uniform_field_has_no_wall(value):
    walls = find_walls(pde.ScalarField(box(), value))
    assert (len(walls), walls.area, walls.positions.shape) == (0, 0, (0, 3))


def test_the_area_of_noise_does_not_depend_on_the_sign_or_on_where_the_box_is_cut():
    grid = pde.UnitGrid([9, 8, 7], periodic=True)
    noise = np.random.default_rng(1).normal(size=grid.shape)
    plain, moved = (
        pde.ScalarField(grid, a) for a in (noise, -np.roll(noise, (3, 5, 2), (0, 1, 2)))
    )
    assert find_walls(moved).area == pytest.approx(find_walls(plain).area, rel=0.02)


def test_flat_states_are_planes():
    slab = states.wall_pair(box(), 5, axis=2, centre=(0, 0, 2.75))  # zero on two layers of cells
    assert defect_measure(slab) == ("wall_area", pytest.approx(2 * 12 * 13, rel=1e-6))
    wall = states.wall(box([False, False, True]), angle=0.4)
    assert find_walls(wall).area == pytest.approx(11 * 13 / np.cos(0.4), rel=1e-4)
    mask = states.domain(box(), lambda x, y, z: (z > 3) & (z < 8))
    np.testing.assert_allclose(np.sort(find_walls(mask).positions[:, 2]), [3, 8], atol=1e-3)


def test_vortices_are_lines_along_z_and_windings_count_along_each_axis():
    pair = states.vortex_pair(box(), 3, centre=(5, 6, 1))
    for z in (1, 7):
        found = find_vortices(pair.slice({"z": z}))
        np.testing.assert_allclose(
            found.positions[np.argsort(found.charges)], [(2, 6), (8, 6)], atol=5e-3
        )
    assert cimpde.winding_number(states.winding(box(), (1, 0, -1))) == (1, 0, -1)


def test_the_peak_is_found_between_cells():
    squares = np.sum((box().cell_coords - (5.1, 6.4, 4.9)) ** 2, axis=-1)
    assert peak(pde.ScalarField(box(), np.exp(-squares / 4))) == pytest.approx(1, abs=1e-4)


def test_a_ball_shrinks_to_its_reference_radius():
    """The value is that of the radial equation. The sharp wall's law, R^2 = 36 - 2t, gives 4."""
    octant = pde.CartesianGrid([(0, 11)] * 3, 28)
    solution = cimpde.solve(states.disc(octant, 6, centre=(0, 0, 0)), 10, tol=1e-6)
    radius = np.sqrt(8 * find_walls(solution).area / (4 * np.pi))
    assert radius == pytest.approx(3.9668, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "state", "message"),
    [
        (cimpde.vorticity, states.vortex_pair, "complex 2D field"),
        (find_walls, states.vortex_pair, "use find_vortices"),
        (find_vortices, states.disc, "use find_walls"),
        (lambda a: cimpde.track([(0, a), (1, a)]), states.disc, "one or two dimensions"),
        (lambda a: find_walls(a.data), states.disc, "given as a pde.ScalarField"),
    ],
)
def test_what_has_no_3d_form_is_refused_with_the_reason(call, state, message):
    with pytest.raises(ValueError, match=message):
        call(state(box(), 3))


def test_a_measure_of_another_dimension_names_the_right_one():
    with pytest.raises(AttributeError, match=r"surfaces and have no length; use \.area"):
        _ = find_walls(states.disc(box(), 3)).length
    with pytest.raises(AttributeError, match=r"lines and have no area; use \.length"):
        _ = find_walls(np.ones((4, 4))).area
