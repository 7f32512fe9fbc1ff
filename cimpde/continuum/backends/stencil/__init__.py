"""The fast path: eighth-order differences on a Cartesian grid, in compiled kernels."""

from .backend import StencilBackend

__all__ = ["StencilBackend"]
