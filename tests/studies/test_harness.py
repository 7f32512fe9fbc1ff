import dataclasses
import math
import sys
import types

import numpy as np
import pytest
from PIL import Image

from studies.harness import (
    Claim,
    Rival,
    at_most,
    command,
    convergence,
    either_way,
    gallery,
    mean_and_error,
    running,
)
from studies.harness.tables import tabulate

FAR = Rival(100, "far off")


@pytest.mark.parametrize(
    ("relation", "measured", "rival", "verdict"),
    [
        ("=", 11.4, 13.1, "holds"),
        ("=", 8.6, 6.9, "holds"),
        ("=", 10, 13, "undecided"),
        ("=", 10, 7, "undecided"),
        ("=", 11.6, 20, "fails"),
        ("=", 8.4, 10.1, "fails"),
        ("≤", 11.4, 13.1, "holds"),
        ("≤", 0, 13.1, "holds"),
        ("≤", 0, 12.9, "undecided"),
        ("≤", 10, 0, "undecided"),
        ("≤", 11.6, 20, "fails"),
        ("≥", 20, 6.9, "holds"),
        ("≥", 8.4, 0, "fails"),
        ("<", 6.9, 10, "holds"),
        ("<", 7.1, 10, "undecided"),
        ("<", 8.4, 20, "holds"),
        ("<", 8.6, 20, "undecided"),
        ("<", 0, 9, "undecided"),
        ("<", 11.6, 10, "fails"),
        (">", 13.1, 10, "holds"),
        (">", 8.4, 10, "fails"),
        ("=", math.nan, 20, "no number"),
        ("=", 10, math.nan, "no number"),
    ],
)
def test_the_tolerance_must_admit_the_measurement_and_be_under_half_way_to_the_rival(
    relation, measured, rival, verdict
):
    options = {"rival": Rival(rival, "other"), "systematic": either_way(0.5), "because": "why"}
    claim = Claim("x", 10, measured, 0.25, relation=relation, **options)
    assert claim.tolerance == (1.5, 1.5)
    assert claim.verdict == verdict


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("relation", "measured", "verdict"),
    [
        ("==", 2.9, "holds"),
        ("==", -0.9, "holds"),
        ("==", -1.1, "fails"),
        ("==", 3.1, "fails"),
        ("≤≥", 2.9, "holds"),
        ("≥≤", -1.1, "fails"),
        ("<>", -1.1, "holds"),
        ("><", 2.9, "undecided"),
    ],
)
def test_a_systematic_widens_the_tolerance_on_its_own_side_only(relation, measured, verdict, sign):
    relation = relation[sign < 0]
    rival = Rival(-100 if relation in ">≥" else 100, "far off")
    options = {"rival": rival, "systematic": 2 * sign, "because": "why", "relation": relation}
    assert Claim("x", 0, sign * measured, 0.25, **options).verdict == verdict


@pytest.mark.parametrize(
    ("expected", "measured", "verdict"),
    [("refuted", 99, "refuted"), ("refuted", 50, "fails"), ("fails", 99, "fails")],
)
def test_only_a_published_statement_whose_rival_holds_is_refuted(expected, measured, verdict):
    claim = Claim("x", 1, measured, 1, rival=FAR, because="why", expected=expected)
    assert claim.verdict == verdict
    assert claim.is_as_expected(quick=False) == (verdict == expected)


@pytest.mark.parametrize(
    ("share", "count", "runs", "verdict"),
    [
        (0.01, 0, 50, "undecided"),
        (0.06, 0, 50, "holds"),
        (0.01, 0, 298, "undecided"),  # 0.99 ** 298 is just over 5%.
        (0.01, 0, 299, "holds"),
        (0.01, 5, 300, "undecided"),
        (0.01, 18, 300, "fails"),
        (0.5, 20, 20, "fails"),
        (0, 0, 10_000, "undecided"),
    ],
)
def test_a_rare_event_needs_a_sample_that_supports_its_bound(share, count, runs, verdict):
    assert at_most("x", share, np.arange(runs) < count, rival=Rival(1, "all")).verdict == verdict


@pytest.mark.parametrize(
    ("expected", "in_full"),
    [("holds", {"holds"}), ("fails", {"fails"}), ("undecided", {"holds", "undecided"})],
)
def test_a_full_run_is_undecided_only_where_the_study_says_so(expected, in_full):
    claims = [
        Claim("x", 1, measured, error, rival=FAR, because="why", expected=expected)
        for measured, error in [(1, 1), (10, 1), (1, 50), (1, math.nan)]
    ]
    assert [claim.verdict for claim in claims] == ["holds", "fails", "undecided", "no number"]
    assert {c.verdict for c in claims if c.is_as_expected(quick=False)} == in_full
    assert {c.verdict for c in claims if c.is_as_expected(quick=True)} == in_full | {"undecided"}


@pytest.mark.parametrize("options", [{"systematic": 0.1}, {"expected": "undecided"}])
def test_a_systematic_and_a_verdict_other_than_holds_need_a_reason(options):
    with pytest.raises(ValueError, match="because"):
        Claim("x", 1, 1, rival=FAR, **options)


@pytest.mark.parametrize(
    ("deviation", "options", "verdict"),
    [
        (lambda x: -(x**2) - 3 * x**3, {}, "holds"),
        (lambda x: x**2 + 0.02 * x, {}, "fails"),
        (lambda x: x**2 + 0.0003, {}, "fails"),
        (lambda x: x**3, {}, "fails"),
        (lambda x: x**3, {"at_least": True}, "holds"),
        (lambda x: x, {"at_least": True}, "fails"),
        (lambda x: x**2, {"errors": 1e-4}, "undecided"),
        (lambda x: x - 0.03, {"at_least": True}, "no number"),
        (lambda x: x - 0.03, {"errors": 0.01}, "undecided"),
    ],
)
def test_convergence_finds_a_term_of_lower_order_smaller_than_the_next(deviation, options, verdict):
    small = np.array([0.025, 0.1, 0.05])
    claim = convergence("x", small, deviation(small), order=2, rival=Rival(1, "first"), **options)
    assert claim.verdict == verdict


@pytest.mark.parametrize("small", [[0.1], [0.1, 0.1], [0.1, 0]])
def test_convergence_needs_distinct_positive_values(small):
    with pytest.raises(ValueError, match="distinct positive"):
        convergence("x", small, 1, order=1, rival=FAR)


def test_an_order_must_beat_more_than_order_zero():
    small = np.array([0.1, 0.05])
    with pytest.raises(ValueError, match="likeliest other order"):
        convergence("x", small, small, order=1, rival=Rival(0, "another limit"))
    assert convergence("x", small, small**0.8, order=1, rival=FAR).verdict == "fails"


def test_mean_and_error():
    assert mean_and_error([1, 3]) == pytest.approx((2, 1))


def test_the_table_shows_the_digits_that_decide():
    claims = [
        Claim("x", 1, 1.23456, 0.012, rival=FAR),
        Claim("y", 1.00463, 1, rival=FAR, systematic=5e-6, because="why"),
    ]
    noisy, exact = tabulate("title", claims, quick=False).rows
    assert noisy[2:] == ("1.235(12)", "±0.048", "100 (far off)", "fails, UNEXPECTED")
    assert exact[1:4] == ("1.00463", "1", "-0/+5e-06")


@pytest.fixture
def claims(monkeypatch):
    """The claims of a study named "sample", for a test to fill."""
    made = []

    def study(figure, quick):
        figure.subplots().plot([0, 1])
        return made

    script = types.ModuleType("studies.sample", "A sample.\n\nIts caption.\n\nIts method.")
    vars(script).update(NUMBER=1, study=study)
    monkeypatch.setitem(sys.modules, script.__name__, script)
    return made


def test_the_command_fails_on_an_unexpected_verdict_only(claims, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["sample", "--out", str(tmp_path)])
    claims += [
        Claim("True", 1, 1, rival=FAR),
        Claim("False", 1, 2, rival=FAR, because="why", expected="fails"),
    ]
    command.main("sample.py")
    assert {path.name for path in tmp_path.iterdir()} == {"sample.png", "sample.pdf", "sample.txt"}

    claims.append(Claim("Surprise", 1, 2, rival=FAR))
    with pytest.raises(SystemExit) as stop:
        command.main("sample.py")
    assert stop.value.code == "Unexpected verdicts:\n  sample: Surprise: fails"


def test_the_gallery_has_the_figure_the_caption_and_the_verdicts(claims, tmp_path):
    claims.append(
        Claim("|a| is 1", 1, 1.05, rival=Rival(1.08, "near"), systematic=0.1, because="A reason.")
    )
    claims.append(Claim("Ours", 1, 2, rival=FAR, because="Wrong.", expected="fails"))
    claims.append(Claim("True", 1, 1, rival=FAR, systematic=-0.5, because="A detail."))
    gallery.write_gallery(
        [running.run("sample", tmp_path / "out", quick=True)], tmp_path, ["sample"]
    )

    page = (tmp_path / "gallery.md").read_text(encoding="utf-8")
    assert "![sample](images/sample.png)\n\nIts caption.\n[Full table" in page
    assert r"| \|a\| is 1 [1] | 1 | 1.05 | -0/+0.1 | undecided |" in page
    assert "| Ours [2] | 1 | 2 | ±0 | **fails** |\n| True | 1 | 1 | -0.5/+0 | holds |" in page
    assert page.endswith("[1] A reason.\n\n[2] Wrong.\n")
    full = (tmp_path / "tables" / "sample.txt").read_text(encoding="utf-8")
    assert "1.08 (near)" in full
    assert "[3] A detail." in full
    picture = tmp_path / "images" / "sample.png"
    assert picture.stat().st_size <= gallery.LARGEST
    with Image.open(picture) as image:
        assert image.width == 1000


def test_one_study_replaces_only_its_section_of_the_gallery(claims, tmp_path):
    claims.append(Claim("x", 1, 1, rival=FAR, because="A note."))
    sample = running.run("sample", tmp_path / "out", quick=True)
    a, b, c = (dataclasses.replace(sample, name=name, caption=f"Old {name}.") for name in "abc")
    page = tmp_path / "gallery.md"
    gallery.write_gallery([a, b, c], tmp_path, "abc")
    before = page.read_text(encoding="utf-8")

    gallery.write_gallery([dataclasses.replace(b, caption="New b.")], tmp_path, "abc")
    assert page.read_text(encoding="utf-8") == before.replace("Old b.", "New b.") != before
