"""A sweep's folder. run.nc is at once the result and the checkpoint, so it opens at any time."""

import time
from contextlib import suppress

from cimpde.files import write_csv
from cimpde.files.results import from_dataset
from cimpde.files.storage import folder, netcdf
from cimpde.files.storage.disk import InUseError, atomic
from cimpde.files.storage.folder import Folder

from .result import Sweep

KIND = "sweep"
_WAIT_PER_WRITE = 20


def read(out: Folder) -> Sweep | None:
    """The sweep in a folder, or None if the folder has no run.nc."""
    if not (out.path / folder.RUN).exists():
        return None
    dataset = netcdf.read_dataset(out.path / folder.RUN)
    if (kind := dataset.attrs.get(netcdf.KIND)) != KIND:
        raise FileExistsError(
            f"{out.path} holds a {kind}, not a sweep. Choose another folder, "
            "or replace it with overwrite=True (--overwrite)."
        )
    return from_dataset(dataset, out.path / folder.RUN)


class Writer:
    """Saves a sweep as it grows, at intervals such that saving takes a twentieth of the time.

    If the sweep `replaces` an earlier result, nothing is saved until a member has succeeded.
    """

    def __init__(self, out: Folder, *, replaces: bool) -> None:
        self._out, self._replaces = out, replaces
        self._next = 0.0

    @property
    def due(self) -> bool:
        """Whether it is time for the next checkpoint."""
        return time.monotonic() >= self._next

    def checkpoint(self, sweep: Sweep) -> None:
        """Write run.nc alone, and remove the tables that it outdates."""
        if self._replaces and not sweep.finished.any():
            return
        dataset = sweep.to_dataset()
        start = time.monotonic()
        with suppress(InUseError):  # The next checkpoint will have these members too.
            self._out.write_run(dataset, KIND)
        now = time.monotonic()
        # The first write also imports the libraries, and says nothing of the cost of the next.
        self._next = now + _WAIT_PER_WRITE * (now - start) if self._next else now

    def finish(self, sweep: Sweep) -> None:
        """Write run.nc, the two tables and summary.json."""
        if self._replaces and not sweep.finished.any():
            return
        self._out.write_run(sweep.to_dataset(), KIND)
        tables = {folder.SWEEP_TABLE: sweep.by_point(), folder.MEMBERS_TABLE: sweep.by_member()}
        for name, table in tables.items():
            with atomic(self._out.file(name)) as scratch:
                write_csv(scratch, table.columns, table.rows)
        self._out.write_summary(sweep.summary())
