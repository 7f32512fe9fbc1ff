"""All that exists only for py-pde: its interface, its compiler, its MPI, and subclasses."""
