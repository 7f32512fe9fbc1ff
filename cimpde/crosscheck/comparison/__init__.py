"""Whole fields of the machine and of its equations, run side by side from one handoff."""
