"""The base class through which `record` and `resume` run a computation."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..storage.netcdf import FORMAT, KIND
from .checkpoint import Arrays

if TYPE_CHECKING:
    import xarray as xr

PIECE_BYTES = 2**21
"""The frames of one piece, which are all that is held in memory, come to this or to one frame."""

_SCHEDULE = "cimpde_schedule"


class Recorder(ABC):
    """Runs `simulate`, `solve` or `compare` in pieces, such that it can go on after any of them.

    Frames are passed as a mapping of arrays, such as "time" and "field", each with one row for
    each frame.

    Attributes:
        kind: The name of its result's kind.
        options: The arguments of `resume` that `aim` takes. The first of them sets a new end.
        result_holds_frames: True if the result contains the frames themselves. It is then loaded
            from run.nc at the end, because the checkpoint with the frames is deleted.
        settings: The arguments of the run, as JSON holds them. Only `aim` changes them.
        state: The arrays from which the run goes on. Each piece replaces the mapping and leaves
            the old arrays as they are, so that the previous state can still be saved.
        crew: The MPI ranks that hold the fields of a solve, if any.
    """

    kind: ClassVar[str]
    options: ClassVar[tuple[str, ...]]
    result_holds_frames: ClassVar[bool] = True
    settings: dict[str, Any]
    state: Arrays
    crew: Any = None

    @classmethod
    @abstractmethod
    def start(cls, *args: Any, **kwargs: Any) -> tuple[Self, Arrays]:
        """A recorder for the usual arguments of the function, and the frame at the start if due."""

    @classmethod
    @abstractmethod
    def reopen(cls, result: Any, dataset: xr.Dataset) -> tuple[Self, Arrays]:
        """A recorder that extends `result`, read from `dataset`, and the frames that it keeps."""

    @abstractmethod
    def aim(self, **options: Any) -> tuple[int, int]:
        """Apply and check the options. Return the number of frames, and the bytes in each."""

    @property
    @abstractmethod
    def position(self) -> str:
        """How far the run has come, in words."""

    @abstractmethod
    def pieces(self, progress: Callable[[float], None]) -> Iterator[Arrays]:
        """Run to the end, and yield each piece's frames with `state` at the end of that piece."""

    @abstractmethod
    def closing(self, frames: Arrays) -> Arrays | None:
        """The final field as one more frame, if it is to be kept and `frames` do not have it."""

    @abstractmethod
    def result(self, frames: Arrays) -> Any:
        """What the function would return for the run so far."""

    @property
    def format_version(self) -> int:
        """The lowest version of the format that holds the checkpoint and the result."""
        return 1

    def description(self) -> dict[str, Any]:
        """What the checkpoint's job.json holds."""
        return {FORMAT: self.format_version, KIND: self.kind, "settings": self.settings}

    def annotate(self, dataset: xr.Dataset, frames: Arrays) -> None:
        """Add to the result's dataset what `reopen` needs: by default, when frames are due."""
        dataset.attrs[_SCHEDULE] = json.dumps(self.settings["schedule"])


def schedule_in(dataset: xr.Dataset) -> Any:
    """When frames were due in the job that wrote `dataset`; None if it was saved from memory."""
    return json.loads(dataset.attrs.get(_SCHEDULE, "null"))
