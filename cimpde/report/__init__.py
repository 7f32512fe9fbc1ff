"""What results have in common: tables for people, a summary for programs, a dataset for files."""

from .result import Printable, Result, Table, plain

__all__ = ["Printable", "Result", "Table", "plain"]
