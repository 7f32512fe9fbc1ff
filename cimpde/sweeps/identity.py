"""Fingerprints: how a sweep tells whether a folder holds the same job and the same parameters.

A fingerprint is a hash of a value's content, and is the same in every process. It never rests on
a repr, which may leave content out, or on an address in memory. A value whose content cannot be
read has no fingerprint, and is equal to nothing.
"""

import copyreg
import dis
import functools
import hashlib
import sys
import threading
from collections import ChainMap
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass, field
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from discrete.support.foreign import is_instance

from .origins import imported_by, is_ours, is_users_own, nested_code, own_files

_LITERALS = (type(None), bool, int, float, complex, str, type(...))
_LOCKS = (type(threading.Lock()), type(threading.RLock()))


class NoFingerprintError(Exception):
    """A value holds something whose content cannot be read, such as an open file."""


@dataclass
class Modules:
    """The modules that hashed values use, which a worker imports afresh from their files.

    Those that are `loaded` here have been hashed as this process has them. Those that are
    `imported` only inside a function have not.
    """

    loaded: set[str] = field(default_factory=set)
    imported: set[str] = field(default_factory=set)

    def fingerprints(self) -> dict[str, dict[str, str | None]]:
        """For both groups, the fingerprint of each of the user's own files."""
        return {
            group: {
                name: None if content is None else fingerprint(content)
                for name, content in own_files(names, follow=group == "imported").items()
            }
            for group, names in vars(self).items()
        }


def fingerprint(value: Any, modules: Modules | None = None) -> str:
    """The SHA-256 hash of the content of `value`, or a NoFingerprintError that says why not.

    The modules that `value` uses are added to `modules`.
    """
    function = value.func if isinstance(value, functools.partial) else value
    home = function.__module__ if isinstance(function, FunctionType | MethodType) else None
    try:
        return _Hasher(None if is_ours(home) else home, modules or Modules()).digest(value).hex()
    except NoFingerprintError:
        raise
    except Exception as error:  # Reading an object runs its own code, which may raise anything.
        raise NoFingerprintError(f"{type(error).__name__}: {error}") from error


class _Hasher:
    """Hashes a value by hashing its parts.

    Functions and classes count by their code if they come from the user's own modules, or from
    the module `home`, that of the function being identified. Those of libraries count by name.
    """

    def __init__(self, home: str | None, modules: Modules) -> None:
        self._home, self._modules = home, modules
        self._is_users_own = functools.cache(is_users_own)
        # The value is kept beside its digest, so that no other object can take over its id.
        self._seen: MutableMapping[int, tuple[Any, bytes]] = {}
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if isinstance(value, np.number | np.bool_ | np.str_) and value.dtype.kind != "m":
            value = value.item()
        if type(value) in _LITERALS:
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, memoryview):
            return hashlib.sha256(b"bytes" + hashlib.sha256(value).digest()).digest()
        if id(value) not in self._seen:
            # A part that refers back to this value finds its depth here in place of a digest.
            self._seen[id(value)] = value, self.digest(f"cycle at depth {self._depth}")
            self._depth += 1
            whole = hashlib.sha256(self.digest(type(value).__qualname__))
            for part in self._parts(value):
                whole.update(self.digest(part))
            self._depth -= 1
            self._seen[id(value)] = value, whole.digest()
        return self._seen[id(value)][1]

    def _reads_code_of(self, value: Any) -> bool:
        return self._reads(getattr(value, "__module__", None))

    def _reads(self, module: str | None) -> bool:
        """Whether this module's code counts. If a worker has to import it, that is noted."""
        if module == self._home:
            return True
        if (is_own := self._is_users_own(module)) and module and module != "__main__":
            self._modules.loaded.add(module)
        return is_own

    def _parts(self, value: Any) -> Any:
        """Everything that determines `value`, as an iterable of simpler values."""
        kind = type(value)
        if kind in (list, tuple):
            return value
        if kind in (dict, MappingProxyType):
            return value.items()
        if isinstance(value, set | frozenset):
            # Each item has a hasher of its own, since the order of a set differs between runs.
            return sorted(self._branch().digest(item) for item in value)
        if isinstance(value, ModuleType):
            self._reads(value.__name__)
            return [value.__name__]
        if isinstance(value, _LOCKS):
            return []
        if isinstance(value, CodeType):
            return _code(value)
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, type):
            return self._class(value)
        if _is_importable(value) and not self._reads_code_of(value):
            return _first_name(value.__module__), value.__qualname__
        if isinstance(value, FunctionType):
            return self._function(value)
        if (known := contents(value)) is not None:
            return kind, *known
        return self._object(value)

    def _branch(self) -> "_Hasher":
        branch = _Hasher(self._home, self._modules)
        branch._seen, branch._depth = ChainMap({}, self._seen), self._depth
        branch._is_users_own = self._is_users_own
        return branch

    def _function(self, function: FunctionType) -> Iterator[Any]:
        """The code, and the defaults, attributes, closure and globals that the code can read."""
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        inputs = []
        for cell in function.__closure__ or ():
            try:
                inputs.append(cell.cell_contents)
            except ValueError:
                inputs.append("a variable without a value")
        codes = nested_code(function.__code__)
        if self._reads(function.__globals__.get("__name__")):
            package = function.__globals__.get("__package__")
            self._modules.imported.update(imported_by(function.__code__, package))
            instructions = (i for code in codes for i in dis.get_instructions(code))
            read = (i.argval for i in instructions if i.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
            inputs += map(function.__globals__.get, dict.fromkeys(read))
        # Of a user's module, as in `settings.scale`, the attributes that the code names count.
        names = dict.fromkeys(name for code in codes for name in code.co_names)
        visited = set()
        for item in inputs:
            yield item
            is_own_module = isinstance(item, ModuleType) and self._is_users_own(item.__name__)
            if is_own_module and item not in visited:
                visited.add(item)
                inputs += [vars(item)[name] for name in names if name in vars(item)]

    def _class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if not kind.__module__ or not self._reads_code_of(kind):  # SymPy's functions have none.
            yield _first_name(kind.__module__)
            return
        yield kind.__bases__
        for name, item in vars(kind).items():
            is_bookkeeping = name.startswith(("__", "_abc_")) and not isinstance(item, FunctionType)
            # Python 3.14 keeps annotations in a function that holds the whole class's namespace.
            if not is_bookkeeping and name not in ("__annotate__", "__annotate_func__"):
                yield name, item

    def _object(self, value: Any) -> Iterator[Any]:
        """What pickle would store of an object, which is also what a worker would receive."""
        kind = type(value)
        is_foreign = not self._reads_code_of(kind)
        if is_foreign and "__wrapped__" in getattr(value, "__dict__", ()):
            yield kind, value.__wrapped__  # A function under a cache or under Numba's compiler.
            return
        reduce = copyreg.dispatch_table.get(kind)
        try:
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception as error:
            raise NoFingerprintError(f"it holds a {kind.__name__}, which cannot be read") from error
        if isinstance(recipe, str):
            yield getattr(value, "__module__", None), recipe
            return
        make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if is_foreign and isinstance(state, dict):
            state = {name: item for name, item in state.items() if not is_cached(kind, name)}
            state = state or None
        yield make, arguments, state
        yield list(items or ()), list(pairs or ())


def _first_name(module: str | None) -> str | None:
    """The name that a module had in release 1.1, since stored fingerprints contain that."""
    return module and module.replace("cimpde.continuum.system.", "cimpde.continuum.equation.")


def _code(code: CodeType) -> tuple[Any, ...]:
    """What a piece of code does, without its file and its line numbers."""
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return code.co_code, code.co_exceptiontable, code.co_consts, code.co_names, arguments, counts


def _is_importable(value: Any) -> bool:
    """Whether `value` is a function that its module holds under the function's own name."""
    if not callable(value):
        return False
    found: Any = sys.modules.get(getattr(value, "__module__", None) or "")
    for name in getattr(value, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found is value


def contents(value: Any) -> tuple[Any, ...] | None:
    """The parts that determine `value`, or None if it is of no type that is known here.

    Pickle cannot store these types, or would store their caches and their layout in memory too.
    """
    if isinstance(value, np.ndarray | np.generic):
        return _array(value)
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if is_instance(value, "scipy.sparse", "sparray", "spmatrix"):
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()  # This also sorts them.
        return value.shape, np.array(entries.coords, np.int64), entries.data
    if is_instance(value, "pandas", "DataFrame"):
        return value.columns, value.index, value.attrs, [column for _, column in value.items()]
    if is_instance(value, "pandas", "Series"):
        return value.name, value.index, value.attrs, str(value.dtype), value.to_numpy()
    if is_instance(value, "pandas", "Index"):
        return list(value.names), str(value.dtype), value.to_numpy()
    if is_instance(value, "xarray", "DataArray", "Dataset", "Variable"):
        return (value.compute().to_dict(data="array"),)
    if is_instance(value, "sympy", "Basic"):
        return (sys.modules["sympy"].srepr(value),)  # Unlike its repr, this rebuilds a formula.
    if is_instance(value, "pde.fields.base", "FieldBase"):
        return value.grid, value.data, value.label, list(getattr(value, "fields", ()))
    if is_instance(value, "pde.grids.base", "GridBase"):
        return (value.state,)
    if is_instance(value, "pde.pdes.base", "PDEBase"):
        return (_equation(value),)
    return None


def is_cached(kind: type, name: Any) -> bool:
    """Whether an attribute only keeps what a cached property of the class has computed."""
    return isinstance(getattr(kind, str(name), None), functools.cached_property)


def _array(array: Any) -> tuple[Any, ...]:
    if isinstance(array, np.ma.MaskedArray):
        return array.data, np.ma.getmaskarray(array)
    if array.dtype.hasobject:
        data = array.tolist()
    else:
        data = memoryview(np.ascontiguousarray(array).reshape(-1).view(np.uint8))  # type: ignore[arg-type]
    # A subclass may keep a unit or the like in its attributes. A memmap keeps only its file there.
    attributes = None if isinstance(array, np.memmap) else getattr(array, "__dict__", None)
    return str(array.dtype), array.shape, data, attributes


def _equation(equation: Any) -> dict[str, Any]:
    """A py-pde equation's attributes, without what solving it leaves behind.

    Each has a generator of random numbers, which counts only if it is the source of the noise.
    """
    unused = {"_cache", "_cache_methods", "diagnostics"}
    if not equation.is_sde or hasattr(equation, "seed"):
        unused.add("rng")
    return {
        name: item
        for name, item in vars(equation).items()
        if name not in unused
        and (name != "noise_parts" or item)
        and not is_cached(type(equation), name)
    }
