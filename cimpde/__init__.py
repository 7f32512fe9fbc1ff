"""Domain walls and vortices of coherent Ising and XY machines.

The names in `__init__.pyi` are the public interface. Each is imported on first use.
"""

import lazy_loader

from . import catalogue as _catalogue  # noqa: F401 - fills the registry of kinds
from . import former_names as _former_names  # noqa: F401 - lets pickles of release 1.0 load

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
