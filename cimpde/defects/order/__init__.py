"""From any frames to the order parameter, and to the region in which its defects count."""

from .reading import Order, Reading, Where, read

__all__ = ["Order", "Reading", "Where", "read"]
