import numpy as np
import pde
import pytest
import xarray as xr

from cimpde import find_vortices, find_walls, solve, states, theory, winding_number
from cimpde.defects.box import Box


def grid(size=(32, 24), shape=(64, 40), periodic=True):
    return pde.CartesianGrid([(0, side) for side in size], shape, periodic=periodic)


def test_wall_pair_is_the_product_of_two_walls():
    line = grid((30,), 90)
    x = line.axes_coords[0] - 15
    assert states.wall_pair(line, 4).data == pytest.approx(np.tanh(2 + x) * np.tanh(2 - x))
    assert find_walls(states.wall_pair(line, 4, centre=1)).positions == pytest.approx([3, 29], 1e-4)


def test_a_wall_faces_its_angle():
    wall = states.wall(grid(periodic=False), centre=(10, 9), angle=0.4)
    (contour,) = find_walls(wall).contours
    assert np.abs((contour - (10, 9)) @ [np.cos(0.4), np.sin(0.4)]).max() < 2e-2
    assert wall.data[-1, -1] > 0


@pytest.mark.parametrize(
    "state",
    [
        lambda g, centre: states.disc(g, 5, centre=centre),
        lambda g, centre: states.wall_pair(g, 5, centre=centre, axis=1),
        lambda g, centre: states.vortex_pair(g, 4, centre=centre, angle=0.7),
    ],
)
@pytest.mark.parametrize("size", [(32, 20), (32, 40)])
def test_a_state_across_the_corner_is_the_centred_one_moved(state, size):
    torus = grid(size)
    moved = np.roll(state(torus, None).data, (32, 20), (0, 1))
    corner = state(torus, (0, 0)).data
    assert corner == pytest.approx(moved * corner[9, 9] / moved[9, 9], abs=1e-12)
    assert abs(corner[9, 9] / moved[9, 9]) == pytest.approx(1)


def test_a_mask_gets_the_wall_profile_across_edges():
    torus = grid()
    stripe = states.domain(torus, lambda x, y: (x < 5) | (x > 31))
    distance = np.abs((torus.cell_coords[..., 0] - 2 + 16) % 32 - 16)
    assert stripe.data == pytest.approx(np.tanh(3 - distance))
    assert (states.domain(torus, np.zeros(torus.shape)).data == -1).all()


def test_a_winding_state_is_steady():
    torus = grid()
    a = states.winding(torus, (2, -1))
    kx, ky = (
        2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(torus.shape, (0.5, 0.6), strict=True)
    )
    laplacian = np.fft.ifft2(-(kx[:, None] ** 2 + ky**2) * np.fft.fft2(a.data))
    assert np.abs((1 - abs(a.data) ** 2) * a.data + laplacian / 2).max() < 1e-12
    assert winding_number(a) == (2, -1)


def test_an_open_box_has_the_pair_of_the_endless_plane():
    plane = grid(periodic=False)
    w = plane.cell_coords @ [1, 1j] - (16 + 12j)
    modulus = theory.vortex_profile(abs(w - 3)) * theory.vortex_profile(abs(w + 3))
    expected = modulus * np.exp(1j * (np.angle(w - 3) - np.angle(w + 3)))
    assert states.vortex_pair(plane, 3).data == pytest.approx(expected)


@pytest.mark.parametrize("size", [(40, 30), (30, 40), (400, 8)])
@pytest.mark.parametrize("periodic", [True, [True, False], [False, True]])
def test_vortex_sets_have_a_harmonic_phase_across_edges(size, periodic):
    mesh = grid(size, (4 * size[0], 4 * size[1]), periodic)
    box, charges = Box.of(mesh), [1, -1, -1, 1, 1][: 4 if periodic is True else 5]
    positions = np.random.default_rng(0).uniform(0.1, 0.9, (len(charges), 2)) * size
    a = states.vortices(mesh, positions, charges)

    found = find_vortices(a)
    distances, nearest = box.nearest(positions, found.positions)
    assert len(found) == len(charges)
    assert distances.max() < 1e-4
    assert found.charges[nearest].tolist() == charges

    bend = sum(np.angle(np.roll(a.data, 1, i) * np.roll(a.data, -1, i) / a.data**2) for i in (0, 1))
    inner = tuple(slice(None) if wraps else slice(1, -1) for wraps in box.periodic)
    far = box.nearest(mesh.cell_coords[inner], positions)[0] > 2
    assert np.abs(bend[inner][far]).max() < 1e-3


def test_a_pair_on_a_large_torus_is_that_of_the_plane():
    for size in [(200, 160), (160, 200)]:
        torus, plane = (states.vortex_pair(grid(size, 100, wraps), 2) for wraps in (True, False))
        assert np.abs(torus.data - plane.data)[45:55, 45:55].max() < 0.01


def test_a_ring_is_the_pair_turned_about_its_line_of_symmetry():
    ring = states.vortex_ring(grid((24, 0.5, 16), (48, 1, 32), False), 4)
    pair = states.vortex_pair(grid((24, 16), (48, 32), False), 4)
    np.testing.assert_allclose(ring.data[:, 0], pair.data, atol=1e-12)


def test_a_ring_has_no_jump_at_periodic_edges():
    ring = states.vortex_ring(grid((16, 16, 12), (32, 32, 24)), 4).data
    for axis in range(3):  # The phase of open space would jump by 2.3 along z.
        assert abs(ring.take(0, axis) - ring.take(-1, axis)).max() < 0.3


def test_the_lifetime_of_a_ring():
    """A quarter of the ring, between two mirrors. It ends when the field at its centre is zero."""
    ring = states.vortex_ring(grid((14, 14, 20), (28, 28, 40), False), 3, centre=(0, 0, 10))
    weights = np.array([150, -25, 3]) / 128  # from the cells beside a mirror to the mirror itself
    end = solve(ring, 9, until=lambda a: a.data.real[:3, :3, 20:23] @ weights @ weights @ weights)
    assert end.t == pytest.approx(4.548, rel=1e-3)


def test_a_domain_follows_the_coordinates_of_its_mask():
    x, y = grid().axes_coords
    mask = xr.DataArray((x[:, None] < 9) & (y < 5), {"x": x, "y": y})
    expected = states.domain(grid(), mask.values).data
    np.testing.assert_array_equal(states.domain(grid(), mask[::-1].T).data, expected)
    with pytest.raises(ValueError, match="coordinates"):
        states.domain(grid(), mask.assign_coords(x=2 * x))


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda: states.vortices(grid(), [(3, 4)], [1]), "add up to zero"),
        (lambda: states.vortices(grid(), [(3, 4), (9, 9)], [2, -2]), r"\+1 or -1"),
        (lambda: states.vortices(grid(), [3, 4], [1, -1]), r"shape \(n, 2\)"),
        (lambda: states.vortex_ring(grid(), 2), "three axes"),
        (lambda: states.vortex_ring(grid((8, 20, 4), 8), 4), "does not fit"),
        (lambda: states.disc(grid(), 2, centre=range(10**15)), "centre, with"),
        (lambda: states.winding(grid(), range(10**15)), "turns, with"),
        (lambda: states.domain(grid(), range(10**15)), "mask, with"),
        (lambda: states.wall(grid()), "come in pairs"),
        (lambda: states.disc(grid(), 12), "does not fit"),
        (lambda: states.disc(grid(), -1), "size must be above 0"),
        (lambda: states.disc(grid((9,), 9), 2), "two axes"),
        (lambda: states.disc(grid(), 2, centre=3), "centre must have"),
        (lambda: states.wall_pair(grid(), 2, axis=2), "axis must be below"),
        (lambda: states.winding(grid(), (9, 0)), "too many"),
        (lambda: states.winding(grid(), (0.5, 0)), "whole number"),
        (lambda: states.domain(grid(), np.ones((3, 3))), "grid's shape"),
        (lambda: states.domain(grid(), lambda x, y: x - y), "True and False"),
    ],
)
def test_impossible_states_are_refused(state, message):
    with pytest.raises(ValueError, match=message):
        state()
