"""Compiles kernels with Numba, and keeps the machine code in the cache of `kernel_cache`.

Numba notices an edit only in a kernel's own file. Here an edit of any module that the kernel's
module imports also counts, since its functions and constants are compiled into the kernel.
"""

import ast
import functools
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from .checks import warn

# Numba's reference counting is off. A kernel that allocates arrays needs the option _nrt=True.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def compiler(*sources: Path, **options: Any) -> Any:
    """Return a decorator that makes a function a kernel, with further options of `numba.njit`.

    `@kernel` compiles on first use, for each set of argument types. `@kernel(signature)` compiles
    at once, and converts arguments to those types. `sources` are any files that go into the kernels
    although their module does not import them.
    """
    options = {**OPTIONS, "nopython": True, "nogil": True, "no_cfunc_wrapper": True, **options}

    def kernel(function: Any, signature: Any = None) -> Any:
        if not inspect.isfunction(function):
            return functools.partial(kernel, signature=function)
        files = sorted({Path(__file__), *sources, *_imported_files(function.__module__)})
        # The name goes into the names of the cache's files, and of the symbols in the machine code.
        function.__qualname__ += "_" + digest([file.read_bytes() for file in files])
        compiled: Any
        try:
            from .kernel_cache import Kernel

            compiled = Kernel(function, targetoptions=dict(options))
            compiled.enable_caching()
        except Exception as error:
            warn_of_change(repr(error))
            compiled = numba.jit(**options)(function)
        if signature is not None:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return kernel


_ADDRESSED: list[Any] = []  # Kernels are kept, so that their addresses stay valid.


def address_of(kernel: Any, *examples: Any) -> int:
    """Where the machine code of a kernel is, for arguments of the types of `examples`."""
    signature = tuple(map(numba.typeof, examples))
    kernel.compile(signature)
    _ADDRESSED.append(result := kernel.overloads[signature])
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@functools.cache
def warn_of_change(error: str) -> None:
    """Say, once for each `error`, that the cache does not fit this version of Numba."""
    warn(
        f"cimpde's cache of compiled code does not work with Numba {numba.__version__} ({error}). "
        "The results are the same, but each process spends some seconds compiling. To avoid that, "
        "upgrade cimpde or install an earlier Numba.",
        UserWarning,
    )


def digest(value: Any) -> str:
    """A short hash for the name of a file."""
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


def without_dispatch(kernel: Any) -> Callable[..., Any]:
    """The kernel for further calls with the very types of its last, which it then does not check.

    For named tuples, finding the types takes Numba longer than a small step. This is the kernel
    itself unless it has been compiled for those types alone.
    """
    compiled = list(getattr(kernel, "overloads", {}).values())
    return getattr(compiled[0], "entry_point", kernel) if len(compiled) == 1 else kernel
