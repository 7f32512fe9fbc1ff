"""The terms of an equation, one in each file. `base.py` says what a term has to know."""

import importlib
import pkgutil

from .base import TERMS, LinearTerm, LocalTerm, Polynomial, Term
from .operators import OperatorTerm

for _module in pkgutil.iter_modules(__path__):  # A term enters TERMS when its class is defined.
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["TERMS", "LinearTerm", "LocalTerm", "OperatorTerm", "Polynomial", "Term"]
