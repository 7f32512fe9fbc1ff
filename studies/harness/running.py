"""Find the studies, and run them."""

import functools
import importlib
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import loky
from matplotlib.figure import Figure

from cimpde import plots
from cimpde.report import Table
from discrete.support import threads

from .claims import Claim
from .tables import tabulate

FOLDER = Path(__file__).parents[1]


@dataclass(frozen=True)
class Outcome:
    """What a study found, in full and in brief, and the file that holds its figure."""

    name: str
    caption: str
    table: Table
    brief: Table
    unexpected: list[Claim]
    picture: Path


def names() -> list[str]:
    """The scripts in the folder."""
    return sorted(path.stem for path in FOLDER.glob("[!_.]*.py"))


def in_order(chosen: list[str]) -> list[str]:
    """These studies by their `NUMBER`."""
    return sorted(chosen, key=lambda name: importlib.import_module(f"studies.{name}").NUMBER)


def run(name: str, out: Path, *, quick: bool) -> Outcome:
    """Run a study, and write its figure (NAME.png, NAME.pdf) and table (NAME.txt) to `out`."""
    script = importlib.import_module(f"studies.{name}")
    title, caption, *_ = f"{inspect.getdoc(script) or name}\n\n".split("\n\n")
    out.mkdir(parents=True, exist_ok=True)
    with plots.style():
        figure = Figure(figsize=(plots.WIDTH, 4.4), layout="constrained")
        claims = script.study(figure, quick)
    picture = plots.save_figure(figure, out / f"{name}.png")
    if not quick:
        plots.save_figure(figure, out / f"{name}.pdf")
    table, brief = (tabulate(title.rstrip("."), claims, quick, brief=b) for b in (False, True))
    (out / f"{name}.txt").write_text(f"{table}\n", encoding="utf-8")
    unexpected = [claim for claim in claims if not claim.is_as_expected(quick)]
    return Outcome(name, caption, table, brief, unexpected, picture)


def run_all(chosen: list[str], out: Path, *, quick: bool) -> Iterator[Outcome]:
    """Run these studies, one on each core at a time, and give their outcomes in order."""
    one = functools.partial(run, out=out, quick=quick)
    if (workers := min(len(chosen), threads.count())) == 1:
        yield from map(one, chosen)
        return
    single = dict.fromkeys(["CIMPDE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    pool = loky.ProcessPoolExecutor(workers, env=single)
    try:
        yield from pool.map(one, chosen)
    finally:
        pool.shutdown(kill_workers=True)
