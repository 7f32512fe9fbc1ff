"""A cache on disk for compiled kernels. It rests on private parts of Numba, which may change.

The cache is Numba's, in Numba's folders, with two changes:

- Numba numbers a kernel's files and lists them in an index. Two processes that compile for
  different types at once can take the same number, and the index then points at the wrong code.
  Here each file is named after what it holds, and there is no index.
- If the cache cannot be written or used, the kernel still runs.
"""

import functools
import gc
import pickle
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.config import reload_config
from numba.core.registry import CPUDispatcher

from .checks import warn
from .compiling import digest, warn_of_change


def _replace(owner: object, name: str, value: object) -> None:
    """Set an attribute of Numba's. If Numba no longer has it, that must not pass unnoticed."""
    getattr(owner, name)
    setattr(owner, name, value)


class Kernel(CPUDispatcher):
    """What `numba.njit` returns, with the cache below."""

    def enable_caching(self) -> None:
        try:
            _replace(self, "_cache", _Cache(self.py_func))
        except RuntimeError:  # Numba found no folder that it can write to.
            _replace(self, "_cache", _NoCache())

    def compile(self, sig: Any) -> Any:
        """Compile even with NUMBA_DISABLE_JIT set, since vector code cannot run as Python."""
        with global_compiler_lock:
            reload_config()
            disabled = config.DISABLE_JIT  # type: ignore[attr-defined]
            vars(config)["DISABLE_JIT"] = 0
            collects = gc.isenabled()
            gc.disable()  # Looking for garbage among Numba's many objects only costs time.
            try:
                return super().compile(sig)
            finally:
                vars(config)["DISABLE_JIT"] = disabled
                if collects:
                    gc.enable()


class _Files(caching.IndexDataCacheFile):
    """One file for each key, which holds the argument types and the target processor."""

    def __init__(self, folder: str, stem: str) -> None:
        super().__init__(folder, stem, None)
        self._stem = stem

    def _name(self, key: Any) -> str:
        # The width of our vectors follows this processor, also where NUMBA_CPU_NAME names another.
        features = llvmlite.binding.get_host_cpu_features().flatten()
        versions = numba.__version__, llvmlite.__version__
        return f"{self._stem}.{digest((key, features, versions))}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored_key, data = self._load_data(self._name(key))
        except (OSError, EOFError, pickle.UnpicklingError):  # The file is missing, or cut short.
            return None
        return data if stored_key == key else None  # Different types can print alike.

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), (key, data))


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _replace(self, "_cache_file", _Files(self.cache_path, self._impl.filename_base))

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception as error:
            warn_of_change(repr(error))
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError:  # The disk is full, for example.
            _warn_once()
        except Exception as error:
            warn_of_change(repr(error))


class _NoCache(caching.NullCache):
    def save_overload(self, sig: Any, cres: Any) -> None:
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warn(
        "Compiled code cannot be saved, because Numba's cache folders are read-only or full. The "
        "results are the same, but each process spends some seconds compiling. To avoid that, set "
        "the environment variable NUMBA_CACHE_DIR to a folder that you can write to.",
        UserWarning,
    )
