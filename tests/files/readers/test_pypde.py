import numpy as np
import pde
import pytest

from cimpde import read_field, read_measurement

GRID = pde.CartesianGrid([(-1, 1), (0, 0.75)], (4, 3), periodic=[True, False])


def random_field(grid=GRID, unit=1j, label=None):
    rng = np.random.default_rng(0)
    data = rng.normal(size=grid.shape) + unit * rng.normal(size=grid.shape)
    return pde.ScalarField(grid, data, label=label)


def store(path, frames, **options):
    storage = pde.FileStorage(path, **options)
    storage.start_writing(frames[0])
    for t, frame in enumerate(frames):
        storage.append(frame, t)
    storage.end_writing()
    storage.close()


@pytest.mark.parametrize(
    "grid", [GRID, pde.UnitGrid([5]), pde.UnitGrid([2, 3, 4])], ids=["cartesian", "unit", "3D"]
)
@pytest.mark.parametrize("unit", [0, 1j])
def test_a_field_keeps_its_grid(tmp_path, grid, unit):
    field = random_field(grid, unit)
    field.to_file(tmp_path / "field.h5")
    read = read_field(tmp_path / "field.h5")
    assert np.array_equal(read.data, field.data)
    assert (read.grid.axes_bounds, read.grid.periodic) == (grid.axes_bounds, grid.periodic)


@pytest.mark.parametrize("max_length", [None, 5])
def test_a_storage_gives_its_last_frame_and_is_left_alone(tmp_path, max_length):
    field, path = random_field(), tmp_path / "storage.h5"
    store(path, [field, 2 * field], max_length=max_length)
    before = path.read_bytes()
    assert read_field(path) == 2 * field
    assert path.read_bytes() == before


@pytest.mark.parametrize("stored", [False, True])
def test_collections_go_by_label(tmp_path, stored):
    u, v = random_field(unit=0, label="u"), random_field(unit=1, label="v")
    fields = pde.FieldCollection([u, pde.VectorField(GRID, label="flow"), v])
    path = tmp_path / "fields.h5"
    store(path, [fields]) if stored else fields.to_file(path)
    assert read_field(path, variable="v") == v
    with pytest.raises(ValueError, match=r"several arrays.*'u', 'v'"):
        read_field(path)
    with pytest.raises(ValueError, match="flow is a VectorField"):
        read_field(path, variable="flow")


def test_arguments_meet_the_stored_grid(tmp_path):
    random_field().to_file(tmp_path / "field.h5")
    grid = read_field(tmp_path / "field.h5", spacing=(0.5, 0.25), periodic=True).grid
    assert (grid.axes_bounds, grid.periodic) == (GRID.axes_bounds, [True, True])
    with pytest.raises(ValueError, match=r"along y conflict.*grid gives 0\.25"):
        read_field(tmp_path / "field.h5", spacing=0.5)


def test_curved_grids_are_refused(tmp_path):
    random_field(pde.PolarSymGrid(1, 4)).to_file(tmp_path / "field.h5")
    with pytest.raises(ValueError, match="PolarSymGrid"):
        read_field(tmp_path / "field.h5")


def test_a_measurement_takes_the_periodicity_of_the_grid(tmp_path):
    random_field().to_file(tmp_path / "field.h5")
    assert not read_measurement(tmp_path / "field.h5").periodic
