"""Which machines have a slowly varying envelope that the continuum equation describes.

If one mode exp(i k.x) adds in phase at every beamsplitter, the machine orders in that mode. It is
the carrier of the envelope: uniform for a ferromagnet, and staggered for an antiferromagnet.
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
    for axis, twist in reversed(list(enumerate(machine.order.twists))):
        if twist:
            raise ValueError(
                "This machine is frustrated by its boundary: the ordered state does not close on "
                f"itself after the {machine.shape[axis]} pulses of axis {axis}, but is off by a "
                f"phase of {twist:.4g}. Change that side of shape (by one for an "
                "antiferromagnet), or the delay phase."
            )


def _require_carrier(along: AxisOrder, axis: int) -> None:
    if not along.stride or not along.transmission:
        raise ValueError(
            f"No delay line mixes the pulses along axis {axis}, so the field does not become "
            "smooth and has no continuum equation. Give that axis a line with a reflectivity "
            "between 0 and 1."
        )
    if along.is_frustrated:
        raise ValueError(
            f"This machine is frustrated: along axis {axis} no mode is in phase in all delay "
            f"lines, and the continuum equation is derived for one that is. {_ALONE}"
        )
    if along.real_spins and not along.is_uniform:
        raise ValueError(
            f"The delay lines along axis {axis} order the spins in a pattern that is neither "
            f"uniform nor staggered, which one real field cannot describe. {_ALONE}"
        )
