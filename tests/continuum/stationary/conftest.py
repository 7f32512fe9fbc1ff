import numpy as np
import pde
import pytest


@pytest.fixture
def box():
    """Makes a field from a function of the coordinates, on a box round the origin."""

    def make(function, size, cells, periodic=False):
        bounds = [(-side / 2, side / 2) for side in np.atleast_1d(size)]
        grid = pde.CartesianGrid(bounds, cells, periodic=periodic)
        return pde.ScalarField(grid, function(*np.moveaxis(grid.cell_coords, -1, 0)))

    return make
