import errno
import importlib
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

from discrete.support import compiling, kernel_cache, random_numbers

MODULES = {
    "__init__": "",
    "constants": "FACTOR = 2",
    "unrelated": "",
    "helpers": """
from discrete.support.simd import inlined
from .constants import FACTOR

@inlined
def scaled(x):
    return FACTOR * x
""",
    "kernels": """
from discrete.support.compiling import compiler
from . import helpers

@compiler()
def first(values):
    return helpers.scaled(values[0])
""",
}
DOUBLE, SINGLE = np.array([1.5, 0]), np.array([1.5, 0], np.float32)


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "sample"
    folder.mkdir()
    for name, source in MODULES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    kernel_cache._warn_once.cache_clear()
    compiling.warn_of_change.cache_clear()
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
        del sys.modules[name]


def fresh():
    """The kernel as a new process has it: with nothing compiled, and the cache on disk."""
    forget()
    return importlib.import_module("sample.kernels").first


def test_the_cache_lasts_until_an_imported_module_changes(package):
    assert fresh()(DOUBLE) == 3
    (package / "unrelated.py").write_text("x = 1")
    kernel = fresh()
    assert kernel(DOUBLE) == 3
    assert kernel.stats.cache_hits
    (package / "helpers.py").write_text(MODULES["helpers"].replace("* x", "* x + 1"))
    assert fresh()(DOUBLE) == 4
    (package / "constants.py").write_text("FACTOR = 4")
    assert fresh()(DOUBLE) == 7


def test_two_types_that_are_saved_at_once_keep_their_own_code(package, monkeypatch):
    """Both have looked at the cache before either writes, and their writes then interleave."""
    renames = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda *paths: renames.append(paths))
        fresh()(DOUBLE)
        count = len(renames)
        fresh()(SINGLE)
    # With an index, this order leaves the second one's index and the first one's code.
    for written, name in renames[: count - 1] + renames[count:] + renames[count - 1 : count]:
        Path(written).replace(name)
    later = fresh()
    assert [later(SINGLE), later(DOUBLE)] == [3, 3]
    assert len(later.stats.cache_hits) == 2


def test_a_file_that_was_cut_short_is_compiled_again(package):
    fresh()(DOUBLE)
    (file,) = package.parent.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert fresh()(DOUBLE) == 3
    assert file.stat().st_size > 100


@pytest.mark.parametrize(
    ("owner", "method", "code"),
    [
        (caching._CacheLocator, "ensure_cache_path", errno.EROFS),
        (caching.IndexDataCacheFile, "_open_for_write", errno.ENOSPC),
    ],
)
def test_without_a_writable_cache_kernels_run_and_say_so_once(
    package, monkeypatch, owner, method, code
):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, method, refuse)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [fresh()(DOUBLE), fresh()(SINGLE)] == [3, 3]
    assert sum("NUMBA_CACHE_DIR" in str(warning.message) for warning in caught) == 1


def test_a_signature_serves_every_layout(package):
    @compiling.compiler(fastmath={"contract"})((numba.float64[:],))
    def second(values):
        return values[1]

    assert [second(np.arange(4.0)), second(np.arange(4.0)[::2])] == [1, 2]
    assert len(second.signatures) == 1


def test_vector_kernels_run_with_numba_switched_off(tmp_path):
    code = (
        "import numba; from discrete.support import gaussians, random_numbers;"
        "print(gaussians.gaussians(random_numbers.key_of(1), 0, 5, 1)[0]);"
        "assert numba.njit(f := lambda: 0) is f"  # The user's own functions stay uncompiled.
    )
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables)
    (expected,) = random_numbers.gaussians(random_numbers.key_of(1), 0, 5, 1)
    assert float(printed) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(caching, "IndexDataCacheFile"),
        lambda patch: patch.delattr(caching.Cache, "cache_path"),
        lambda patch: patch.delattr(caching.IndexDataCacheFile, "_load_data"),
        lambda patch: patch.setattr(caching.IndexDataCacheFile, "_save_data", lambda self: None),
    ],
    ids=["on import", "in a new kernel", "in loading", "in saving"],
)
def test_if_numba_changes_kernels_run_and_say_so_once(package, monkeypatch, change):
    monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    monkeypatch.delattr("discrete.support.kernel_cache")
    change(monkeypatch)
    with pytest.warns(UserWarning, match="does not work with Numba") as caught:
        kernels = [fresh(), fresh()]
        assert [kernel(DOUBLE) for kernel in kernels] == [3, 3]
    assert len(caught) == 1
    assert all(kernel.signatures for kernel in kernels)
