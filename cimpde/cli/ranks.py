"""The flag --mpi: rank 0 runs the command, and the other ranks only work for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..commands import parse
from ..commands.flags import Flag

MPI = Flag("mpi", parse.switch, "", "Divide the field among the ranks that mpiexec has started.")

_crews: list[Any] = []


def is_divided() -> bool:
    """Whether the command runs under MPI."""
    return bool(_crews)


@contextmanager
def crew(wanted: bool) -> Iterator[dict[str, Any]]:
    """The argument `comm` on rank 0, if MPI is wanted. The other ranks serve it, and then exit."""
    if not wanted or _crews:
        yield {"comm": _crews[0]} if wanted else {}
        return
    from ..continuum.mpi.ranks import isolation, mpi
    from ..files.recording.crew import Crew

    if message := isolation():
        raise ValueError(f"{message} For separate jobs, leave out --mpi.")
    comm = mpi().COMM_WORLD
    try:
        with Crew.of(comm) as serving:
            if serving:
                _crews.append(serving)
                yield {"comm": serving}
    except BaseException:
        if not comm.Get_rank():  # It alone prints a message, and sets the exit code.
            raise
    finally:
        _crews.clear()
    if comm.Get_rank():
        sys.exit()
