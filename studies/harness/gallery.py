"""The manual's gallery: each study's figure, caption and verdicts."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from .claims import SIGMAS
from .running import Outcome

LARGEST = 100_000
"""Bytes in one image, since they are committed."""

_INTRODUCTION = f"""\
<!-- Written by `python -m studies --gallery`. Edit the scripts in studies/, not this page. -->

# Gallery of studies

Each script in `studies/` answers one question, with a figure and a table of claims. They reproduce
the simulations and the theory of Hamerly et al. (2016), arXiv:1605.08121, and then go past them.
We do not have the paper's experimental points, so no figure shows any.

| Command, in the checkout | What it does |
|---|---|
| `python -m studies` | Runs all, one on each core at a time, and writes figures (PNG, PDF) and tables to `results/studies` |
| `python -m studies NAME ... --out DIR` | Runs these, into another folder |
| `python -m studies.NAME` | Runs one script by itself |
| `python -m studies --quick` | Takes small ensembles and writes no PDF, as the tests do |
| `python -m studies --gallery` | Runs all, and writes this page and its images |
| `python -m studies NAME ... --gallery` | Runs these, and replaces only their sections and images |

The **tolerance** of a claim is {SIGMAS} times the error, plus the size of what the prediction leaves
out, which a note gives. Its **rival** is the nearest value that a wrong theory or a likely bug
would give.

| Verdict | Meaning |
|---|---|
| holds | The measurement is within the tolerance of the prediction, and the tolerance is under half the distance to the rival. No measurement could have agreed with both. |
| undecided | It is within the tolerance, but that is too wide to exclude the rival. The note says why. |
| fails, as expected | It is outside the tolerance. The claim is known not to hold, and its note says why. |

With ≤ or ≥, the tolerance applies to one side only. A claim with < or > predicts no value: its
measurement must clear the bound by the tolerance, and the rival by twice that.

A claim about a limit gives the **order** at which the deviation from it falls. That is the slope,
on logarithmic axes, between the two smallest values of the small parameter, and the note lists all
deviations. Higher orders may bend the slope by a quarter of the way to the rival order.

A verdict that the study does not expect makes the command exit with 1, except that a quick run may
leave any claim undecided. Machines have 7 dB and $r^2 = 1/2$ unless a caption says otherwise, and
$\\ell$ is the wall width.
"""  # noqa: E501


def write_gallery(outcomes: Sequence[Outcome], docs: Path, names: Sequence[str]) -> None:
    """Write gallery.md, and the images of these outcomes, to the folder `docs`.

    The page shows the studies `names` in that order. Those without an outcome keep their section.
    """
    page = docs / "gallery.md"
    sections = _sections(page.read_text(encoding="utf-8")) if page.exists() else {}
    (docs / "images").mkdir(parents=True, exist_ok=True)
    for outcome in outcomes:
        (docs / "images" / f"{outcome.name}.png").write_bytes(_small(outcome.picture))
        sections[outcome.name] = _section(outcome)
    shown = [sections[name] for name in names if name in sections]
    page.write_text("\n".join([_INTRODUCTION, *shown]), encoding="utf-8")


def _sections(page: str) -> dict[str, str]:
    """The text of each study on the page, by its name."""
    pattern = r"^## [^\n]*\n\n`python -m studies (\w+)`.*?(?=\n^## |\Z)"
    return {found[1]: found[0] for found in re.finditer(pattern, page, re.MULTILINE | re.DOTALL)}


def _section(outcome: Outcome) -> str:
    table = outcome.table
    rows = [[column.capitalize() for column in table.columns], ["---"] * len(table.columns)]
    rows += [[cell.replace("|", r"\|") for cell in row] for row in table.cells()]
    parts = [
        f"## {table.title}",
        f"`python -m studies {outcome.name}`",
        f"![{table.title}](images/{outcome.name}.png)",
        outcome.caption,
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        "\n".join(f"- {note}" for note in table.notes),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _small(picture: Path) -> bytes:
    """The picture as a palette PNG, as wide as `LARGEST` allows."""
    with Image.open(picture) as original:
        image = original.convert("RGB")
    for width in range(1000, 0, -50):
        scaled = image.resize((width, width * image.height // image.width), Image.Resampling.BOX)
        palette = scaled.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        palette.save(file := io.BytesIO(), "png", optimize=True)
        if file.tell() <= LARGEST:
            break
    return file.getvalue()
