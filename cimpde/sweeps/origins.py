"""Whether a module is the user's own, or belongs to Python, an installed package or cimpde."""

import sys
import sysconfig
from pathlib import Path

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_ours(module: str | None) -> bool:
    """Whether the module of this name is a part of cimpde."""
    return str(module).partition(".")[0] in ("cimpde", "discrete")


def is_users_own(module: str | None) -> bool:
    """Whether the module of this name is a script, a notebook or a file that is not installed."""
    if is_ours(module) or module in sys.builtin_module_names:
        return False
    if module == "__main__" or module not in sys.modules:
        return True
    if (file := getattr(sys.modules[module], "__file__", None)) is None:
        return module.partition(".")[0] not in sys.stdlib_module_names
    path = Path(file)
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not installed and not path.is_relative_to(_STANDARD_LIBRARY)
