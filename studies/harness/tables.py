"""A study's claims as a table, with the digits that decide."""

import math
from collections.abc import Sequence

from cimpde.report import Table

from .claims import Claim

COLUMNS = ("claim", "predicted", "measured", "tolerance", "rival", "verdict")


def tabulate(title: str, claims: Sequence[Claim], quick: bool) -> Table:
    """One row for each claim, with the reasons as numbered notes."""
    reasons = list(dict.fromkeys(claim.because for claim in claims if claim.because))
    rows = []
    for claim in claims:
        mark = f" [{reasons.index(claim.because) + 1}]" if claim.because else ""
        bound = "" if claim.relation == "=" else f"{claim.relation} "
        verdict = claim.verdict
        if not claim.is_as_expected(quick):
            verdict += ", UNEXPECTED"
        elif verdict == "fails":
            verdict += ", as expected"
        predicted = bound + _stated(claim.predicted, claim)
        tolerance = f"{float(f'{claim.tolerance:.2g}'):g}"
        rival = f"{_stated(claim.rival.value, claim)} ({claim.rival.name})"
        rows.append((claim.text + mark, predicted, _with_error(claim), tolerance, rival, verdict))
    notes = [f"[{number}] {reason}" for number, reason in enumerate(reasons, 1)]
    return Table(title, COLUMNS, rows, notes)


def _with_error(claim: Claim) -> str:
    value = _rounded(claim.measured, claim)
    return f"{value} ± {_rounded(claim.error, claim)}" if claim.error else value


def _stated(value: float, claim: Claim) -> str:
    """A value that is exact in a few digits as it is, and any other rounded."""
    short = f"{value + 0.0:.4g}"
    return short if float(short) == value else _rounded(value, claim)


def _rounded(value: float, claim: Claim) -> str:
    """`value` to the error's second digit; with none, to four digits or the tolerance's first."""
    if not 0 < claim.error < math.inf:
        ratio = abs(value) / claim.tolerance if claim.tolerance else 0
        digits = math.ceil(math.log10(ratio)) + 1 if 1e3 < ratio < 1e15 else 4
        return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    decimals = 1 - math.floor(math.log10(claim.error))
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"
