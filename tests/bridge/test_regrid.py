import numpy as np
import pde
import pytest

import cimpde
from cimpde.bridge.regrid import resample
from cimpde.report.twisted import HandoffGrid, twists_of
from discrete.support.checks import ValidityWarning


def sampled(grid, function):
    return pde.ScalarField(grid, function(*np.moveaxis(grid.cell_coords, -1, 0)), label="a")


@pytest.mark.parametrize("factor", [2, 0.75])
def test_the_order_is_eight_up_to_open_sides(factor):
    def wave(x, y):
        return np.exp(3j * x) * np.cos(y)  # Its eighth derivative is equally large at any x.

    errors = []
    for cells in (24, 48):
        grid = pde.CartesianGrid([(1, 3), (0, 2 * np.pi)], (cells, 6), periodic=[False, True])
        new = resample(sampled(grid, wave), (int(cells * factor), 9))
        assert new.grid.axes_bounds == grid.axes_bounds
        assert new.grid.periodic == grid.periodic
        errors.append(np.abs(new.data - sampled(new.grid, wave).data).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.2)


def test_a_twisted_volume_keeps_its_values_and_its_box():
    twists = (1.0, np.pi, 0.0)

    def wave(x, y, z):
        return np.exp(1j * x) * np.cos(np.pi * y) * np.sin(2 * np.pi * z)

    new = resample(sampled(HandoffGrid([(0, 1)] * 3, (5, 6, 7), twists), wave), (8, 4, 11))
    assert new.data == pytest.approx(sampled(new.grid, wave).data, abs=1e-13)
    assert (twists_of(new.grid), new.label) == (twists, "a")


def test_the_wall_of_an_anti_periodic_solution_gets_no_ripples_from_the_seam():
    grid = pde.CartesianGrid([(-12, 12)], 64, periodic=True)
    equation = cimpde.GinzburgLandau(bc="anti-periodic")
    new = resample(cimpde.solve(sampled(grid, np.tanh), 0.1, equation=equation).final, 100)
    assert new.data == pytest.approx(np.tanh(new.grid.axes_coords[0]), abs=1e-4)
    assert len(cimpde.find_walls(new)) == 1


@pytest.mark.parametrize("grid", [pde.UnitGrid([9]), pde.UnitGrid([3]), pde.PolarSymGrid(2, 9)])
def test_each_field_of_a_collection_is_resampled_on_any_grid(grid):
    pair = pde.FieldCollection({"u": sampled(grid, np.square), "v": sampled(grid, np.negative)})
    new = resample(pair, 14)
    assert new["u"].data == pytest.approx(new.grid.axes_coords[0] ** 2)
    assert new["v"].data == pytest.approx(-new.grid.axes_coords[0])
    assert not new.is_complex


def test_lost_waves_and_bad_shapes_are_reported():
    field = sampled(pde.UnitGrid([32], periodic=True), lambda x: 1 + np.cos(np.pi * x / 2))
    with pytest.warns(ValidityWarning, match="33% of its power"):
        assert resample(field, 8).data == pytest.approx(1)
    for shape, message in [((4, 4), "1 axes"), (0, "at least 1"), (10**12, "fewer cells")]:
        with pytest.raises(ValueError, match=message):
            resample(field, shape)
