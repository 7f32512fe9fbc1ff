"""The kinds of result that files hold.

A file names only its kind. What is imported for it stands here, so no file can have code of its
choice run, and classes can move without breaking old files. The kinds belong to the format.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import discrete
from cimpde.report import Result

RESULTS = {
    "run": "cimpde.files.storage.stored_run:StoredRun",
    "solution": "cimpde.files.storage.stored_solution:StoredSolution",
    "comparison": "cimpde.crosscheck.comparison.result:Comparison",
    "lifetime": "cimpde.crosscheck.lifetimes.results:Lifetime",
    "lifetimes": "cimpde.crosscheck.lifetimes.results:Lifetimes",
    "speeds": "cimpde.crosscheck.lifetimes.speeds:Speeds",
    "regimes": "cimpde.crosscheck.lifetimes.regimes:Regimes",
    "tracks": "cimpde.defects.tracking.tracks:Tracks",
    "statistics": "cimpde.defects.statistics.result:Statistics",
    "sweep": "cimpde.sweeps.result:Sweep",
}
JOBS = {
    "run": "cimpde.files.recording.simulate:SimulateJob",
    "solution": "cimpde.files.recording.solve:SolveJob",
    "comparison": "cimpde.files.recording.compare:CompareJob",
}
RESUME_SWEEP = "cimpde.sweeps.driver:resume"


def find(table: Mapping[str, str], kind: Any, source: Any) -> Any:
    """The class in `table` for the `kind` that the file `source` gives."""
    if not isinstance(kind, str) or kind not in table:
        raise ValueError(
            f"{source} holds a result of the kind {kind!r}, which this release of cimpde does not "
            "know. Upgrade cimpde to open it."
        )
    return resolve_name(table[kind])


def as_result(value: Any) -> Result:
    """`value` with tables, a summary and a dataset, also if it is a run or a solution."""
    if isinstance(value, Result):
        return value
    if isinstance(value, discrete.Run):
        return resolve_name(RESULTS["run"])(value)
    if isinstance(value, resolve_name("cimpde.continuum:Solution")):
        return resolve_name(RESULTS["solution"])(value)
    raise TypeError(
        f"result must be a run, a solution or another result of cimpde, not {type(value).__name__}."
    )


def kind_of(result: Result) -> str:
    """The name under which files hold `result`."""
    kinds = {place: kind for kind, place in RESULTS.items()}
    for cls in type(result).__mro__:
        if kind := kinds.get(f"{cls.__module__}:{cls.__qualname__}"):
            return kind
    raise TypeError(
        f"Files cannot hold a {type(result).__name__}. Write result.to_dataset() with xarray."
    )
