"""Communication that an error on one rank cannot bring to a halt.

Every exchange of data begins with a meeting: one reduction, of the same size each time. A rank
that fails goes to the next meeting with the news, whichever one the others have come to. So they
all leave together, and no message is left under way.
"""

import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import warn

T = TypeVar("T")
Message = tuple[NDArray[Any], int, int]

_WIDTH = 4  # values in one meeting
_SPIN = 3e-4  # seconds; after that a waiting rank sleeps, in case another needs its core
_PIECE = 2**20  # bytes in one message; before version 4, MPI cannot send 2 GiB
# Launchers give their number of tasks in these. Slurm's is last, since mpiexec may itself use srun.
_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_held: list[Callable[[], Any]] = []  # the handlers of signals that have come


def mpi() -> Any:
    """mpi4py's module MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ModuleNotFoundError(
            f"MPI is not available ({str(error).splitlines()[0]}). Install cimpde[mpi], and an MPI "
            "library such as the mpich wheel."
        ) from None
    return MPI


def isolation() -> str:
    """A message if this is one of several tasks, of which MPI has made separate worlds."""
    name = next((name for name in _TASK_COUNTS if os.environ.get(name, "").isdigit()), None)
    if name is None or int(os.environ[name]) < 2 or mpi().COMM_WORLD.Get_size() > 1:
        return ""
    return (
        f"{os.environ[name]} tasks were started ({name}), but MPI sees only one rank, so each "
        "would solve the whole field alone. Start them with the mpiexec of mpi4py's own MPI "
        "library, or give srun a matching --mpi=pmix or --mpi=pmi2."
    )


def _pieces(messages: Sequence[Message]) -> Iterator[Message]:
    """The messages in parts. MPI keeps the order of those with the same rank and tag."""
    for array, rank, tag in messages:
        flat, count = array.reshape(-1, copy=False), _PIECE // array.itemsize
        for start in range(0, flat.size, count):
            yield flat[start : start + count], rank, tag


class _EndedError(BaseException):
    """Leaves `Ranks.together` on the ranks that have not failed themselves."""


def _handle_signals() -> None:
    if _held:
        handler = _held[0]
        _held.clear()
        handler()


def _hold(handler: Any) -> Any:
    return lambda *arguments: _held.append(lambda: handler(*arguments))


@contextmanager
def signals_held() -> Iterator[None]:
    """Keep Ctrl-C and SIGTERM from raising in the middle of an exchange."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if is_main}
    handlers = {
        number: handler
        for number, handler in handlers.items()
        if callable(handler) and getattr(handler, "__module__", "") != __name__
    }
    for number, handler in handlers.items():
        signal.signal(number, _hold(handler))
    try:
        yield
    except BaseException:
        if handlers:
            _held.clear()
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if handlers:
        _handle_signals()


def _portable(error: BaseException, rank: int) -> tuple[bytes, str, str]:
    """An error as other ranks can take it: pickled if that works, in words, and its traceback."""
    packed = b""
    with suppress(Exception):
        packed = pickle.dumps(error)
    place = f"On rank {rank}:\n{''.join(traceback.format_exception(error))}"
    return packed, f"{type(error).__name__}: {error}", place


def _rebuilt(packed: bytes, words: str, place: str) -> BaseException:
    try:
        error = pickle.loads(packed)  # It comes from another rank of this same program.
    except Exception:
        error = RuntimeError(words)
    error.__cause__ = RuntimeError(place)
    return error


def _leave_to_rank_0(error: BaseException) -> None:
    """If `error` ends the program, print nothing: rank 0 reports it."""
    hook = getattr(sys.excepthook, "usual", sys.excepthook)

    def quiet(kind: Any, value: BaseException, trace: Any) -> None:
        if not hasattr(value, "reported_by_rank_0"):
            hook(kind, value, trace)

    vars(error)["reported_by_rank_0"], vars(quiet)["usual"] = True, hook
    sys.excepthook = quiet


class Ranks:
    """The ranks of a communicator that nothing else uses. All of them make each call."""

    def __init__(self, comm: Any) -> None:
        self._comm, self._mpi = comm, mpi()
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._subsets: dict[int, Ranks | None] = {}

    @classmethod
    @contextmanager
    def of(cls, comm: Any) -> Iterator[Self]:
        """The ranks of the user's communicator, whose own messages ours cannot meet."""
        if not isinstance(comm, mpi().Intracomm) or comm == mpi().COMM_NULL:
            raise TypeError(
                f"comm must be a communicator such as mpi4py.MPI.COMM_WORLD, not {comm!r:.80}."
            )
        if comm == mpi().COMM_WORLD and (message := isolation()):
            warn(message, RuntimeWarning)
        ranks = cls(comm.Dup())
        try:
            yield ranks
        except BaseException as error:
            if ranks.rank:
                _leave_to_rank_0(error)
            raise
        finally:
            for subset in filter(None, ranks._subsets.values()):
                subset._comm.Free()
            ranks._comm.Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error in this block, on any rank, is raised on all of them. Do not nest it."""
        with signals_held():
            try:
                yield
                self.meet("the end")
                return
            except _EndedError as ended:
                error = ended.args[0]
            except BaseException as own:
                if (error := self._first_error(self._reduce("", (), True)[0], own)) is own:
                    raise
            raise error from error.__cause__

    def _first_error(self, mark: float, own: BaseException | None) -> BaseException:
        """The error of the lowest rank that failed."""
        rank = self.size - int(mark)
        if own is not None and rank == self.rank:
            self._broadcast(pickle.dumps(_portable(own, rank)), rank)
            return own
        return _rebuilt(*pickle.loads(self._broadcast(b"", rank)))

    def _broadcast(self, data: bytes, root: int) -> bytes:
        """The `data` of the rank `root`, sent in pieces."""
        size, first = self._comm.bcast((len(data), data[:_PIECE]), root)
        rest = (self._comm.bcast(data[i : i + _PIECE], root) for i in range(_PIECE, size, _PIECE))
        return b"".join([first, *rest])

    def _wait(self, requests: Sequence[Any]) -> None:
        start, are_done = time.perf_counter(), self._mpi.Request.Testall
        while not are_done(requests):
            if (waited := time.perf_counter() - start) > _SPIN:
                time.sleep(min(waited / 50, 0.002))

    def _reduce(self, purpose: str, values: Sequence[float], has_failed: bool) -> list[float]:
        # MPI leaves open what the maximum of NaN and a number is, so NaN travels as a flag.
        code, message = zlib.crc32(purpose.encode()), np.zeros(3 + 2 * _WIDTH)
        message[:3] = has_failed * (self.size - self.rank), code, -code
        for place, value in enumerate(values, 3):
            message[place + _WIDTH * math.isnan(value)] = 1 if math.isnan(value) else value
        self._wait([self._comm.Iallreduce(self._mpi.IN_PLACE, message, self._mpi.MAX)])
        return message.tolist()

    def meet(self, purpose: str, *values: float) -> list[float]:
        """Wait for all ranks. Return the largest of each of `values`, or NaN if any rank has it."""
        mark, highest, lowest, *found = self._reduce(purpose, values[:_WIDTH], False)
        if mark:
            raise _EndedError(self._first_error(mark, None))
        if highest != -lowest:
            raise RuntimeError(
                f"The ranks are out of step: not all have come to {purpose}. Each must make the "
                "same calls, and functions in the equation must give the same values on each."
            )
        largest = [math.nan if found[_WIDTH + i] else found[i] for i in range(len(values[:_WIDTH]))]
        return largest + (self.meet(purpose, *values[_WIDTH:]) if values[_WIDTH:] else [])

    def total(self, count: int) -> int:
        """The sum of all ranks' `count`."""
        self.meet("a sum")
        message = np.array([count])
        self._wait([self._comm.Iallreduce(self._mpi.IN_PLACE, message, self._mpi.SUM)])
        return int(message[0])

    def begin_step(self, stages: int) -> None:
        """A meeting at which a signal may end the run."""
        _handle_signals()
        self.meet(f"a step of {stages} stages")

    def share(self, value: T) -> T:
        """Rank 0's `value`."""
        packed = b"" if self.rank else pickle.dumps(value)
        self.meet("a value from rank 0")
        packed = self._broadcast(packed, 0)
        return pickle.loads(packed) if self.rank else value

    def first(self, count: int) -> "Ranks | None":
        """The first `count` ranks, and None on the others."""
        self.meet("a division")
        if count == self.size:
            return self
        if count not in self._subsets:
            comm = self._comm.Split(0 if self.rank < count else self._mpi.UNDEFINED, self.rank)
            self._subsets[count] = Ranks(comm) if self.rank < count else None
        return self._subsets[count]

    def transfer(self, sends: Sequence[Message] = (), receives: Sequence[Message] = ()) -> None:
        """Send and receive contiguous arrays, each given with the other rank and a tag.

        Call it only after a meeting, and let no error come between that and the last transfer.
        """
        requests = [self._comm.Irecv(*message) for message in _pieces(receives)]
        self._wait(requests + [self._comm.Isend(*message) for message in _pieces(sends)])
