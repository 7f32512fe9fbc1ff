"""The compiled round trip."""

from ..support.compiling import compiler
from ..support.simd import loader

kernel = compiler()
load = loader(64)  # With wider vectors, a polynomial's partial sums would not fit in 16 registers.
