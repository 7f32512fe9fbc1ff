"""One field on several MPI ranks. mpi4py is imported only when a communicator is given.

`ranks` has the communication, and `slab` a rank's part of the field. The kernels run in
`backends.slabs`, and `parallel` has the solve itself.
"""
