"""Defects followed from frame to frame."""
