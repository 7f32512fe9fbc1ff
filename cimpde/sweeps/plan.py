"""What a sweep is to compute: the job, the grid of parameters and each member's seed."""

from __future__ import annotations

import dataclasses
import inspect
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report import kinds
from discrete import DelayLine, PumpTable, Ramp
from discrete.support.checks import bounded, integer, one_of, require_memory

from . import job_parameters
from .identity import Modules, NoFingerprintError, fingerprint
from .labels import is_plain, label, text

RESERVED = ("member", "seed", "finished", "error", "warning", "complex")
"""Names that the dataset and its file need for themselves."""

_BYTES_PER_MEMBER = 500
_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (DelayLine, PumpTable, Ramp)}


@dataclass(frozen=True)
class Plan:
    """A sweep's settings as a file records them, with a label for the job and for each value.

    A member's place is its index into `shape`: the axes, then the ensemble.
    `recipe` holds the parameters themselves, if the job is built in and JSON can hold them.
    `fingerprints` identify the job and each value, in the layout of `labels`, and the files of
    `Modules`. Folders of release 1.0 have none, and those of 1.1 have none of the files.
    """

    job: str
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]
    seeds: int
    seed: int
    recipe: dict[str, Any] | None
    fingerprints: dict[str, Any] | None = field(default=None, compare=False, repr=False)

    @property
    def labels(self) -> dict[str, Any]:
        """The labels of the job, the axes and the fixed parameters."""
        return {"job": self.job, "axes": self.axes, "fixed": self.fixed}

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.axes.values()), self.seeds)

    def points(self) -> Iterator[tuple[int, ...]]:
        """The indices of each point of the grid."""
        return np.ndindex(self.shape[:-1])

    def at(self, point: Iterable[int]) -> dict[str, Any]:
        """The axes' labels at a point of the grid, or at a member's place."""
        return {name: axis[i] for (name, axis), i in zip(self.axes.items(), point, strict=False)}

    def name(self, place: tuple[int, ...]) -> str:
        """A member in words: "pump=1.1, member 3"."""
        cells = [f"{name}={text(value)}" for name, value in self.at(place).items()]
        return ", ".join([*cells, f"member {place[-1]}"])

    def member_seeds(self) -> NDArray[np.int64]:
        """Every member's seed, from the sweep's seed and the member's place alone.

        Longer axes or a larger ensemble leave existing members' seeds as they were. A seed has 48
        bits, so that it stays exact in a spreadsheet.
        """
        seeds = np.empty(self.shape, np.int64)
        for point in self.points():
            sequence = np.random.SeedSequence(self.seed, spawn_key=point)
            seeds[point] = sequence.generate_state(self.seeds, np.uint64) >> np.uint64(16)
        return seeds


@dataclass(frozen=True)
class Work:
    """The function and the actual values for which a plan has labels. Workers are sent this."""

    function: Callable[..., Any]
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]
    takes_seed: bool

    @classmethod
    def resolve(cls, job: str | Callable[..., Any], parameters: Mapping[str, Any]) -> Work:
        """Tell axes from fixed values, and refuse names that the job does not take."""
        if isinstance(job, str):
            function = resolve_name(kinds.jobs()[one_of("job", job, kinds.jobs())])
            given = parameters if isinstance(parameters, Mapping) else {}
            signature = job_parameters.signature(job, given)
        elif callable(job):
            function, signature = job, dict(inspect.signature(job).parameters)
        else:
            raise TypeError(
                f"job must be a function or one of {', '.join(kinds.jobs())}, not {job!r}."
            )
        if not isinstance(parameters, Mapping) or not all(isinstance(n, str) for n in parameters):
            raise TypeError(
                f"parameters must map names to values, such as {{'pump': [1.05, 1.1]}}, "
                f"not {parameters!r}."
            )
        if "seed" in parameters:
            raise ValueError(
                "seed cannot be a parameter: the sweep gives each member its own. "
                "Use seeds=N for an ensemble of N, and seed=S to make it repeatable."
            )
        takes_seed = _check_names(list(signature.values()), parameters)
        if isinstance(job, str):
            parameters = job_parameters.completed(job, parameters)
        axes = {name: _axis(name, value) for name, value in parameters.items() if _is_axis(value)}
        fixed = {name: value for name, value in parameters.items() if name not in axes}
        return cls(function, axes, fixed, takes_seed)

    def at(self, point: Iterable[int]) -> dict[str, Any]:
        """The function's arguments at a point of the grid, or at a member's place."""
        varied = zip(self.axes.items(), point, strict=False)
        return {**self.fixed, **{name: axis[i] for (name, axis), i in varied}}

    def plan(self, job: str | Callable[..., Any], seeds: int, seed: int) -> Plan:
        """The plan for an ensemble of `seeds` members at each point."""
        seeds = integer("seeds", seeds, at_least=1, hint="It is the size of the ensemble.")
        if seeds > 1 and not self.takes_seed:
            raise ValueError(
                f"seeds must be 1, not {seeds}: the job takes no seed, "
                "so the members of an ensemble would all be the same."
            )
        modules = Modules()
        fingerprints = describe(job, self, lambda value: _identify(value, modules))
        plan = Plan(
            **describe(job, self, label),
            seeds=seeds,
            seed=integer("seed", seed, at_least=0),
            recipe=encode(self.axes | self.fixed) if isinstance(job, str) else None,
            fingerprints=fingerprints | modules.fingerprints(),
        )
        count = math.prod(plan.shape)
        remedy = "Use fewer seeds or shorter axes."
        require_memory(f"A sweep of {count:,} members", count * _BYTES_PER_MEMBER, remedy)
        if isinstance(job, str):
            job_parameters.check(job, map(self.at, plan.points()), seeds)
        return plan


def describe(job: Any, work: Work, write: Callable[[Any], Any]) -> dict[str, Any]:
    """Apply `write` to the job, to each value along the axes and to each fixed parameter."""
    return {
        "job": write(job),
        "axes": {name: list(map(write, axis)) for name, axis in work.axes.items()},
        "fixed": {name: write(value) for name, value in work.fixed.items()},
    }


def _identify(value: Any, modules: Modules) -> Any:
    """What a stored sweep keeps of a value, to recognise it later: usually its fingerprint.

    Plain numbers and text are kept as they are, so that a pump of 1 equals one of 1.0.
    """
    if is_plain(value):
        return label(value)
    try:
        return {"sha256": fingerprint(value, modules)}
    except NoFingerprintError as error:
        return {"unreadable": str(error)}


def _is_axis(value: Any) -> bool:
    return isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _axis(name: str, value: Any) -> list[Any]:
    if name in RESERVED or not name.isidentifier():
        raise ValueError(
            f"An axis cannot be called {name!r}: use a Python name other than "
            f"{', '.join(RESERVED)}."
        )
    value = bounded(f"The axis {name}", value, _BYTES_PER_MEMBER)
    values = value.tolist() if isinstance(value, np.ndarray) else list(value)
    if not values:
        raise ValueError(f"{name} is an empty list; give it at least one value.")
    counts = Counter(json.dumps(label(item)) for item in values if is_plain(item))
    if repeated := [item for item, count in counts.items() if count > 1]:
        raise ValueError(
            f"{name} lists {repeated[0]} more than once. A list is an axis of the sweep: write a "
            "single value with several parts as a tuple, such as (100, 100), and put a single "
            "array in a list of its own. For repeats, use seeds."
        )
    return values


def _check_names(signature: list[inspect.Parameter], names: Iterable[str]) -> bool:
    """Refuse unknown and missing parameters, and return whether the job takes a seed."""
    named = {p.name: p for p in signature if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature)
    takes_seed = named.pop("seed", None) is not None or takes_any
    for name in () if takes_any else names:
        if not named:
            raise ValueError(f"The job takes no parameters, but was given {name!r}.")
        one_of("Each parameter", name, named)
    if missing := [n for n, p in named.items() if p.default is p.empty and n not in names]:
        raise ValueError(f"The job needs a value for {' and '.join(missing)}.")
    return takes_seed


def encode(parameters: dict[str, Any]) -> dict[str, Any] | None:
    """The parameters as plain data, or None if one of them is code or a foreign object.

    From this recipe, a folder's sweep of a built-in job can be started again.
    """
    try:
        return {name: _encode(value) for name, value in parameters.items()}
    except TypeError:
        return None


def decode(recipe: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `encode`."""
    return {name: _decode(value) for name, value in recipe.items()}


def _encode(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_encode, value))
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value))}
    if isinstance(value, np.ndarray) and value.dtype in (np.float64, np.int64):
        return {"array": value.tolist()}
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        return {"complex": _encode([value.real, value.imag])}
    if type(value) in _RECORDS.values():
        fields = {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {type(value).__name__: fields}
    if is_plain(value):
        return label(value)
    raise TypeError(value)


def _decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return list(map(_decode, stored))
    if not isinstance(stored, dict):
        return stored
    [(kind, content)] = stored.items()
    if kind == "tuple":
        return tuple(_decode(content))
    if kind == "complex":
        real, imaginary = _decode(content)
        return real + 1j * imaginary if np.ndim(real) else complex(real, imaginary)
    return np.array(content) if kind == "array" else _RECORDS[kind](**decode(content))
