"""Whole fields of the machine and of its equations, run side by side from one handoff."""

import lazy_loader

# Pickles of release 1.0 look for the class here.
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"result": ["Comparison"]})
