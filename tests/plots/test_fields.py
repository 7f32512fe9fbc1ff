"""Fields, runs and comparisons: marks sit where the picture has its defects."""

import numpy as np
import pde
import pytest
import xarray as xr

import cimpde
import discrete
from cimpde import states
from cimpde.plots.look import AMPLITUDE, PHASE

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])


def turns_of_square(phase, corner):
    i, j = (corner.astype(int) + SQUARE).T
    around = np.unwrap(phase[j % phase.shape[0], i % phase.shape[1]])
    return round((around[-1] - around[0]) / (2 * np.pi))


def turns_around(colours_at, centre, radius):
    """The winding of the phase, read back from the rendered colours on a circle of pixels."""
    angles = np.linspace(0, 2 * np.pi, 49)
    colours = colours_at(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    shares = np.linspace(0, 1, 256)
    hues = PHASE(shares)[:, :3]
    nearest = (colours @ (hues / np.linalg.norm(hues, axis=1, keepdims=True)).T).argmax(axis=1)
    phase = np.unwrap(shares[nearest], period=1)
    return round(phase[-1] - phase[0])


@pytest.mark.parametrize("as_array", [False, True])
def test_a_vortex_marker_sits_on_the_rendered_core(as_array, drawn, render):
    grid = pde.CartesianGrid([(-5, 27), (3, 19)], (64, 32), periodic=True)
    field = states.vortices(grid, [(2, 7), (19.5, 14.5)], [1, -1])
    figure = cimpde.plot(field.data if as_array else field)
    ax, marks = figure.axes[0], {q: drawn(figure, f"vortices{q:+d}")[0] for q in (1, -1)}
    for mark in marks.values():
        mark.set_visible(False)
    colours_at = render(figure)
    cell = ax.bbox.width / 64
    assert ax.bbox.height / 32 == pytest.approx(cell)
    for charge, mark in marks.items():
        (centre,) = mark.get_transform().transform(mark.get_xydata())
        # The cores are on corners of cells, so half a cell's shift leaves them outside the circle.
        assert turns_around(colours_at, centre, 0.35 * cell) == charge
        for shift in ([cell / 2, 0], [0, cell / 2]):
            assert turns_around(colours_at, centre + shift, 0.35 * cell) == 0


def test_markers_of_a_comparison_sit_on_the_cores_of_each_image(result, drawn, figure_of):
    checked = 0
    for ax in figure_of(result("compare XY lattice")).axes[:12]:
        phase, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
        assert (left, right, bottom, top) == (-0.5, 63.5, -0.5, 31.5)
        cell = np.array([right - left, top - bottom]) / phase.shape[::-1]
        for charge in (1, -1):
            for position in drawn(ax, f"vortices{charge:+d}")[0].get_xydata():
                # A core near the side of a square of pixels may wind the neighbouring square.
                nearby = (position - (left, bottom)) / cell - 0.5 + (SQUARE - 0.5) / 2
                assert charge in {turns_of_square(phase, corner) for corner in np.floor(nearby)}
                checked += 1
    assert checked >= 24


@pytest.mark.parametrize("spins", ["Ising", "XY"])
@pytest.mark.parametrize(("shape", "panels"), [("ring", 3), ("lattice", 12)])
def test_the_models_share_one_colour_scale(spins, shape, panels, result, figure_of):
    comparison = result(f"compare {spins} {shape}")
    figure = figure_of(comparison)
    images = [image for ax in figure.axes for image in ax.images]
    assert len(images) == panels
    ((low, high, colours),) = {(*image.get_clim(), image.get_cmap().name) for image in images}
    assert low == -high
    assert colours == (PHASE if spins == "XY" else AMPLITUDE).name
    assert 0.9 * high < max(np.abs(image.get_array()).max() for image in images) <= high + 1e-6
    assert sum(image.colorbar is not None for image in images) == 1

    models = ["discrete", "continuum", "corrected"]
    for model, image in zip(models, images[panels // 3 - 1 :: panels // 3], strict=True):
        last = comparison.snapshots[model][-1].T
        shown = image.get_array()[-1] if shape == "ring" else image.get_array()
        np.testing.assert_allclose(shown, np.angle(last) if spins == "XY" else last, atol=1e-6)
    graph = next(ax for ax in figure.axes if ax.get_ylabel().startswith(("wall", "num", "wind")))
    for model, curve in zip(models, graph.lines, strict=True):
        np.testing.assert_array_equal(curve.get_ydata(), comparison.measures[model])


def test_the_phase_has_a_cyclic_map():
    np.testing.assert_allclose(PHASE(0.0), PHASE(1.0), atol=0.01)


def test_an_equation_that_does_not_hold_has_no_row():
    with pytest.warns(cimpde.ValidityWarning):
        comparison = cimpde.compare(discrete.Machine(40, 1.8), seed=1, frames=3)
    headings = [ax.get_title("left") for ax in cimpde.plot(comparison).axes if ax.images]
    assert headings == ["(a) machine", "(b) continuum"]


def test_a_wall_is_drawn_around_its_domain(drawn, render):
    grid = pde.CartesianGrid([(0, 32), (0, 16)], (64, 32), periodic=True)
    figure = cimpde.plot(states.disc(grid, 4, centre=(22, 6)))
    wall = np.concatenate(drawn(figure, "walls")[0].get_segments())
    np.testing.assert_allclose(np.hypot(*(wall - (22, 6)).T), 4, atol=0.02)
    inside, mirrored = render(figure)(figure.axes[0].transData.transform([(22, 5), (22, 12)]))
    np.testing.assert_allclose([inside, mirrored], AMPLITUDE([1.0, 0.0])[:, :3], atol=0.05)


def test_walls_stand_still_in_a_space_time_plot(result, figure_of):
    run = result("ring")
    ax = figure_of(run).axes[0]
    signs = np.sign(ax.images[0].get_array())
    assert (signs[-1] == signs[-4]).mean() > 0.97
    assert (np.sign(run.frames[-1]) == np.sign(run.frames[-4])).mean() < 0.8
    assert "0.5 t" in ax.get_xlabel()


def test_a_long_ring_shows_its_start_with_its_walls(drawn):
    figure = cimpde.plot(np.sin(np.pi * (np.arange(50_000) - 4.5) / 25))
    right = figure.axes[0].get_xlim()[1]
    assert 100 < right < 5000
    assert "start" in figure.axes[0].get_xlabel()
    walls = drawn(figure, "walls")[0].get_xdata()
    np.testing.assert_allclose(walls, np.arange(4.5, right + 1e-9, 25), atol=0.01)


@pytest.mark.parametrize("value", [0.0, 1.0, 1j])
def test_a_uniform_field_has_no_marks_and_no_key(value):
    figure = cimpde.plot(np.full((6, 4), value))
    ax = figure.axes[0]
    assert ax.images[0].get_clim()[1] > 0
    assert not any(len(line.get_xdata()) for line in ax.lines)
    assert not any(walls.get_segments() for walls in ax.collections)
    assert not figure.legends


def test_shots_of_a_measurement_are_not_blended(result, render, figure_of):
    figure = figure_of(result("measurement"))
    colours_at = render(figure)
    colours = colours_at(figure.axes[0].transData.transform([(150, 0.45), (150, 0.55)]))
    np.testing.assert_allclose(colours, AMPLITUDE([1.0, 0.0])[:, :3], atol=0.02)


@pytest.mark.parametrize("axes", [("shot", "x"), ("shot", "x", "y")])
def test_a_named_axis_of_shots_is_drawn_as_a_measurement(axes):
    values = np.random.default_rng(0).normal(size=(3, 20, 12)[: len(axes)])
    labelled = cimpde.plot(xr.DataArray(values, dims=axes, name="record").transpose(*axes[::-1]))
    record = cimpde.plot(cimpde.Measurement(values, source="record"))
    found, expected = (figure.axes[0].images[0].get_array() for figure in (labelled, record))
    assert np.array_equal(found, expected)
    assert labelled.get_suptitle() == record.get_suptitle() != ""
