"""Phase-sensitive gain."""

from typing import Any

from ..coefficients import Times, text_of
from .base import Polynomial


class Parametric(Polynomial):
    """a_t = parametric conj(a), per tau. It amplifies one quadrature, and damps the other."""

    keyword = "parametric"

    def monomials(self, t: Times) -> dict[tuple[int, int], Any]:
        return {(0, 1): self.coefficient(t)}

    def text(self) -> str:
        return f"{text_of(self.value, 'p')} conj(a)"
