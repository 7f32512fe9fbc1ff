"""The commands that time one defect in each model."""

from dataclasses import replace
from functools import partial
from typing import Any

from .. import crosscheck
from . import flags
from .command import Call, command, warn_of_defaults

_KIND = replace(flags.KIND, positional=True, required=True)
_PUMP = replace(
    flags.STEADY_PUMP, help="The pump b/b0. Needed for the corrected and discrete columns."
)


@command(
    *(_PUMP, flags.GAIN_DB, flags.REFLECTIVITY),
    *(_KIND, replace(flags.SIZE.listed(), required=True), flags.BUDGET),
)
def lifetime(**settings: Any) -> Call:
    """Time the death of a defect: by the formula, in both equations and on the machine.

    Several sizes (3,4,5 or first:last:count) also give a fit of the law's constants.
    """
    if "pump" not in settings:
        warn_of_defaults(
            crosscheck.lifetime, settings, ["gain_db", "reflectivity"], "without --pump"
        )
    return partial(crosscheck.lifetime, **settings)


@command(
    *(_PUMP, flags.GAIN_DB, flags.REFLECTIVITY.listed()),
    replace(_KIND, help="wall-pair (default), disc, vortex-pair or drift.", required=False),
    *(flags.SIZE.listed(), flags.BUDGET),
)
def speed(kind: str = "wall-pair", **settings: Any) -> Call:
    """Measure a defect's speed against its size, or the drift against the reflectivity."""
    if "pump" not in settings:
        idle = ["gain_db"] if kind == "drift" else ["gain_db", "reflectivity"]
        warn_of_defaults(crosscheck.lifetime, settings, idle, "without --pump")
    return partial(crosscheck.speed, kind, **settings)


@command(
    replace(flags.STEADY_PUMP.listed(), help="The pumps. Default: from 1.005 to 1.5."),
    replace(flags.REFLECTIVITY.listed(), help="The values of r^2. Default: from 0.02 to 0.98."),
    *(flags.GAIN_DB, flags.KIND, flags.SIZE, flags.BUDGET),
)
def regimes(**settings: Any) -> Call:
    """Map where the continuum equations describe the machine, by default for wall-pair 4."""
    return partial(crosscheck.regimes, **settings)
