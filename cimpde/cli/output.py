"""Where results go: a folder, standard output, and a progress bar on standard error.

With --mpi, rank 0 alone runs the command and delivers its result. The other ranks work for it.
"""

import inspect
import itertools
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..commands import parse
from ..commands.command import Call, take
from ..commands.flags import Flag

Progress = Callable[[float], None] | None
Work = Callable[[Any, Progress], Any]  # takes the claimed folder, and leaves its result there

RESULTS = Path("results")
_MOST_DRAWN_CELLS = 2**18

OUT = Flag("out", parse.path, "DIR", "The output folder. Default: a new one in results/.", "Output")
OVERWRITE = Flag("overwrite", parse.switch, "", "Replace earlier results there.", "Output")
JSON = Flag("json", parse.switch, "", "Print one JSON object in place of the tables.", "Output")
OUTPUT = (OUT, OVERWRITE, JSON)
MPI = Flag("mpi", parse.switch, "", "Divide the field among the ranks that mpiexec has started.")

_crews: list[Any] = []  # On rank 0 of a command under MPI, this holds its crew.


@contextmanager
def progress_bar(name: str) -> Iterator[Progress]:
    """A bar on a terminal, and nothing in a log file."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    with progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(name, total=1)
        yield lambda done: bar.update(task, completed=done)


def _new_folder(name: str) -> Path:
    """results/NAME, or the first of NAME-2, NAME-3, ... that does not exist yet."""
    RESULTS.mkdir(exist_ok=True)
    for count in itertools.count(1):
        path = RESULTS / (name if count == 1 else f"{name}-{count}")
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path


def _remove_if_empty(path: Path) -> None:
    from cimpde.files.storage.folder import LOCK

    with suppress(OSError):
        if {entry.name for entry in path.iterdir()} <= {LOCK}:
            (path / LOCK).unlink(missing_ok=True)
            path.rmdir()


def _draw(result: Any, folder: Any, path: Path) -> str:
    """Write the figure, unless a large field would have to fit on one MPI rank. Say which."""
    from ..files import load
    from ..files.storage.folder import FIGURE

    if _crews:
        if result.final.data.size > _MOST_DRAWN_CELLS:
            return f"The data are in {path}. `cimpde plot {path}` draws them, in one process."
        result = load(folder)
    from ..plots import save_figure

    save_figure(result, folder.file(FIGURE))
    return f"The data and {FIGURE} are in {path}"


class Output:
    """Takes `out`, `overwrite` and `json` from a command's settings, and delivers its result."""

    def __init__(self, name: str, settings: dict[str, Any]) -> None:
        given = take(settings, "out", "overwrite", "json")
        self.name, self.json = name, given.get("json", False)
        self.overwrite = given.get("overwrite", False)
        self.path: Path | None = given.get("out", RESULTS / name if self.overwrite else None)

    def deliver(self, work: Work, *, keep: bool = False) -> Any:
        """Do the work in the claimed folder, print its result, and draw it.

        With `keep`, the work may go on from what the folder holds.
        """
        from .. import files

        is_new = self.path is None or not self.path.exists()
        path = self.path or _new_folder(self.name)
        with files.claim(path, overwrite=self.overwrite, keep=keep) as folder:
            try:
                with progress_bar(self.name) as progress:
                    result = work(folder, progress)
            except BaseException:
                if is_new:
                    _remove_if_empty(path)
                raise
            try:
                self._print(files.as_result(result))
            finally:
                closing = _draw(result, folder, path)
        print(f"\n{closing}", file=sys.stderr)
        return result

    def _print(self, result: Any) -> None:
        from ..report import plain

        print(json.dumps(plain(result.summary()), indent=2) if self.json else result, flush=True)

    def run(self, call: Call) -> None:
        """Deliver the result of `call`. If it can be recorded, it streams to the folder."""
        from ..files import record, save
        from ..report import kinds

        def work(folder: Any, bar: Progress) -> Any:
            if kinds.made_by(call.func):
                return record(call.func, *call.args, out=folder, progress=bar, **call.keywords)
            takes_progress = "progress" in inspect.signature(call).parameters
            result = call(progress=bar) if takes_progress else call()
            save(result, folder)
            return result

        self.deliver(work)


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
