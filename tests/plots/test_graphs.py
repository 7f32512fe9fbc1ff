"""Lifetimes, speeds, regimes, tracks, statistics and sweeps show the numbers of their results."""

import dataclasses

import numpy as np
import pde
import pytest

import cimpde
from cimpde import states
from cimpde.plots.look import label


def key(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curve(ax, name):
    return next(line for line in ax.lines if line.get_label().strip().startswith(name))


def assert_above_the_data(ax, mark, values):
    height = mark.get_transform().transform(mark.get_xydata())[:, 1].min()
    assert ax.transData.transform((1, np.nanmax(values)))[1] < height < ax.bbox.y1


def test_a_pinned_lifetime_gets_the_word_and_no_bar(result, drawn, figure_of):
    lifetime = result("pinned lifetime")
    figure = figure_of(lifetime)
    assert drawn(figure, "continuum")[0].get_width() == lifetime.continuum
    assert not drawn(figure, "discrete")
    assert figure.axes[0].texts[-1].get_text() == "pinned"


def test_lifetimes_show_values_fits_and_what_is_missing(result, drawn, figure_of):
    lifetimes = result("lifetimes")
    figure = figure_of(lifetimes)
    values, ratios = figure.axes
    np.testing.assert_array_equal(curve(values, "machine: C").get_ydata(), lifetimes.discrete)
    np.testing.assert_allclose(
        curve(ratios, "machine").get_ydata(), lifetimes.discrete / lifetimes.continuum
    )
    sizes, fit = drawn(figure, "fit of theory")[0].get_data()
    np.testing.assert_allclose(fit, np.exp(2 * sizes) / 48)
    assert "theory: C = 0.02083, k = 2" in key(figure)
    missing = curve(values, "continuum: beyond precision")
    assert list(missing.get_xdata()) == [30]
    assert_above_the_data(values, missing, lifetimes.theory)


def test_the_speed_of_a_disc_is_drawn_against_curvature(result, figure_of):
    ax = figure_of(result("speeds")).axes[0]
    assert ax.get_xlabel().startswith("curvature")
    np.testing.assert_allclose(curve(ax, "theory").get_xydata(), [(1 / 3, 1 / 6), (1 / 2, 1 / 4)])


def test_the_map_hatches_the_pinned_point_and_no_other(result, drawn, figure_of):
    regimes = result("regimes")
    figure = figure_of(regimes)
    assert "pinned by the lattice" in key(figure)
    assert regimes.pinned[1, 0]
    for ax in figure.axes[:2]:
        cells = drawn(ax, "pinned")[0].get_paths()
        hatched = [
            [any(cell.contains_point((r, pump - 1)) for cell in cells) for r in (0.05, 0.3, 0.5)]
            for pump in (1.1, 1.3)
        ]
        np.testing.assert_array_equal(hatched, regimes.pinned)


def map_of(regimes, pump, reflectivity):
    """A map on which the error is (pump - 1) / 2 in size, and changes its sign at r^2 = 0.25."""
    errors = np.outer(np.subtract(pump, 1) / 2, np.sign(np.subtract(0.25, reflectivity)))
    maps = {name: np.full(errors.shape, "ok") for name in ("corrected_status", "discrete_status")}
    maps |= dict.fromkeys(("corrected", "drift", "l", "discrete_spread"), 0 * errors + 0.5)
    axes = {"pump": np.array(pump), "reflectivity": np.array(reflectivity)}
    return dataclasses.replace(regimes, discrete=regimes.continuum / (1 + errors), **maps, **axes)


def test_contours_lie_where_the_error_has_their_level(drawn, result):
    regimes = map_of(result("regimes"), [1.04, 1.08, 1.15, 1.3], [0.2, 0.3, 0.4, 0.5])
    ax = cimpde.plot(regimes).axes[0]
    tens = np.concatenate([line.get_xydata() for line in drawn(ax, "10%")])
    assert tens[tens[:, 0] == 0.5, 1] == pytest.approx([0.2], rel=0.03)
    ones = [line.get_xdata() for line in drawn(ax, "1%")]
    assert sorted(np.sign(x.mean() - 0.25) for x in ones) == [-1, 1]


@pytest.mark.parametrize("pump", [[1.1, 1.3], [1.01, 1.02, 1.04, 1.3]])
def test_a_coarse_map_has_its_errors_written_and_no_contours(pump, drawn, result):
    figure = cimpde.plot(map_of(result("regimes"), pump, [0.2, 0.3, 0.4, 0.5]))
    assert not drawn(figure, "10%")
    assert not any(text.get_text() == "10%" for one in figure.legends for text in one.get_texts())
    assert [text.get_text() for text in drawn(figure.axes[0], "error")][-4:-2] == [
        "+15",
        "\u221215",
    ]


def test_the_map_marks_errors_below_the_spread(drawn, result, figure_of):
    regimes = result("regimes")
    figure = figure_of(regimes)
    assert "below the machine's spread" in key(figure)
    (dots,) = drawn(figure.axes[1], "within the spread")
    assert len(dots.get_xdata()) == regimes.corrected_within_spread.sum() > 0


def test_the_machines_spread_is_drawn_with_its_lifetimes(drawn, result, figure_of):
    several = result("lifetimes")
    bars = drawn(figure_of(several), "spread")[0].get_segments()
    lengths = [np.ptp(bar[:, 1]) for bar in bars]
    assert lengths == pytest.approx((several.discrete_spread / several.continuum)[:2])
    assert any("spread" in text.get_text() for text in cimpde.plot(several[1]).axes[0].texts)


def test_a_track_across_the_edge_is_not_drawn_across_the_box(drawn):
    grid = pde.CartesianGrid([(0, 32)], 64, periodic=True)
    frames = [(t, states.wall_pair(grid, 10, centre=(24.2 + t) % 32)) for t in range(7)]
    figure = cimpde.plot(cimpde.track(frames))
    x, t = drawn(figure, "tracks-1")[0].get_data()
    known = np.isfinite(x)
    np.testing.assert_allclose(x[known] % 32, (29.2 + t[known]) % 32, atol=0.01)
    assert set(t[known]) == set(range(7))
    assert np.nanmax(np.abs(np.diff(x))) < 1.1


def test_tracks_of_one_frame_are_dots(drawn):
    grid = pde.CartesianGrid([(0, 32)], 64, periodic=True)
    figure = cimpde.plot(cimpde.track([(0, states.wall_pair(grid, 10))]))
    dots = np.concatenate([line.get_xdata() for line in drawn(figure, "dots")])
    np.testing.assert_allclose(np.sort(dots), [11, 21], atol=0.01)


def test_tracks_without_defects_say_so():
    figure = cimpde.plot(cimpde.track([(t, np.ones((8, 8), complex)) for t in range(2)]))
    assert [text.get_text() for text in figure.axes[0].texts] == ["no vortices"]


def test_vortex_tracks_start_after_the_noise_and_say_when(result, drawn, figure_of):
    tracks = result("vortex tracks")
    paths, counts = figure_of(tracks).axes
    start = float(paths.get_title("left").removeprefix("(a) from t = "))
    assert tracks.counts[0] > 500 > 25 > tracks.counts[tracks.times == start]
    later = tracks.points[(tracks.points["time"] >= start) & (tracks.points["sign"] == 1)]
    shown = np.isfinite(drawn(paths, "tracks+1")[0].get_xdata()).sum()
    assert len(later) <= shown < 2 * len(later)
    np.testing.assert_array_equal(counts.lines[0].get_ydata(), tracks.counts)


def test_a_disc_shrinks_by_its_law(result, drawn, figure_of):
    figure = figure_of(result("domain tracks"))
    t, radius = drawn(figure, "tracks+1")[0].get_data()
    np.testing.assert_allclose(radius, np.sqrt(25 - t), rtol=0.03)
    assert "theory, 1/2" in key(figure)


def test_statistics_show_curves_and_only_ratios_that_mean_something(result, drawn, figure_of):
    statistics = result("ring statistics")
    figure = figure_of(statistics)
    for name, measured in statistics.curves.items():
        values = drawn(figure, name)[0].get_ydata()
        assert len(values) >= 12
        np.testing.assert_array_equal(values, measured.value[: len(values)])
    ratios = figure.axes[-1]
    names = [text.get_text() for text in ratios.get_yticklabels()]
    assert names[0] == "defect density"
    assert "success probability" not in names
    walls = statistics["defect_density"]
    assert drawn(ratios, "theory")[0].get_xdata()[0] == walls.value / walls.theory
    assert sorted(key(figure)) == ["closed form", "linear theory", "measured", "thermal chain"]


def test_a_sweep_shows_means_errors_and_failed_points(result, figure_of):
    sweep = result("sweep")
    figure = figure_of(sweep)
    (ax,) = figure.axes
    means, errors = sweep.mean["power"], sweep.standard_error["power"]
    for pump, mean in zip((1.1, 1.2), means, strict=True):
        np.testing.assert_array_equal(curve(ax, f"pump = {pump}").get_data(), [[10, 20, 40], mean])
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, means[0, :, None] + np.outer(errors[0], [-1, 1]))
    assert list(curve(ax, "no number").get_xdata()) == [20]
    assert_above_the_data(ax, curve(ax, "no number"), means)
    assert "15 of 18 finished" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("unit", "shown"),
    [("1", "v"), ("site / round trips", "v (sites/round trip)"), ("1/site^2", "v (1/site²)")],
)
def test_units_are_set_in_words_and_symbols(unit, shown):
    assert label("v", unit) == shown


def test_a_raised_power_has_a_raised_sign():
    from cimpde.plots import look

    assert look.raised("-1") + look.number(2e-5) == f"⁻¹2{look.TIMES}10⁻⁵"
    assert "/" not in look.raised("1/2")
