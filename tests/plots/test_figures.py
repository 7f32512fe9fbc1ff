"""What holds for the figure of every result, and the files that figures go to."""

import itertools
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pde
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import cimpde
import discrete
from cimpde.files import UnfinishedWarning
from cimpde.files.recording import driver as recording
from cimpde.files.recording import simulate
from cimpde.plots import save_figure


@pytest.fixture
def words(monkeypatch, render):
    """Renders a figure, and gives each text that appears with its box."""

    def rendered(figure):
        seen, draw = {}, Text.draw

        def spy(text, renderer):
            draw(text, renderer)
            if text.get_visible() and text.get_text().strip():
                seen[text] = (text.get_text(), text.get_window_extent(renderer).padded(-1))

        with monkeypatch.context() as patch:
            patch.setattr(Text, "draw", spy)
            render(figure)
        return list(seen.values())

    return rendered


def assert_legible(figure, texts):
    for text, box in texts:
        assert figure.bbox.count_contains(box.corners()) == 4, f"{text!r} is cut off"
    for (one, first), (other, second) in itertools.combinations(texts, 2):
        assert not first.overlaps(second), f"{one!r} overlaps {other!r}"


def content(figure):
    return [
        [figure.get_suptitle(), ax.get_title("left"), ax.get_xlabel(), ax.get_ylabel()]
        + [line.get_xydata() for line in ax.lines]
        + [np.asarray(image.get_array()) for image in ax.images]
        + [np.ma.filled(c.get_array(), np.nan) for c in ax.collections if c.get_array() is not None]
        + [text.get_text() for text in ax.texts]
        for ax in figure.axes
    ]


def test_every_result_is_legible(any_result, words, figure_of):
    figure = figure_of(any_result)
    texts = words(figure)
    assert figure.get_suptitle() in dict(texts)
    assert_legible(figure, texts)


@pytest.mark.parametrize(
    "name", ["compare Ising ring", "ring", "disc", "wall tracks", "lifetimes", "regimes", "sweep"]
)
def test_a_loaded_result_has_the_same_figure(name, result, figure_of, tmp_path):
    loaded = cimpde.load(cimpde.save(result(name), tmp_path / "run.nc"))
    np.testing.assert_equal(content(cimpde.plot(loaded)), content(figure_of(result(name))))


def test_an_unfinished_run_is_drawn_as_far_as_it_got(tmp_path, monkeypatch):
    monkeypatch.setattr(simulate, "PIECE_BYTES", 2000)
    monkeypatch.setattr(recording, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(recording, "WORK_PER_CHECKPOINT", 0)

    def ctrl_c(done):
        if done > 0.5:
            raise KeyboardInterrupt

    machine = discrete.Machine(64, 1.1)
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(discrete.simulate, machine, 300, save_at=10, out=tmp_path, progress=ctrl_c)
    with pytest.warns(UnfinishedWarning):
        run = cimpde.load(tmp_path)
    assert 0 < run.round_trips < 300
    assert cimpde.plot(run).axes[0].get_ylim() == pytest.approx((0, run.round_trips))


@pytest.mark.parametrize("text", [r"$\frac{a$ 5% a_b", r"C:\runs\$1$\new.csv", "W" * 49])
def test_users_text_stays_text(text, words, tmp_path):
    figure = cimpde.plot(pde.ScalarField(pde.UnitGrid([4, 4]), 1.0, label=text))
    assert_legible(figure, words(figure))
    with mpl.rc_context({"svg.fonttype": "none"}):
        svg = ElementTree.parse(save_figure(figure, tmp_path / "title.svg"))
    assert text in [node.text for node in svg.findall(".//{*}text")]


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_a_format_follows_the_suffix_and_gives_the_same_file_twice(name, start, tmp_path):
    field = np.sin(np.arange(60) / 5)
    written = save_figure(field, tmp_path / name).read_bytes()
    assert written.startswith(start)
    assert save_figure(field, tmp_path / name).read_bytes() == written
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_users_settings_neither_change_a_figure_nor_are_changed(tmp_path):
    field = np.sin(np.arange(48.0)).reshape(8, 6)
    plain = Image.open(save_figure(field, tmp_path / "plain.png"))
    theirs = {"text.usetex": True, "font.size": 30, "savefig.bbox": "tight", "axes.grid": True}
    with mpl.rc_context(theirs):
        styled = Image.open(save_figure(field, tmp_path / "styled.png"))
        assert {key: mpl.rcParams[key] for key in theirs} == theirs
    np.testing.assert_array_equal(styled, plain)


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("a.jpg", ValueError, r"\.png, \.pdf or \.svg"),
        ("no/a.png", FileNotFoundError, "no folder"),
    ],
)
def test_a_bad_path_is_refused(name, error, message, tmp_path):
    with pytest.raises(error, match=message):
        save_figure(np.ones(4), tmp_path / name)


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(TypeError, match="not str"):
        cimpde.plot("run.nc")
    with pytest.raises(ValueError, match="finite"):
        cimpde.plot(np.array([1, np.nan, 1]))


def test_a_panel_goes_on_the_users_axes(result):
    figure = Figure()
    panels = figure.subplots(2, 2).ravel()
    for ax, name in zip(panels, ["disc", "speeds", "wall tracks", "measurement"], strict=True):
        assert cimpde.plot(result(name), ax=ax) is figure
        assert ax.has_data()
    with pytest.raises(ValueError, match="several panels"):
        cimpde.plot(result("sweep"), ax=panels[0])


def test_a_notebook_gets_a_picture():
    assert cimpde.plot(np.ones(4))._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")


def test_a_path_is_checked_without_importing_matplotlib():
    code = "import sys; from cimpde.plots import movie_path; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
