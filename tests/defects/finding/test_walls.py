import contourpy
import numpy as np
import pde
import pytest
from scipy.ndimage import gaussian_filter

from cimpde import find_walls, states


def plane(function, periodic=True, shape=(64, 40)):
    grid = pde.CartesianGrid([(-2, 30), (0, 24)], shape, periodic=periodic)
    return pde.ScalarField(grid, function(*np.moveaxis(grid.cell_coords, -1, 0)))


@pytest.mark.parametrize("periodic", [True, False])
def test_walls_in_1d_lie_within_a_thousandth_of_a_cell(periodic):
    grid = pde.CartesianGrid([(-10, 20)], 60, periodic=periodic)
    for centre in np.linspace(-3, -2.5, 7) if not periodic else np.linspace(14.6, 15.4, 9):
        walls = find_walls(states.wall_pair(grid, 10, centre=centre))
        expected = (centre + np.array([-5, 5]) + 10) % 30 - 10
        distances, nearest = walls.box.nearest(expected[:, None], walls.positions[:, None])
        assert distances.max() < 5e-4
        assert walls.signs[nearest].tolist() == [1, -1]
        assert -10 <= walls.positions[0] < walls.positions[1] < 20


def test_positions_converge_at_eighth_order():
    def error(cells):
        x = 2 * np.pi * np.arange(cells) / cells
        shifts = np.linspace(1, 2, 20)
        found = [find_walls(np.sin(x - shift) - 0.6).positions[0] for shift in shifts]
        return np.abs(np.array(found) * x[1] - shifts - np.arcsin(0.6)).max()

    assert np.log2(error(12) / error(24)) == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize(
    ("values", "positions"),
    [
        ([1, 0, -1, 0], [1, 3]),
        ([0, 1, 0, 0, -1, 0], [2.5, -0.5]),
        ([2, 0, 1, 1], []),
        ([-1, 0, -1, -1], []),
        ([0, 0, 0], []),
        ([2], []),
    ],
)
def test_exact_zeros_in_1d(values, positions):
    assert find_walls(values).positions == pytest.approx(sorted(positions))


@pytest.mark.parametrize("centre", [(14.1, 12.3), (-1.9, 7.7), (29.8, 0.1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_disc_is_one_closed_wall_wherever_it_lies(centre, sign):
    walls = find_walls(sign * states.disc(plane(np.add).grid, 4, centre=centre))
    (contour,) = walls.contours
    assert (walls.outlines.tolist(), walls.signs.tolist()) == (["closed"], [sign])
    assert walls.length == pytest.approx(8 * np.pi, rel=2e-4)
    assert walls.radii == pytest.approx([4], abs=1e-3)
    assert walls.positions[0] == pytest.approx(centre, abs=1e-3)
    assert np.hypot(*(contour - centre).T) == pytest.approx(4, abs=2e-3)
    assert contour[0] == pytest.approx(contour[-1])
    drawn = np.concatenate(walls.pieces())
    assert (np.abs(drawn - walls.box.centre) < walls.box.size / 2 + walls.box.spacing).all()
    assert walls.box.nearest(contour, drawn)[0].max() < 1e-12


def test_diagonal_stripes_wrap_the_box_and_have_no_radius():
    walls = find_walls(plane(lambda x, y: np.sin(2 * np.pi * (x / 32 + y / 12) + 0.3)))
    assert sorted(walls.wraps.tolist()) == [[-2, 1], [2, -1]]
    assert walls.outlines.tolist() == ["stripe", "stripe"]
    assert np.isnan(walls.radii).all()
    assert walls.lengths == pytest.approx([np.hypot(64, 24)] * 2)
    assert np.sin(2 * np.pi * walls.positions @ [1 / 32, 1 / 12] + 0.3) == pytest.approx(
        0, abs=1e-6
    )


@pytest.mark.parametrize("slope", [0, 0.4])
def test_a_wall_reaches_the_open_edges_of_the_box(slope):
    walls = find_walls(plane(lambda x, y: x - 5.1 - slope * y, periodic=[False, False]))
    assert walls.outlines.tolist() == ["open"]
    assert walls.length == pytest.approx(24 * np.hypot(1, slope))


def test_one_axis_may_be_open_and_the_other_periodic():
    assert find_walls(plane(lambda x, y: x - 5.1, [False, True])).wraps.tolist() == [[0, -1]]
    cut = find_walls(plane(lambda x, y: 5 - np.hypot(x + 2, (y + 12) % 24 - 12), [False, True]))
    assert cut.length == pytest.approx(5 * np.pi, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_exact_zeros_in_2d(sign):
    x = np.arange(12.0)[:, None] * np.ones(7)
    crossed = find_walls(sign * np.sin(np.pi * x / 6).round(12))
    assert crossed.length == pytest.approx(14)
    assert sorted(crossed.positions[:, 0]) == pytest.approx([0, 6], abs=1e-9)
    assert len(find_walls(sign * (x - 4) ** 2)) == len(find_walls(0 * x)) == 0


def test_a_barely_positive_site_is_a_positive_domain():
    values = -np.ones((6, 6))
    for height in (1, 1e-3, 1e-12):
        values[2, 3] = height
        walls = find_walls(values)
        assert walls.signs.tolist() == [1]
        assert walls.positions[0] == pytest.approx([2, 3], abs=0.1)
        assert find_walls(-values).signs.tolist() == [-1]


@pytest.mark.parametrize("seed", range(4))
def test_random_walls_agree_with_contourpy_and_respect_symmetries(seed):
    a = gaussian_filter(np.random.default_rng(seed).normal(size=(90, 70)), 4, mode="wrap")
    walls = find_walls(a)
    lines = contourpy.contour_generator(z=np.pad(a, (0, 1), mode="wrap")).lines(0)
    polygons = sum(np.hypot(*np.diff(line, axis=0).T).sum() for line in lines)
    assert walls.length == pytest.approx(polygons, rel=5e-3)
    for image in (-a, a.T, a[::-1], np.roll(a, (33, 41), (0, 1)), 1e6 * a):
        assert np.sort(find_walls(image).lengths) == pytest.approx(np.sort(walls.lengths), abs=0.02)


@pytest.mark.parametrize("periodic", [True, False, [True, False]])
@pytest.mark.parametrize("shape", [(30, 20), (2, 9), (1, 9), (1, 1)])
def test_every_change_of_sign_in_white_noise_is_on_a_wall(shape, periodic):
    a = np.random.default_rng(0).normal(size=shape)
    walls = find_walls(pde.ScalarField(pde.UnitGrid(shape, periodic=periodic), a))
    assert np.isfinite(walls.vertices).all()
    assert np.isfinite(walls.positions).all()
    assert not walls.wraps.sum(axis=0).any() or not walls.box.periodic.all()
    bonds = np.argwhere(a[:, 1:] * a[:, :-1] < 0) + np.array([0.5, 1])
    assert (walls.box.nearest(bonds, walls.vertices)[0] < 0.6).all()


def test_walls_in_1d_have_no_length():
    with pytest.raises(AttributeError, match=r"use \.positions"):
        _ = find_walls([1, 1, -1, -1]).length
