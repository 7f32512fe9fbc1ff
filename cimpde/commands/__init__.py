"""What each command takes and calls, declared once for its flags, its TOML keys and its sweep.

`cimpde --help` imports this package, so the libraries are imported only inside its functions.
"""

from . import runs, stationary, analyses  # isort: skip  # the order of the commands in --help
from .command import COMMANDS

__all__ = ["COMMANDS", "analyses", "runs", "stationary"]
