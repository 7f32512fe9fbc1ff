"""The manual's gallery: each study's figure, caption and verdicts."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from .claims import CONFIDENCE, SIGMAS
from .running import Outcome

LARGEST = 100_000
"""Bytes in one image, since they are committed."""

_INTRODUCTION = f"""\
<!-- Written by `python -m studies --gallery`. Edit the scripts in studies/, not this page. -->

# Gallery of studies

Each script in `studies/` answers one question, and its docstring gives the method. They reproduce
the simulations and theory of Hamerly et al. (2016), arXiv:1605.08121, without its experimental
points, and then go further. In the checkout, `python -m studies [NAME ...]` writes figures and
tables to `results/studies`; `--quick` takes small ensembles, and `--gallery` renews this page.

A **tolerance** is {SIGMAS} standard errors, plus what the prediction leaves out, on the side to which that
would move it. The **rival** is what the likeliest wrong theory or bug would give. Each full table
lists the rivals, and the reason for every tolerance.

| Verdict | The measurement is |
|---|---|
| holds | within a tolerance that is narrow enough to exclude the rival |
| undecided | within a tolerance that is too wide for that |
| refuted | against a published statement, and agrees with the rival |
| **fails** | against a prediction of our own |

A bound with < or > must be cleared by the tolerance; for a share of runs, with {CONFIDENCE:.0%} confidence.
An **order** is the logarithmic slope of the deviation from a limit, between the two smallest values
of the small parameter. Machines have 7 dB and $r^2 = 1/2$ unless stated; $\\ell$ is the wall width
and $T$ the saturation time. 1.23(4) means a standard error of 0.04.
"""  # noqa: E501


def write_gallery(outcomes: Sequence[Outcome], docs: Path, names: Sequence[str]) -> None:
    """Write gallery.md, and the images and full tables of these outcomes, to the folder `docs`.

    The page shows the studies `names` in that order. Those without an outcome keep their section.
    """
    page = docs / "gallery.md"
    sections = _sections(page.read_text(encoding="utf-8")) if page.exists() else {}
    for folder in ("images", "tables"):
        (docs / folder).mkdir(parents=True, exist_ok=True)
    for outcome in outcomes:
        (docs / "images" / f"{outcome.name}.png").write_bytes(_small(outcome.picture))
        (docs / "tables" / f"{outcome.name}.txt").write_text(f"{outcome.table}\n", encoding="utf-8")
        sections[outcome.name] = _section(outcome)
    shown = [sections[name] for name in names if name in sections]
    page.write_text("\n".join([_INTRODUCTION, *shown]), encoding="utf-8")


def _sections(page: str) -> dict[str, str]:
    """The text of each study on the page, by its name."""
    pattern = r"^## [^\n]*\n\n!\[(\w+)\].*?(?=\n^## |\Z)"
    return {found[1]: found[0] for found in re.finditer(pattern, page, re.MULTILINE | re.DOTALL)}


def _section(outcome: Outcome) -> str:
    name, table = outcome.name, outcome.brief
    rows = [[column.capitalize() for column in table.columns], *table.cells()]
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    lines.insert(1, "|---" * len(table.columns) + "|")
    parts = [
        f"## {table.title}",
        f"![{name}](images/{name}.png)",
        f"{outcome.caption}\n[Full table of `{name}`](tables/{name}.txt).",
        "\n".join(lines).replace("| fails |", "| **fails** |"),
        "\n\n".join(table.notes),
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
