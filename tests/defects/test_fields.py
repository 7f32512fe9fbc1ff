import numpy as np
import pde
import pytest

import discrete
from cimpde import find_vortices, find_walls, states, winding_number
from cimpde.defects import as_field, defect_measure, peak
from discrete.support.checks import ValidityWarning


def run_of(values, **options):
    machine = discrete.Machine(values.shape, 1.1, **options)
    return discrete.Run(
        machine, 0, 0, values, np.empty(0, int), np.empty((0, *values.shape)), False
    )


def antiferromagnet(*axes):
    return [discrete.DelayLine(0.5, phase=np.pi * anti, axis=n) for n, anti in enumerate(axes)]


def test_site_i_of_an_array_is_at_coordinate_i():
    field = as_field(np.arange(6).reshape(2, 3))
    assert field.grid.cell_coords[1, 2].tolist() == [1, 2]
    assert (field.data.dtype, list(field.grid.periodic)) == (float, [True, True])
    assert as_field(field) is field
    assert as_field(np.ones(4, np.complex64)).data.dtype == complex


def test_the_damped_quadrature_of_ising_spins_is_dropped():
    a = np.sin(np.arange(20) * np.pi / 10 + 1)
    assert as_field(run_of(a + 0.1j, quadratures=2)).data == pytest.approx(a)


def test_an_antiferromagnet_is_read_through_its_staggered_field():
    disc = states.disc(pde.UnitGrid((20, 16), periodic=True), 5).data
    x, y = np.indices(disc.shape)
    for axes, signs in [((1, 1), (-1) ** (x + y)), ((0, 1), (-1) ** y)]:
        run = run_of(disc * signs, delays=antiferromagnet(*axes))
        assert as_field(run).data == pytest.approx(disc)
        with pytest.warns(ValidityWarning, match="antiferromagnet"):
            find_walls(run.final)


@pytest.mark.parametrize("position", [7.3, 20.4, -0.3])
def test_an_odd_antiferromagnetic_ring_has_its_one_wall(position):
    i = np.arange(21) + round(position) - 10
    values = np.roll(np.tanh((i - position) / 2) * (-1.0) ** i, i[0])
    run = run_of(values, delays=antiferromagnet(1))
    assert find_walls(run).positions == pytest.approx([position], abs=1e-3)
    with pytest.warns(ValidityWarning, match="odd number"):
        assert list(as_field(run).grid.periodic) == [False]


def test_stripes_of_a_frustrated_machine_are_not_passed_off_as_walls():
    delays = [discrete.DelayLine(0.5, delay=2, phase=np.pi)]
    with pytest.warns(ValidityWarning, match="frustrated"):
        find_walls(run_of(np.tile([1.0, 1, -1, -1], 5), delays=delays))


@pytest.mark.parametrize("centre", [(7.13, 3.3), (0.02, 11.95)])
@pytest.mark.parametrize("ndim", [1, 2])
def test_the_peak_lies_between_grid_points(centre, ndim):
    grid = pde.CartesianGrid([(0, 16), (0, 12)][:ndim], (32, 20)[:ndim], periodic=True)
    phases = 2 * np.pi * (grid.cell_coords - centre[:ndim]) / (16, 12)[:ndim]
    assert peak(pde.ScalarField(grid, np.cos(phases).sum(axis=-1))) == pytest.approx(ndim, abs=1e-6)


def test_the_peak_need_not_be_next_to_the_highest_sample():
    x = np.arange(60)
    a = np.exp(-((x - 10) ** 2) / 16) + 1.01 * np.exp(-((x - 40.5) ** 2) / 16)
    assert a.argmax() == 10
    assert peak(a) == pytest.approx(1.01, abs=1e-4)


def test_the_peak_may_lie_on_an_open_edge_or_a_plateau():
    grid = pde.CartesianGrid([(0, 3), (0, 3)], 15)
    field = pde.ScalarField(grid, np.cos(grid.cell_coords).sum(axis=-1))
    assert peak(field) == pytest.approx(2, abs=1e-4)
    assert peak(np.full((5, 5), -2)) == pytest.approx(-2)


def test_each_kind_of_field_has_its_measure():
    wave = np.exp(2j * np.pi * (np.arange(12) + 0.3) / 12)
    assert defect_measure(wave.real) == ("walls", 2)
    assert defect_measure(wave) == ("winding", 1)
    assert defect_measure(np.outer(wave.real, np.ones(5))) == ("wall_length", pytest.approx(10))
    assert defect_measure(wave.real[:, None] + 1j * wave.real) == ("vortices", 4)


@pytest.mark.parametrize(
    ("finder", "field", "error", "message"),
    [
        (find_walls, np.ones((3, 3), complex), ValueError, "use find_vortices"),
        (find_vortices, np.ones((3, 3)), ValueError, "use find_walls"),
        (find_vortices, np.ones(3, complex), ValueError, "use winding_number"),
        (winding_number, np.ones(3), ValueError, "needs a complex field"),
        (peak, np.ones(3, complex), ValueError, "needs a real field"),
        (find_walls, np.ones((2, 2, 2)), ValueError, "one or two axes"),
        (find_walls, [1, np.nan], ValueError, "must be finite"),
        (find_walls, "field.npy", TypeError, "array of numbers"),
        (find_walls, pde.ScalarField(pde.PolarSymGrid(1, 4)), TypeError, "CartesianGrid"),
        (find_walls, pde.VectorField(pde.UnitGrid([3])), TypeError, "ScalarField"),
    ],
)
def test_the_wrong_kind_of_field_is_explained(finder, field, error, message):
    with pytest.raises(error, match=message):
        finder(field)


def test_the_peak_of_an_array_is_not_read_as_bits():
    assert peak(np.repeat([-0.9, -0.3], 40)) < 0
    assert peak(np.zeros(8)) == 0
    assert peak(np.repeat([0, np.pi], 40)) > 3
