"""Compiles kernels with Numba, and keeps the machine code in a cache on disk.

The cache is Numba's, in Numba's folders, with three changes:

- Numba notices an edit only in a kernel's own file. Here an edit of any module that the kernel's
  module imports also counts, since its functions and constants are compiled into the kernel.
- Numba numbers a kernel's files and lists them in an index. Two processes that compile for
  different types at once can take the same number, and the index then points at the wrong code.
  Here each file is named after what it holds, and there is no index.
- If the cache cannot be written, the kernel still runs.
"""

import ast
import functools
import hashlib
import importlib.util
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .checks import warn

# Numba's reference counting is off. A kernel that allocates arrays needs the option _nrt=True.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def compiler(*sources: Path, **options: Any) -> Any:
    """Return a decorator that makes a function a kernel, with further options of `numba.njit`.

    `@kernel` compiles on first use, for each set of argument types. `@kernel(signature)` compiles
    at once, and converts arguments to those types. `sources` are any files that go into the kernels
    although their module does not import them.
    """
    options = {**OPTIONS, "nopython": True, "nogil": True, **options}

    def kernel(function: Any, signature: Any = None) -> Any:
        if not inspect.isfunction(function):
            return functools.partial(kernel, signature=function)
        files = sorted({Path(__file__), *sources, *_imported_files(function.__module__)})
        # The name goes into the names of the cache's files, and of the symbols in the machine code.
        function.__qualname__ += "_" + _digest([file.read_bytes() for file in files])
        compiled = _Kernel(function, targetoptions=dict(options))
        compiled.enable_caching()
        if signature is not None:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return kernel


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _imported_files(module: str) -> set[Path]:
    """The files of `module` and of the project's modules that it imports, directly or not."""
    packages = {name.partition(".")[0] for name in (module, __name__)}
    files, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        found: Any = sys.modules.get(name) if name.partition(".")[0] in packages else None
        file = Path(getattr(found, "__file__", None) or "")
        if file.suffix == ".py" and file not in files and file.is_file():
            files.add(file)
            waiting += _imported_names(file.read_bytes(), found.__package__)
    return files


@functools.cache
def _imported_names(source: bytes, package: str) -> list[str]:
    """What a module imports outside its functions. Some of the names may not be modules."""
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            continue
        for node in ast.walk(statement):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


class _Kernel(CPUDispatcher):
    """What `numba.njit` returns, with the cache below."""

    def enable_caching(self) -> None:
        try:
            self._cache: Any = _Cache(self.py_func)
        except RuntimeError:  # Numba found no folder that it can write to.
            self._cache = _NoCache()

    def compile(self, sig: Any) -> Any:
        """Compile even with NUMBA_DISABLE_JIT set, since vector code cannot run as Python."""
        with global_compiler_lock:
            config.reload_config()
            disabled = config.DISABLE_JIT  # type: ignore[attr-defined]
            vars(config)["DISABLE_JIT"] = 0
            try:
                return super().compile(sig)
            finally:
                vars(config)["DISABLE_JIT"] = disabled


class _Files(caching.IndexDataCacheFile):
    """One file for each key, which holds the argument types and the target processor."""

    def __init__(self, folder: str, stem: str) -> None:
        super().__init__(folder, stem, None)
        self._stem = stem

    def _name(self, key: Any) -> str:
        # The width of our vectors follows this processor, also where NUMBA_CPU_NAME names another.
        features = llvmlite.binding.get_host_cpu_features().flatten()
        versions = numba.__version__, llvmlite.__version__
        return f"{self._stem}.{_digest((key, features, versions))}.nbc"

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
        self._cache_file = _Files(self.cache_path, self._impl.filename_base)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:  # The disk is full, for example.
            _warn_once()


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
