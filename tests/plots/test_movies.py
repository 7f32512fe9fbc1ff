"""Movies: their frames, read back from the file, and what is refused before the work."""

import base64
import io
import pickle
import re
import subprocess

import matplotlib as mpl
import numpy as np
import pde
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image, ImageSequence

import cimpde
import discrete
from cimpde.plots import scenes
from cimpde.plots.encoders import write_gif
from cimpde.plots.film import film_of
from cimpde.plots.look import AMPLITUDE, PHASE
from cimpde.plots.sheet import Sheet


def frames_of(path):
    with Image.open(path) as gif:
        return np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(gif)], int)


def assert_disc_shrinks(frames, times):
    """The red area follows R^2 - t, less the colour bar's share, which stays."""
    red = (frames[..., 0] > frames[..., 2] + 10).sum(axis=(1, 2))
    lost = (red[0] - red) / (red[0] - red[-1])
    np.testing.assert_allclose(lost, np.array(times) / times[-1], atol=0.04)


def test_a_gif_shows_the_disc_shrink(result, tmp_path):
    done = []
    path = cimpde.movie(result("disc"), tmp_path / "a.gif", frames=4, fps=5, progress=done.append)
    assert_disc_shrinks(frames_of(path), [0, 4, 8, 12])
    assert done == [0.25, 0.5, 0.75, 1]
    with Image.open(path) as gif:
        assert (gif.info["duration"], gif.info["loop"]) == (200, 0)


def test_a_gif_gives_back_its_pictures(tmp_path):
    shades = np.random.default_rng(0).random((4, 20, 30))
    shades[1:, :10] = shades[0, :10]
    shades[3] = shades[2]
    pictures = AMPLITUDE(shades, bytes=True)[..., :3]
    write_gif(map(Image.fromarray, pictures), tmp_path / "a.gif", 10, AMPLITUDE)
    np.testing.assert_allclose(frames_of(tmp_path / "a.gif"), pictures, atol=8)


def test_a_gif_keeps_the_hue_of_a_faint_phase(tmp_path):
    picture = (0.55 * PHASE(np.linspace(0, 1, 60)[None], bytes=True)[..., :3]).astype(np.uint8)
    write_gif([Image.fromarray(picture)], tmp_path / "a.gif", 10, PHASE)
    np.testing.assert_allclose(frames_of(tmp_path / "a.gif")[0], picture, atol=30)


def test_a_page_holds_all_its_frames_and_fetches_nothing(result, tmp_path):
    with mpl.rc_context({"animation.embed_limit": 0.01, "animation.frame_format": "svg"}):
        path = cimpde.movie(result("disc"), tmp_path / "a.HTML", frames=4, fps=5)
    assert list(tmp_path.iterdir()) == [path]
    page = path.read_text(encoding="utf-8")
    pattern = r'"data:image/jpeg;base64,([^"]*)"'
    pictures = [
        Image.open(io.BytesIO(base64.b64decode(data))) for data in re.findall(pattern, page)
    ]
    assert_disc_shrinks(np.array(pictures, int), [0, 4, 8, 12])
    assert not re.search(r"//\w|<link|@import|url\(|<i ", re.sub(pattern, "", page))
    assert re.search(r'title="Play"[^>]*>\s*▶', page)
    assert re.search(r"slider_id, 200\b", page)


def test_a_movie_is_a_path_that_plays_in_a_notebook(result, tmp_path):
    page, gif = (cimpde.movie(result("disc"), tmp_path / n, frames=2) for n in ("a.html", "a.gif"))
    assert pickle.loads(pickle.dumps(page)) == page == tmp_path / "a.html"
    assert repr(page) == repr(tmp_path / "a.html")
    sliders = {re.search(r'id="(_anim_slider\w+)"', page._repr_html_())[1] for _ in range(2)}
    assert len(sliders) == 2
    assert base64.b64encode(gif.read_bytes()).decode() in gif._repr_html_()
    assert getattr(gif.with_suffix(".html"), "_repr_html_", lambda: None)() is None


def test_an_mp4_shows_the_disc_shrink(result, tmp_path, monkeypatch):
    (tmp_path / "ffmpeg").symlink_to(get_ffmpeg_exe())
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    path = cimpde.movie(result("disc"), tmp_path / "a $b: c.mp4", frames=4)
    subprocess.run(["ffmpeg", "-i", path, "%d.ppm"], cwd=tmp_path, check=True, capture_output=True)
    frames = np.array([Image.open(file) for file in sorted(tmp_path.glob("*.ppm"))], int)
    assert_disc_shrinks(frames, [0, 4, 8, 12])


def test_without_ffmpeg_an_mp4_is_refused_before_any_work(result, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("cimpde.plots.movies._films", lambda _: pytest.fail("The work began."))
    with pytest.raises(ValueError, match=r"needs ffmpeg.*a\.gif"):
        cimpde.movie(result("disc"), tmp_path / "a.mp4")
    assert not any(tmp_path.iterdir())


def test_a_failing_ffmpeg_is_quoted_and_the_old_movie_kept(result, tmp_path, monkeypatch):
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho 'No encoder found' >&2\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    (tmp_path / "a.mp4").write_text("old")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RuntimeError, match="No encoder found"):
        cimpde.movie(result("disc"), tmp_path / "a.mp4", frames=2)
    assert (tmp_path / "a.mp4").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("name", ["ring", "compare XY ring", "compare XY lattice"])
def test_each_scene_moves_under_a_title_that_stays(name, result, tmp_path):
    frames = frames_of(cimpde.movie(result(name), tmp_path / "a.gif", frames=3))
    assert len(frames) == 3
    assert (np.diff(frames, axis=0).any(axis=-1).mean(axis=(1, 2)) > 0.03).all()
    assert frames[0, :30].min() < 100
    assert (frames[:, :30] == frames[0, :30]).all()


def test_vortices_are_marked_at_the_ends_of_their_trails():
    grid = pde.CartesianGrid([(0, 24), (0, 12)], (48, 24), periodic=True)
    solution = cimpde.solve(cimpde.states.vortex_pair(grid, 3), 4, save_at=1)
    reel = scenes.lattices(Sheet(), {"": film_of(solution)}, list(range(len(solution.times))))
    seen = []
    for field, artists in zip(solution.fields, reel, strict=True):
        lines = {artist.get_gid(): artist for artist in artists}
        found = cimpde.find_vortices(field)
        seen.append(found.positions[found.charges == 1][0])
        np.testing.assert_allclose(lines["vortices+1"].get_xydata(), seen[-1:])
        trail = lines["tracks"].get_xydata()
        np.testing.assert_allclose(trail[trail[:, 0] > 12], seen)


def test_walls_are_drawn_with_their_earlier_places(result):
    reel = scenes.lattices(Sheet(), {"": film_of(result("disc"))}, list(range(4)))
    *_, artists = reel
    radii = {
        artist.get_gid(): np.hypot(*(np.concatenate(artist.get_segments()) - (10, 8)).T).mean()
        for artist in artists
        if artist.get_gid()
    }
    assert radii == pytest.approx({"walls": np.sqrt(25 - 3), "tracks": 5}, rel=0.01)


def test_what_has_no_movie_is_refused(result, tmp_path):
    path = tmp_path / "a.gif"
    with pytest.raises(ValueError, match="save_at"):
        cimpde.movie(discrete.grow(discrete.Machine(20, 1.1), seed=1), path)
    with pytest.raises(TypeError, match="Draw that with plot"):
        cimpde.movie(result("speeds"), path)
    with pytest.raises(ValueError, match="fps"):
        cimpde.movie(result("disc"), path, fps=0)
    with pytest.raises(ValueError, match=r"\.html, \.gif or \.mp4"):
        cimpde.movie(result("disc"), tmp_path / "a.avi")
    assert not any(tmp_path.iterdir())
