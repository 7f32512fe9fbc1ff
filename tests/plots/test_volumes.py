"""Fields in a 3D box."""

import numpy as np
import pde
import pytest
from matplotlib.figure import Figure

import cimpde
import discrete

GRID = pde.CartesianGrid([(0, 24), (0, 16), (-6, 6)], (48, 32, 24), periodic=True)
CENTRE = np.array([4.25, 12.25, 2.25])


def ball(radius):
    return pde.ScalarField(
        GRID, np.tanh(radius - np.linalg.norm(GRID.cell_coords - CENTRE, axis=3))
    )


def test_the_slices_pass_through_a_droplet_away_from_the_middle(drawn):
    panels = [ax for ax in cimpde.plot(ball(2)).axes if ax.images]
    assert [ax.get_title("left") for ax in panels] == [
        "(a) z = 2.25",
        "(b) y = 12.25",
        "(c) x = 4.25",
    ]
    for ax, axes in zip(panels, ([0, 1], [0, 2], [1, 2]), strict=True):
        assert [ax.get_xlabel()[0], ax.get_ylabel()[0]] == ["xyz"[axis] for axis in axes]
        wall = np.concatenate(drawn(ax, "walls")[0].get_segments())
        np.testing.assert_allclose(np.hypot(*(wall - CENTRE[axes]).T), 2, atol=0.03)
    scales = [ax.bbox.width / np.ptp(ax.get_xlim()) for ax in panels]
    np.testing.assert_allclose(scales, scales[0])


def test_a_stored_solution_shows_its_frames_and_the_walls_and_amplitude_of_the_whole_box(tmp_path):
    balls = [ball(radius) for radius in (3, 2.5, 2, 1.5)]
    solution = cimpde.Solution(balls[-1], 3.0, np.arange(4.0), balls, cimpde.GinzburgLandau(), 1e-4)
    figure = cimpde.plot(cimpde.load(cimpde.save(solution, tmp_path)))
    assert sum(bool(ax.images) for ax in figure.axes) == 9
    rms = [np.sqrt(np.mean(field.data**2)) for field in balls]
    np.testing.assert_allclose(figure.axes[-1].lines[0].get_ydata(), rms)
    areas = [cimpde.find_walls(field).area for field in balls]
    np.testing.assert_allclose(figure.axes[-2].lines[0].get_ydata(), areas)


def test_the_area_of_frames_with_too_many_walls_is_left_out(monkeypatch):
    monkeypatch.setattr("cimpde.plots.volumes._MOST_CROSSINGS", 5000)
    fields = [pde.ScalarField.random_normal(GRID, rng=np.random.default_rng(1)), ball(2)]
    solution = cimpde.Solution(ball(2), 1.0, np.arange(2.0), fields, cimpde.GinzburgLandau(), 1e-4)
    areas = cimpde.plot(solution).axes[-2].lines[0].get_ydata()
    np.testing.assert_allclose(areas, [np.nan, 16 * np.pi], rtol=2e-3)


def test_a_ring_is_drawn_in_perspective_within_the_box(drawn):
    figure = cimpde.plot(cimpde.states.vortex_ring(GRID, 4, centre=(22, 8, 1)))
    (lines,) = drawn(figure, "vortex lines")
    assert (lines.axes.name, lines.axes.get_title("left")) == ("3d", "(d) vortex lines")
    assert not lines.axes.get_title("center")
    segments = np.array(lines._segments3d)
    assert -0.5 < segments[..., 0].min() < segments[..., 0].max() < 24.5
    length = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()
    assert length == pytest.approx(8 * np.pi, rel=1e-3)


@pytest.mark.parametrize("most", [40_000, 1500])
def test_a_ball_looks_round_also_with_fewer_triangles(most, monkeypatch, drawn, render):
    monkeypatch.setattr("cimpde.plots.volumes._MOST_PIECES", most)
    figure = cimpde.plot(cimpde.states.disc(GRID, 5) * np.exp(0.4j))
    colours = render(figure)
    (view,) = (ax for ax in figure.axes if ax.name == "3d")
    assert 500 < len(drawn(view, "walls")[0].get_paths()) <= most
    pixels = np.mgrid[*(slice(*ends) for ends in view.bbox.get_points().T)].reshape(2, -1).T
    blue = pixels[colours(pixels) @ [-1, 0, 1] > 0.1]
    radius = np.linalg.norm(blue - blue.mean(axis=0), axis=1).max()
    assert len(blue) == pytest.approx(np.pi * radius**2, rel=0.15)
    assert radius > 10


def test_a_run_shows_the_length_of_its_lines_and_leaves_out_the_vacuum(monkeypatch, drawn):
    monkeypatch.setattr("cimpde.plots.volumes._MOST_PIECES", 5000)
    run = discrete.simulate(discrete.Machine((20,) * 3, 1.2, spins="xy"), 60, seed=1, save_at=20)
    figure = cimpde.plot(run)
    first, *_, last = (ax for ax in figure.axes if ax.name == "3d")
    assert [text.get_text() for text in first.texts] == ["too many to draw"]
    assert drawn(last, "vortex lines")
    graph = figure.axes[-2]
    assert (graph.get_title("left"), graph.get_ylabel()) == ("(m)", "line length (sites)")
    assert graph.lines[0].get_ydata()[-1] == cimpde.find_vortices(run).length


@pytest.mark.parametrize("value", [1.0, 1j])
def test_a_box_without_defects_is_empty(value, render):
    figure = cimpde.plot(pde.ScalarField(GRID, value))
    render(figure)
    assert [len(ax.collections) for ax in figure.axes if ax.name == "3d"] == [0]


def test_one_panel_names_its_slice():
    ax = Figure().add_subplot()
    cimpde.plot(ball(3), ax=ax)
    assert ax.get_title("left") == "z = 0.25"
    np.testing.assert_array_equal(ax.images[0].get_array(), ball(3).data[..., 12].T)


def test_a_stack_of_frames_is_not_taken_for_a_box():
    with pytest.raises(ValueError, match="stack of frames"):
        cimpde.plot(np.ones((3, 4, 5)))
