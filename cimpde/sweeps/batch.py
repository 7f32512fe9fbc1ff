"""What the members of one batch share while a thread runs them: warnings and common work."""

import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from discrete.support.checks import ValidityWarning

from .labels import storable

T = TypeVar("T")
_LONGEST_MESSAGE = 2000


@dataclass
class Batch:
    """The `point` and `warnings` of the running member, and what `once` has `made` so far."""

    point: tuple[int, ...] = ()
    warnings: list[str] = field(default_factory=list)
    made: dict[Hashable, tuple[Any, list[str]]] = field(default_factory=dict)

    def take_warnings(self) -> str:
        """The warnings since the last call, one to a line and each once."""
        lines = "\n".join(dict.fromkeys(self.warnings))
        self.warnings.clear()
        return lines


class Postponed(NamedTuple):
    """What a job returns to have the last step of several members taken in one call.

    At the end of the batch, `finish` gets the items of all members with the same `key`, and
    returns the numbers of each. They must not depend on which other items it gets.
    """

    key: Hashable
    finish: Callable[[Sequence[Any]], Sequence[Any]]
    item: Any


def postpone(key: Hashable, finish: Callable[[Sequence[Any]], Sequence[Any]], item: Any) -> Any:
    """A `Postponed` within a batch. Elsewhere the step is taken at once."""
    return finish([item])[0] if THREADS.current() is None else Postponed(key, finish, item)


def point() -> Hashable:
    """A key that the members of a batch share if they differ only in their seeds."""
    batch = THREADS.current()
    return batch and batch.point


def once(key: Hashable, make: Callable[[], T]) -> T:
    """Call `make` only for the first member of a batch that asks with this key.

    Later members get the same result and the same warnings, so that a member's report does not
    depend on the batch that it ran in.
    """
    if (batch := THREADS.current()) is None:
        return make()
    if key in batch.made:
        batch.warnings += batch.made[key][1]
    else:
        before = len(batch.warnings)
        batch.made[key] = make(), batch.warnings[before:]
    return batch.made[key][0]


def message_of(problem: Any) -> str:
    """The text of an error or a warning, in a form and a length that a file can hold."""
    try:
        message = storable(str(problem))
    except Exception:
        return "(its message cannot be printed)"
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:_LONGEST_MESSAGE]} ..."


class _MemberThreads:
    """Prepares a process for the threads that run members, and collects each one's warnings.

    Kernels are limited to one thread, and warnings are caught. Both changes affect the whole
    process, and a Dask worker runs several members at once. So the first thread to start makes
    the changes, and the last to finish undoes them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._batches: dict[int, Batch] = {}
        self._undo = contextlib.ExitStack()

    def current(self) -> Batch | None:
        """The batch that this thread is running, if any."""
        return self._batches.get(threading.get_ident())

    @contextlib.contextmanager
    def batch(self) -> Iterator[Batch]:
        """Run a batch in this thread."""
        with self._lock:
            if not self._batches:
                self._prepare()
            batch = self._batches[threading.get_ident()] = Batch()
        try:
            yield batch
        finally:
            with self._lock:
                del self._batches[threading.get_ident()]
                if not self._batches:
                    self._undo.close()

    def _prepare(self) -> None:
        if "CIMPDE_THREADS" not in os.environ:
            os.environ["CIMPDE_THREADS"] = "1"
            self._undo.callback(os.environ.pop, "CIMPDE_THREADS", None)
        self._undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        show_as_usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            # A plain UserWarning is how cimpde says that an argument has no effect.
            is_for_caller = category is UserWarning or issubclass(category, ValidityWarning)
            if is_for_caller and (batch := self.current()):
                batch.warnings.append(" ".join(message_of(message).split()))
            else:
                show_as_usual(message, category, *where, **more)

        warnings.showwarning = show


THREADS = _MemberThreads()
