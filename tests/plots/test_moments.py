"""The figure of one frame."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import cimpde
import discrete


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize(("t", "saved"), [(0, 0), (4.4, 4), (7.6, 8), (12, 12)])
def test_the_nearest_frame_is_drawn_and_named(result, t, saved):
    figure = cimpde.plot(result("disc"), t=t)
    (image,) = figure.axes[0].images
    np.testing.assert_array_equal(image.get_array(), result("disc").fields[saved].data.T)
    assert texts(figure).count(f"t = {saved} τ") == 1


def test_a_stored_frame_on_given_axes(result, tmp_path):
    run, ax = result("ring"), Figure().subplots()
    cimpde.save(run, tmp_path / "run")
    cimpde.plot(cimpde.load(tmp_path / "run"), t=160, ax=ax)
    (frame,) = run.frames[run.times == 160]
    assert any(np.array_equal(line.get_ydata(), frame) for line in ax.lines)
    assert ax.get_title("left") == "t = 160 round trips"


@pytest.mark.parametrize("name", ["compare Ising ring", "compare Ising lattice"])
def test_a_comparison_shows_each_model_at_that_time(result, name):
    comparison = result(name)
    time = int(comparison.snapshot_times[2])
    figure = cimpde.plot(comparison, t=time + 1)
    shown = [image.get_array().T for ax in figure.axes for image in ax.images]
    shown = shown or [line.get_ydata() for line in figure.axes[0].lines]
    np.testing.assert_allclose(shown, [frames[2] for frames in comparison.snapshots.values()])
    assert f"t = {time} round trips" in texts(figure)


@pytest.mark.parametrize(
    ("name", "t", "error", "words"),
    [
        ("disc", 12.1, ValueError, "from 0 to 12 tau"),
        ("compare Ising ring", 5, ValueError, "to 240 round trips"),
        ("disc", np.nan, ValueError, "t "),
        ("disc", "last", TypeError, "t "),
        ("measurement", 0, TypeError, "not of a Measurement"),
        ("wall tracks", 100, TypeError, "not of a Tracks"),
    ],
)
def test_a_time_that_the_result_lacks_is_refused(result, name, t, error, words):
    with pytest.raises(error, match=words):
        cimpde.plot(result(name), t=t)


def test_a_slice_on_given_axes_names_its_plane_and_its_time():
    run = discrete.simulate(discrete.Machine((6, 6, 6), 1.1), 20, seed=1, save_at=10)
    cimpde.plot(run, t=10, ax=(ax := Figure().subplots()))
    assert ax.get_title("left") == "z = 3, t = 10 round trips"
