"""The bias: a field that is injected into every pulse."""

from typing import Any

from ..coefficients import Times, text_of
from .base import Polynomial


class Bias(Polynomial):
    """a_t = bias, in a0 per tau. It favours the domains of its own sign, or phase."""

    keyword = "bias"

    def monomials(self, t: Times) -> dict[tuple[int, int], Any]:
        return {(0, 0): self.coefficient(t)}

    def text(self) -> str:
        return text_of(self.value, "h")
