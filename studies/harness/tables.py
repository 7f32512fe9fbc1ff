"""A study's claims as a table, with the digits that decide."""

import math
from collections.abc import Sequence

from cimpde.report import Table

from .claims import Claim

COLUMNS = ("claim", "predicted", "measured", "tolerance", "rival", "verdict")


def tabulate(title: str, claims: Sequence[Claim], quick: bool, *, brief: bool = False) -> Table:
    """One row for each claim, with the reasons as numbered notes.

    A brief table leaves out the rivals, and the reasons of the claims that hold.
    """
    reasons = ["" if brief and claim.verdict == "holds" else claim.because for claim in claims]
    noted = list(dict.fromkeys(filter(None, reasons)))
    rows = []
    for claim, reason in zip(claims, reasons, strict=True):
        mark = f" [{noted.index(reason) + 1}]" if reason else ""
        predicted = claim.relation.strip("=") + _stated(claim.predicted, claim)
        rival = [] if brief else [f"{_stated(claim.rival.value, claim)} ({claim.rival.name})"]
        verdict = claim.verdict + ("" if claim.is_as_expected(quick) else ", UNEXPECTED")
        rows.append(
            (claim.text + mark, predicted, _with_error(claim), _tolerance(claim), *rival, verdict)
        )
    columns = [column for column in COLUMNS if not (brief and column == "rival")]
    notes = [f"[{number}] {reason}" for number, reason in enumerate(noted, 1)]
    return Table(title, columns, rows, notes)


def _tolerance(claim: Claim) -> str:
    below, above = (f"{float(f'{side:.2g}'):g}" for side in claim.tolerance)
    return f"-{below}/+{above}" if below != above else f"±{above}"


def _with_error(claim: Claim) -> str:
    """Such as 1.235(12), for an error of 0.012."""
    value = _rounded(claim.measured, claim)
    if not claim.error:
        return value
    return f"{value}({_rounded(claim.error, claim).replace('.', '').lstrip('0')})"


def _stated(value: float, claim: Claim) -> str:
    """A value that is exact in a few digits as it is, and any other rounded."""
    short = f"{value + 0.0:.4g}"
    return short if float(short) == value else _rounded(value, claim)


def _rounded(value: float, claim: Claim) -> str:
    """`value` to the error's second digit; with none, to four digits or the tolerance's first."""
    if not 0 < claim.error < math.inf:
        ratio = abs(value) / max(claim.tolerance) if any(claim.tolerance) else 0
        digits = math.ceil(math.log10(ratio)) + 1 if 1e3 < ratio < 1e15 else 4
        return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    decimals = 1 - math.floor(math.log10(claim.error))
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"
