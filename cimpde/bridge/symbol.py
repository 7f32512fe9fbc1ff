"""The coupling's exact rate ln H(k) for each mode, as text that files can hold.

The logarithm needs a branch that is continuous in k. So the stronger of each line's two paths is
taken out as a factor: it shifts the field by whole sites and turns its phase. What is left of the
line is 1 + ratio exp(i step q) with |ratio| <= 1, whose principal logarithm is continuous.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Self

from discrete.order import AxisOrder


@dataclass(frozen=True)
class Factors:
    """H(carrier + q) = lead exp(-i q shift) times the product of 1 + ratio exp(i step q).

    Attributes:
        weaker: the ratio and the step of each line that has two paths.
    """

    lead: complex
    shift: int
    weaker: tuple[tuple[complex, int], ...]

    @classmethod
    def of(cls, axis: AxisOrder, carrier: float) -> Self:
        """Those of the lines along one axis."""
        lead: complex = 1.0
        shift, weaker = 0, []
        for line in axis.lines:
            t, r, t_out, r_out = line.splitters()
            prompt = float(t * t_out)
            delayed = _real_if_close(r * r_out * cmath.exp(-1j * carrier * line.delay))
            if abs(delayed) > prompt:
                lead, shift = lead * delayed, shift + line.delay
                weaker.append((prompt / delayed, line.delay))
            else:
                lead *= prompt
                weaker.append((delayed / prompt, -line.delay))
        return cls(lead, shift, tuple(pair for pair in weaker if pair[0]))


def axis_symbol(
    axis: AxisOrder, carrier: float, frame: float, turn: float, length: float, k: str
) -> str:
    """ln(H / transmission) per round trip, as text in the continuum's wavenumber `k`.

    It is that of a field without its `carrier`, in a frame that moves by `frame` sites and turns
    by the phase `turn` in each round trip. `length` is the continuum's unit, in sites.

    H repeats beyond the lattice's shortest wave. A grid finer than the lattice would let those
    copies of the best mode grow, so they are damped.
    """
    factors = Factors.of(axis, carrier)
    terms = [
        f"log(1 + {number_text(ratio)} * exp({number_text(1j * step / length)} * {k}))"
        for ratio, step in factors.weaker
    ]
    # The weaker paths turn the carrier too. Of all phases 2 pi apart, take that which undoes it.
    theirs = sum(cmath.phase(1 + ratio) for ratio, _ in factors.weaker)
    phase = math.remainder(cmath.phase(factors.lead) - turn + theirs, math.tau) - theirs
    terms.append(
        number_text(complex(math.log(abs(factors.lead) / axis.transmission), round(phase, 14)))
    )
    if speed := frame - factors.shift:
        terms.append(f"{number_text(1j * speed / length)} * {k}")
    return f"{' + '.join(terms)} - max(abs({k}) / {length!r} - pi, 0)**2".replace("+ -", "- ")


def _real_if_close(value: complex) -> complex:
    return float(value.real) if abs(value.imag) < 1e-9 * abs(value) else complex(value)


def number_text(value: complex) -> str:
    """A number as text that gives the same bits back."""
    value = complex(value)
    if value.real and value.imag:
        return repr(value)
    return f"{value.imag!r}j" if value.imag else repr(value.real)
