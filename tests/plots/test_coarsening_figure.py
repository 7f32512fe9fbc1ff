import numpy as np
import pytest
import xarray as xr

import cimpde
from discrete import frustrated, grow


def is_log_log(ax):
    return (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def assert_no_panel_is_empty(figure):
    for ax in figure.axes:
        points = [ax.transData.transform(line.get_xydata()) for line in ax.lines if line.get_gid()]
        assert ax.images or any(ax.bbox.padded(1).count_contains(each) for each in points)
    figure.draw_without_rendering()
    rows = {}
    for ax in figure.axes:
        rows.setdefault(round(ax.get_position(original=True).y0, 2), []).append(ax)
    for row in rows.values():
        assert max(ax.get_position(original=True).x1 for ax in row) > 0.8


def test_coarsening_shows_laws_exponents_the_collapse_and_the_box(result, figure_of, drawn):
    found = result("lattice coarsening")
    figure = figure_of(found)
    (walls,), (law,) = drawn(figure, "defect_density"), drawn(figure, "defect_density law")
    assert is_log_log(walls.axes)
    np.testing.assert_array_equal(walls.get_ydata(), found["defect_density"].value[1:])
    assert np.polyfit(*np.log(law.get_data()), 1)[0] == pytest.approx(-0.5)
    (hulls,) = drawn(figure, "hull_density law")
    np.testing.assert_array_equal(hulls.get_ydata(), found["hull_density"].theory)
    (local,) = drawn(figure, "energy exponent")
    np.testing.assert_array_equal(local.get_ydata(), found.local_exponent("energy").value)
    (porod,) = drawn(figure, "porod")
    assert porod.get_ydata() == pytest.approx(4 * np.pi / porod.get_xdata() ** 3)
    assert len(drawn(porod.axes, "collapse")) > 1
    assert drawn(walls.axes, "near the box")[0].get_x() == found.box_time


@pytest.mark.parametrize("name", ["ring coarsening", "lattice coarsening", "ring statistics"])
def test_no_panel_is_empty(name, result, figure_of):
    assert_no_panel_is_empty(figure_of(result(name)))


@pytest.mark.parametrize("field", [np.ones(16), np.ones((8, 8), complex)])
def test_an_ordered_field_leaves_no_panel_empty(field):
    assert_no_panel_is_empty(cimpde.plot(cimpde.stats(field)))
    film = xr.DataArray([field, field], dims=("t", "x", "y")[: field.ndim + 1])
    assert_no_panel_is_empty(cimpde.plot(cimpde.coarsening(film)))


def test_spectra_show_their_tail_but_stripes_keep_their_peak(result, figure_of, drawn):
    figure = figure_of(result("ring statistics"))
    assert all(is_log_log(drawn(figure, name)[0].axes) for name in ("spectrum", "structure_factor"))
    stripes = cimpde.stats(grow(frustrated(400, j1=0.3, j2=0.2, pump=1.1), seed=1))
    assert drawn(cimpde.plot(stripes), "spectrum")[0].axes.get_xscale() == "linear"
