"""What each command takes and calls, declared once for its flags, its TOML keys and its sweep.

`cimpde --help` imports this package, so the libraries are imported only inside its functions.
"""

from . import runs, stationary, lifetimes, analyses  # isort: skip  # their order in --help
from .command import COMMANDS

__all__ = ["COMMANDS", "analyses", "lifetimes", "runs", "stationary"]
