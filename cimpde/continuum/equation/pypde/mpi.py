"""py-pde's MPI backend, with an exchange of ghost cells that works for faces of any size.

In py-pde every rank sends before it receives. That blocks for ever once a face between two ranks
outgrows MPI's buffer for small messages: about 1000 real cells with MPICH.
"""

import copy
from typing import Any

from numba.extending import register_jitable
from pde.backends import get_backend
from pde.backends.numba_mpi.backend import NumbaMPIBackend


class TakingTurns(NumbaMPIBackend):
    """Along each axis, even ranks send while odd ones receive, and then the other way round."""

    def __init__(self) -> None:
        super().__init__(get_backend("numba_mpi").config, name="numba_mpi_taking_turns")

    def make_operator(self, grid: Any, operator: Any, *, bcs: Any, **options: Any) -> Any:
        """With Numba switched off py-pde asks `bcs` to set ghost cells, so that takes turns too."""
        bcs = copy.copy(bcs)
        bcs.set_ghost_cells = self.make_ghost_cell_setter(bcs)
        return super().make_operator(grid, operator, bcs=bcs, **options)

    def _make_axis_ghost_cell_setter(self, bc_axis: Any) -> Any:
        send_up = self._make_local_ghost_cell_sender(bc_axis.high)
        send_down = self._make_local_ghost_cell_sender(bc_axis.low)
        set_high = self._make_local_ghost_cell_setter(bc_axis.high)
        set_low = self._make_local_ghost_cell_setter(bc_axis.low)
        mesh = bc_axis.grid._mesh
        if mesh is None or mesh._id2idx(mesh.current_node)[bc_axis.axis] % 2 == 0:
            first, second, third, fourth = send_up, set_low, send_down, set_high
        else:
            first, second, third, fourth = set_low, send_up, set_high, send_down

        @register_jitable
        def set_ghost_cells(data_full: Any, args: Any = None) -> None:
            first(data_full, args=args)
            second(data_full, args=args)
            third(data_full, args=args)
            fourth(data_full, args=args)

        return set_ghost_cells
