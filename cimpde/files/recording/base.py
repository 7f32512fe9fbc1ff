"""What `record` and `resume` need to know of a computation."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

from .checkpoint import Arrays

if TYPE_CHECKING:
    import xarray as xr

PIECE_BYTES = 2**21
"""The frames of one piece, which are all that is held in memory, come to this or to one frame."""

_SCHEDULE = "cimpde_schedule"


class Recorder(ABC):
    """A computation that its settings and state fix completely.

    Frames are named columns of arrays, with one row for each frame.

    Attributes:
        kind: that of its result.
        options: the arguments of `resume` that `aim` takes. The first moves the end.
        maps_frames: whether its result refers to the frames, and not just follows from them.
        settings: plain JSON that only `aim` changes.
        state: where the job stands. Each piece replaces it, and changes none of its arrays.
    """

    kind: ClassVar[str]
    options: ClassVar[tuple[str, ...]]
    maps_frames: ClassVar[bool] = True
    settings: dict[str, Any]
    state: Arrays

    @classmethod
    @abstractmethod
    def start(cls, *args: Any, **kwargs: Any) -> tuple[Self, Arrays]:
        """The job for these arguments of the plain function, and any frame at its very start."""

    @classmethod
    @abstractmethod
    def reopen(cls, result: Any, dataset: xr.Dataset) -> tuple[Self, Arrays]:
        """The job at the end of the `result` in `dataset`, and the frames of it that it keeps."""

    @abstractmethod
    def aim(self, **options: Any) -> tuple[int, int]:
        """Take the options, refuse what cannot run, and return the frames' number and size."""

    @property
    @abstractmethod
    def position(self) -> str:
        """How far the job has come, in words."""

    @abstractmethod
    def pieces(self, progress: Callable[[float], None]) -> Iterator[Arrays]:
        """Run to the end, and yield each piece's frames with `state` at the end of that piece."""

    @abstractmethod
    def closing(self, frames: Arrays) -> Arrays | None:
        """A frame that follows the scheduled `frames` only because the run ends here."""

    @abstractmethod
    def result(self, frames: Arrays) -> Any:
        """What the plain function returns, as far as the job has come."""

    def annotate(self, dataset: xr.Dataset, frames: Arrays) -> None:
        """Add to the result's dataset what `reopen` needs: by default, when frames are due."""
        dataset.attrs[_SCHEDULE] = json.dumps(self.settings["schedule"])


def schedule_in(dataset: xr.Dataset) -> Any:
    """When frames were due in the job that wrote `dataset`; None if it was saved from memory."""
    return json.loads(dataset.attrs.get(_SCHEDULE, "null"))
