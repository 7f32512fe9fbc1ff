"""Tables for notebooks."""

import dataclasses
import html
from collections.abc import Iterable, Sequence
from typing import Any


def html_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], notes: Sequence[str] = ()
) -> str:
    """All text stays text: it is escaped, and MathJax is told to leave its dollar signs alone."""

    def tagged(tag: str, texts: Iterable[Any]) -> str:
        return "".join(f"<{tag}>{html.escape(str(text))}</{tag}>" for text in texts)

    lines = [tagged("th", columns), *(tagged("td", row) for row in rows)]
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{tagged("b", [title])}</p>'
        f"<table>{table}</table>{tagged('p', notes)}</div>"
    )


def argument_rows(parameters: Any) -> list[tuple[str, Any]]:
    """The fields of a dataclass that are not None. An array shows only its shape."""
    rows = []
    for field in dataclasses.fields(parameters):
        if (value := getattr(parameters, field.name)) is not None:
            shape = " x ".join(map(str, getattr(value, "shape", ())))
            rows.append((field.name, f"{shape} values" if shape else value))
    return rows
