"""Which machines have a continuum equation.

The machine orders in the mode exp(i k.x) that its delay lines pass best. That mode is the carrier
of an envelope: uniform for a ferromagnet, staggered for an antiferromagnet, or a wave of stripes.
"""

from discrete import Machine
from discrete.order import AxisOrder

_ALONE = "Run it with discrete.simulate instead."


def require_envelope(machine: Machine) -> None:
    """Raise a ValueError that says why, if no envelope equation holds for this machine."""
    if machine.coupling is not None:
        raise ValueError(
            "A coupling matrix has no continuum equation: drift and diffusion come from delay "
            "lines. Describe the machine with `delays`, or run it with discrete.simulate."
        )
    if not machine.has_uniform_coupling:
        raise ValueError(
            "These delay lines vary by pulse, and the continuum equation has the same drift and "
            f"diffusion everywhere. {_ALONE}"
        )
    if machine.mixes_quadratures:
        raise ValueError(
            "A delay phase other than 0 or pi mixes the two quadratures of Ising spins, and their "
            f"continuum equation holds only the amplified one. {_ALONE}"
        )
    for axis, along in enumerate(machine.order.axes):
        _require_carrier(along, axis)
    if any(along.has_stripes or along.turn for along in machine.order.axes):
        _require_free_to_turn(machine)


def _require_free_to_turn(machine: Machine) -> None:
    state = (
        "This frustrated machine orders in stripes, or in a state whose phase turns in every round "
        "trip."
    )
    if machine.boundary == "delay-line":
        raise ValueError(
            f"{state} With boundary='delay-line' such a pattern repeats in no box, since the last "
            "pulse meets the next round trip. Use boundary='periodic'."
        )
    if machine.has_injection:
        raise ValueError(
            f"{state} The continuum equations take an injection only as a slow push on a state "
            f"that stands still. {_ALONE}"
        )


def _require_carrier(along: AxisOrder, axis: int) -> None:
    if not along.stride or not along.transmission:
        raise ValueError(
            f"No delay line mixes the pulses along axis {axis}, so the field does not become "
            "smooth and has no continuum equation. Give that axis a line with a reflectivity "
            "between 0 and 1."
        )
    if along.real_spins and not (along.is_uniform or along.is_frustrated):
        raise ValueError(
            f"The delay lines along axis {axis} order the spins in a pattern that is neither "
            f"uniform nor staggered, which one real field cannot describe. {_ALONE}"
        )
