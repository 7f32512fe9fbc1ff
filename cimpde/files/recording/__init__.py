"""Runs that write their frames and checkpoints to disk as they go, and can be resumed."""
