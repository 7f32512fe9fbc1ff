"""One field on several MPI ranks. mpi4py is imported only when a communicator is given.

`ranks` has the communication, `slab` a rank's part of the field, and `solving` the solve itself.
The kernels run in `backends.slabs`.
"""
