"""Vortex lines, against states whose lines are known."""

import numpy as np
import pde
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import ellipe

import cimpde
import discrete
from cimpde import find_vortices, states
from cimpde.defects.box import Box
from cimpde.defects.finding.lines import vortex_lines
from cimpde.report.twisted import HandoffGrid

OPEN = pde.CartesianGrid([(-8, 8)] * 3, 32)
TORUS = pde.CartesianGrid([(-8, 8)] * 3, 32, periodic=True)
RING = 8 * np.pi


def field_of(grid, function):
    """The saturated field with the zeros of `function` of x, y and z."""
    values = function(*np.moveaxis(grid.cell_coords, -1, 0))
    return pde.ScalarField(grid, values / np.sqrt(1 + abs(values) ** 2))


def gaussian(grid, seed):
    """A random field with the spectrum exp(-k^2), and its mean k^2."""
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *grid.shape))
    axes = (
        2 * np.pi * np.fft.fftfreq(*n) for n in zip(grid.shape, grid.discretization, strict=True)
    )
    squares = sum(k**2 for k in np.ix_(*axes))
    modes = (real + 1j * imaginary) * np.exp(-squares / 2)
    return pde.ScalarField(grid, np.fft.ifftn(modes)), np.average(squares, weights=abs(modes) ** 2)


@pytest.mark.parametrize("shape", [32, (32, 44, 26)])
@pytest.mark.parametrize("seed", range(6))
def test_a_ring_at_any_tilt_and_offset(shape, seed):
    """A polygon would be short by 4e-4. A core as narrow as the equation's costs some accuracy."""
    grid, rng = pde.CartesianGrid([(-8, 8)] * 3, shape), np.random.default_rng(seed)
    centre, turn = rng.uniform(-1, 1, 3), Rotation.from_quat(rng.normal(size=4)).as_matrix()
    x, y, z = np.moveaxis((grid.cell_coords - centre) @ turn, -1, 0)
    core = np.hypot(x, y) - 4 + 1j * z
    assert find_vortices(field_of(grid, lambda *_: core)).length == pytest.approx(RING, rel=2e-4)
    found = find_vortices(field_of(grid, lambda *_: core / 3 * np.exp(1j * seed)))
    assert found.outlines.tolist() == ["closed"]
    assert found.length == pytest.approx(RING, rel=2e-5)
    np.testing.assert_allclose(found.radii, [4], rtol=2e-5)
    np.testing.assert_allclose(found.positions, [centre], atol=1e-3)
    # The phase rises from outward to upward, so the line runs clockwise about the ring's axis.
    own = (found.lines[0] - centre) @ turn
    assert np.cross(own[:-1], own[1:])[:, 2].max() < 1e-6


@pytest.mark.parametrize("centre", [(0, 0, 0), (0.25, 0.25, 0.25), (7.25, -7.9, 7.75)])
@pytest.mark.parametrize("factor", [1, 1j, np.exp(0.7j), 1e-60, 1e60])
def test_a_prepared_ring_across_edges_and_through_grid_points(centre, factor):
    found = find_vortices(states.vortex_ring(TORUS, 4, centre=centre) * factor)
    np.testing.assert_allclose(found.lengths, [RING], rtol=1e-4)
    np.testing.assert_allclose(found.positions, [centre], atol=1e-3)
    (line,) = found.lines
    np.testing.assert_array_equal(line[0], line[-1])
    np.testing.assert_allclose(np.linalg.norm(line - centre, axis=1), 4, atol=2e-3)


def test_the_radius_of_an_ellipse_is_that_of_its_area():
    found = find_vortices(field_of(OPEN, lambda x, y, z: 4 * np.hypot(x / 6, y / 3) - 4 + 1j * z))
    np.testing.assert_allclose([found.length, *found.radii], [24 * ellipe(0.75), 18**0.5], 5e-5)


@pytest.mark.parametrize("inside", [0, 1.5, -2])
def test_a_line_reaches_open_sides(inside):
    found = find_vortices(states.vortex_ring(OPEN, 4, centre=(8 - inside, 0.1, 0.2)))
    assert found.outlines.tolist() == ["open"]
    assert np.isnan(found.radii).all()
    assert found.length == pytest.approx(8 * np.arccos(-inside / 4), rel=1e-3)
    np.testing.assert_allclose(found.lines[0][[0, -1], 0], 8)


@pytest.mark.parametrize("layers", [1, 2, 9])
@pytest.mark.parametrize("periodic", [True, False])
def test_straight_lines_through_a_box_of_any_height(layers, periodic):
    grid = pde.CartesianGrid([(-8, 8), (-8, 8), (0, 3)], (32, 32, layers), periodic=periodic)
    places = np.array([(-3.25, 0.25), (3.1, 4)])
    found = find_vortices(states.vortices(grid, places, [1, -1]))
    order = np.argsort(found.positions[:, 0])
    assert found.outlines.tolist() == ["stripe" if periodic else "open"] * 2
    np.testing.assert_allclose(found.lengths, 3)
    np.testing.assert_allclose(found.positions[order], np.c_[places, [1.5, 1.5]], atol=1e-3)
    np.testing.assert_allclose([np.diff(found.lines[n][:, 2]).sum() for n in order], [3, -3])


def test_a_helix_winds_round_the_box():
    grid = pde.CartesianGrid([(-8, 8)] * 3, 32, periodic=[False, False, True])
    found = find_vortices(
        field_of(grid, lambda x, y, z: x + 1j * y - 3 * np.exp(1j * np.pi * z / 8))
    )
    assert found.wraps.tolist() == [[0, 0, 1]]
    assert found.length == pytest.approx(np.hypot(16, 6 * np.pi), rel=2e-5)
    np.testing.assert_allclose(found.positions, [[0, 0, 0]], atol=1e-3)


@pytest.mark.parametrize("twists", [(np.pi, 0, 0), (0.9, -2, np.pi)])
def test_a_ring_across_twisted_edges(twists):
    grid = HandoffGrid(TORUS.axes_bounds, TORUS.shape, twists)
    ring = states.vortex_ring(TORUS, 4, centre=(7, -7.5, 7.9))
    found = find_vortices(
        pde.ScalarField(grid, ring.data * np.exp(1j * grid.cell_coords @ twists / 16))
    )
    assert found.outlines.tolist() == ["closed"]
    assert found.length == pytest.approx(RING, rel=1e-4)


@pytest.mark.parametrize("gap", [-0.3, -0.02, 0.02, 0.3])
def test_lines_about_to_reconnect_keep_their_own_partners(gap):
    """The two branches of x y = gap^2 sign(gap), which at 0.02 pass through one cube."""
    found = find_vortices(field_of(OPEN, lambda x, y, z: (x * y - gap * abs(gap)) / 4 + 1j * z))
    assert found.outlines.tolist() == ["open"] * 2
    assert np.sign(found.positions[:, :2].prod(axis=1)).tolist() == [np.sign(gap)] * 2
    x = np.geomspace(gap**2 / 8, 8, 10_000)
    np.testing.assert_allclose(found.lengths, np.hypot(*np.diff([x, gap**2 / x])).sum(), rtol=0.02)


def test_a_gaussian_field_has_the_length_that_its_spectrum_gives():
    """The grid is fine, since the length in hairpins within a cell is lost as its size squared."""
    grid = pde.CartesianGrid([(0, 24)] * 3, 72, periodic=True)
    field, mean_square = gaussian(grid, 1)
    found = find_vortices(field)
    assert found.length / grid.volume == pytest.approx(mean_square / (3 * np.pi), rel=0.02)
    turned = np.roll(field.data * np.exp(2j), (5, 17, 40), (0, 1, 2)).transpose(1, 0, 2)
    same = find_vortices(pde.ScalarField(grid, turned))
    # On a grid plane the interpolant's slope jumps a little, and rounding chooses the side.
    np.testing.assert_allclose(np.sort(same.lengths), np.sort(found.lengths), rtol=2e-5)


@pytest.mark.parametrize("grid", [OPEN, TORUS])
def test_in_pure_noise_no_line_ends_inside_the_box(grid):
    real, imaginary = np.random.default_rng(2).normal(size=(2, *grid.shape))
    found = find_vortices(pde.ScalarField(grid, real + 1j * imaginary))
    assert not found.wraps.sum(axis=0).any()
    ends = np.array([line[[0, -1]] for line in found.lines])[found.outlines == "open"]
    assert bool(len(ends)) == (grid is OPEN)
    np.testing.assert_allclose(abs(ends).max(axis=2), 8)
    if grid is TORUS:  # A square of independent phases winds with the probability 1/3.
        assert len(found.vertices) - len(found) == pytest.approx(real.size, rel=0.02)


def test_weak_noise_hardly_changes_a_ring():
    real, imaginary = np.random.default_rng(3).normal(scale=0.01, size=(2, *TORUS.shape))
    found = find_vortices(states.vortex_ring(TORUS, 4) + real + 1j * imaginary)
    np.testing.assert_allclose([found.length / RING, *found.radii / 4], 1, rtol=5e-3)


@pytest.mark.parametrize("order", [None, "amplitude"])
@pytest.mark.parametrize("factor", [0j, 1 + 0j, np.exp(0.3j)])
def test_a_real_field_times_a_phase_has_no_line(factor, order):
    found = find_vortices(states.disc(TORUS, 4) * factor, order=order)
    assert (len(found), found.length, found.lines, found.positions.shape) == (0, 0, [], (0, 3))


def test_a_region_cuts_a_ring():
    ring = states.vortex_ring(TORUS, 4, centre=(0, 7, 0))
    found = find_vortices(ring, where="x < 2")
    assert found.outlines.tolist() == ["open"]
    assert found.length == pytest.approx(RING * 2 / 3, rel=1e-3)
    assert "where=" in str(found)
    assert len(find_vortices(ring, where="abs(x) < 2")) == 2
    assert len(find_vortices(ring, where="z > 2")) == 0


@pytest.mark.parametrize("is_hole", [False, True])
def test_noise_in_the_dark_makes_no_lines(is_hole):
    grid = pde.CartesianGrid([(-14, 14)] * 3, 56)
    distance = np.linalg.norm(grid.cell_coords - np.multiply(is_hole, 6.5), axis=-1)
    pump = (1 + np.tanh(2 * (distance - 5 if is_hole else 9 - distance))) / 2
    real, imaginary = np.random.default_rng(4).normal(scale=1e-3, size=(2, *grid.shape))
    field = states.vortex_ring(grid, 4) * pump + real + 1j * imaginary
    assert len(find_vortices(field, where=True)) > 5
    np.testing.assert_allclose(find_vortices(field).lengths, [RING], rtol=1e-3)


def test_a_loop_within_a_hole_is_left_out_but_a_line_along_a_hole_counts():
    hole = np.hypot(*TORUS.cell_coords.T[:2]).T < 6
    pair = states.vortices(TORUS, [(-2, 0), (2, 0)], [1, -1])
    for field, count in [(states.vortex_ring(TORUS, 4), 0), (pair, 2)]:
        assert len(vortex_lines(field.data, Box.of(TORUS), lit=~hole)) == count


def test_lines_are_the_same_however_many_points_are_moved_at_once(monkeypatch):
    field, _ = gaussian(TORUS, 5)
    whole = find_vortices(field)
    monkeypatch.setattr("cimpde.defects.finding.lines._AT_ONCE", 37)
    parts = find_vortices(field)
    for name in ("lengths", "radii", "positions"):
        np.testing.assert_allclose(getattr(parts, name), getattr(whole, name), atol=1e-9)


def test_a_run_of_an_antiferromagnet_is_read_through_its_staggered_field():
    delays = [discrete.DelayLine(0.5, phase=np.pi, axis=axis) for axis in range(3)]
    machine = discrete.Machine((33, 32, 32), 1.1, spins="xy", delays=delays)
    ring = states.vortex_ring(cimpde.site_grid(machine), 4)
    run = discrete.simulate(machine, 0, initial=cimpde.prepare(machine, ring), seed=1)
    assert find_vortices(run).length == pytest.approx(RING * cimpde.scales(machine).l, rel=1e-3)
