"""Run all studies, or those named, and exit with 1 if a verdict is not the expected one."""

import argparse
import sys
from pathlib import Path

from .gallery import write_gallery
from .running import FOLDER, in_order, names, run_all


def main(script: str | None = None) -> None:
    """The command line. A study passes its `__file__`, to run only itself."""
    options = _options(script)
    outcomes = []
    for outcome in run_all(in_order(options.names), options.out, quick=options.quick):
        outcomes.append(outcome)
        print(f"{outcome.table}\nFigure: {outcome.picture}\n", flush=True)
    if options.gallery:
        write_gallery(outcomes, FOLDER.parent / "docs", in_order(names()))
    if lines := [f"{o.name}: {c.text}: {c.verdict}" for o in outcomes for c in o.unexpected]:
        sys.exit("\n  ".join(["Unexpected verdicts:", *lines]))


def _options(script: str | None) -> argparse.Namespace:
    known = [Path(script).stem] if script else names()
    program = f"python -m studies.{known[0]}" if script else "python -m studies"
    parser = argparse.ArgumentParser(prog=program, description=None if script else __doc__)
    parser.set_defaults(names=[], gallery=False)
    parser.add_argument("--quick", action="store_true", help="take small ensembles")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/studies"),
        metavar="DIR",
        help="the folder for figures and tables, which replace earlier ones (default: %(default)s)",
    )
    if not script:
        parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
        parser.add_argument(
            "--gallery", action="store_true", help="also write their part of docs/gallery.md"
        )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(known)}")
    if options.gallery and options.quick:
        parser.error("--gallery shows full runs; leave out --quick")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out {options.out} cannot be made a folder: {error.strerror}")
    options.names = list(dict.fromkeys(options.names)) or known
    return options
