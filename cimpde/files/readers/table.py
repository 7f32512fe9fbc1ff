"""Split a CSV or text table, also an oscilloscope's, into its header, settings and columns."""

import re
from collections.abc import Sequence
from statistics import mode
from typing import Any

from .columns import bare_matrix, column_variable, labelled_header, labelled_matrix, named_columns
from .layout import (
    find_decimal,
    find_header,
    find_separator,
    find_start,
    parse_block,
    split,
    trimmed,
)
from .variables import Variable

# A spreadsheet's error value, such as #N/A or #DIV/0!, is a missing number and no comment.
_COMMENT = re.compile(r' *"?(?!#(N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t]))(#+|%+|//)')
_REMARK = re.compile(r"(?<=\d)[ \t]+#[ \t][^\n\"]*$", re.MULTILINE)
_SETTING = re.compile(
    r'"?(spacing|dx|dy|dz)"?(?:\s*+[=:,;]|\s)\s*+"?([-+]?\.?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)[\s,;"]*',
    re.I,
)
_SETTINGS = re.compile(f"(?:{_SETTING.pattern})+", re.I)
_SPLIT_DECIMAL = re.compile(r"\d,0\d|(^|,)-0,[1-9]\d")
_MANTISSA = re.compile(r"[-+]?\d[.,](\d+[eE])[-+]\d\d")
# Full-width forms, the minus sign, and the dash that a word processor makes of it.
_PLAIN = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
_PLAIN |= {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"}
_TYPOGRAPHIC = re.compile(f"[{''.join(_PLAIN)}]")
_EMPTY = ' \t\f\v,;"\xa0'
_HEAD = 5000  # characters in which a program's header is looked for

# Rigol puts the time base to the right of the column names, and its X counts the samples.
_RIGOL = re.compile(
    r'^[ "]*X\b(.+)\bStart\W+Increment\b[^\w\n]*\n[ "]*Sequence\b.*$', re.MULTILINE | re.IGNORECASE
)
# Keysight numbers the channels, and gives their units in a second row.
_KEYSIGHT = re.compile(r"^x-axis,(.+)\nsecond,.*$", re.MULTILINE | re.IGNORECASE)
# Siglent and Rohde & Schwarz head the time column with its unit.
_SECONDS = re.compile(r"^(Second(?=,(Volt|Value))|in s(?=[,;]))", re.MULTILINE)
# Tektronix puts its settings in three columns to the left of the time and the signal.
_TEKTRONIX = re.compile(r'"?Record Length"?,[^,\n]*,[^,\n]*, *[-+.\d][^,\n]*, *[-+.\d]')
_THREE_CELLS = re.compile(r'^(?:(?:"[^"\n]*"|[^,\n]*),){3}', re.MULTILINE)
# gnuplot's `set table` ends each row with i (in range), o (out of range) or u (undefined).
_GNUPLOT = re.compile(r"^(# x y(?: z)?) type$", re.MULTILINE)
_BOOLEAN = re.compile(r"\b(true|false)\b", re.IGNORECASE)
_BOOLEAN_ROW = re.compile(r"(\d+[,;\s]+)?((true|false)[,;\s]*)+", re.IGNORECASE)


def read_table(text: str) -> list[Variable]:
    """The variables of a table. Errors name the line; the caller adds the file's name."""
    if not text.isascii():
        text = _TYPOGRAPHIC.sub(lambda match: _PLAIN[match[0]], text)
    text, names = _plain_table(text)
    rows, lines, notes = _sort_lines(
        _REMARK.sub("", text) if " #" in text or "\t#" in text else text
    )
    if not rows:
        raise ValueError("the table is empty: it has no rows of numbers.")
    separator = find_separator(rows)
    start = find_start(rows, separator)
    if start == len(rows):
        raise ValueError(
            f"line {lines[-1]}: the file ends with no row of numbers, at {rows[-1][:60]!r}."
        )
    if header := labelled_header(rows[start : start + 50], separator):
        start += 1
    else:
        _check_first_row(rows[start : start + 2], lines[start], separator)
    above = [*zip(lines[:start], rows, strict=False), *(n for n in notes if n[0] < lines[start])]
    rows, lines = rows[start:], lines[start:]
    if not text.endswith("\n"):
        _check_last_number(rows, lines[-1], separator)

    decimal = find_decimal(rows, lines, separator)
    block = parse_block(rows, separator, decimal)
    columns: Any = _cells(rows, lines, separator) if block is None else block.T
    widths = range(len(columns), max(len(columns), len(split(rows[0], separator))) + 1)
    titles = [note for note in above if not _SETTINGS.fullmatch(note[1])]
    names = names or header or find_header(titles, separator, widths)
    if not names and separator == "," and not any("." in row for row in rows):
        _check_integers(rows, lines)
    if len(header) > 3:
        variables = [labelled_matrix(header, columns, lines, decimal)]
    elif names:
        variables = named_columns(names, columns, lines, decimal)
    else:
        variables = [bare_matrix(columns, rows, lines, decimal)]
    return variables + [
        column_variable(name, [value], [line], ",")
        for line, note in notes
        if _SETTINGS.fullmatch(note)
        for name, value in _SETTING.findall(note)
    ]


def _sort_lines(text: str) -> tuple[list[str], list[int], list[tuple[int, str]]]:
    """The rows with content, their line numbers, and (line, text) of comments and settings."""
    rows: list[str] = []
    lines, notes = [], []
    for line, row in enumerate(text.split("\n"), start=1):
        first = row.lstrip(_EMPTY)[:1]
        # In a table of one column, "" is how a missing value is told from an empty row.
        if not first and row != '""':
            continue
        if first in "#%/" and (comment := _COMMENT.match(row)):
            notes.append((line, row[comment.end() :].strip()))
        elif first in "sSdD" and _SETTINGS.fullmatch(row):
            notes.append((line, row))
        elif first != "s" or row[:-1] != "sep=":
            rows.append(row)
            lines.append(line)
    return rows, lines, notes


def _check_first_row(rows: Sequence[str], line: int, separator: str) -> None:
    """Refuse a first row 0, 1, 2 that is too short to be known for pandas' column numbers."""
    first, second = split(rows[0], separator), split(rows[-1], separator)
    is_count = first in (["0", "1", "2"], ["0", "1", "2", "3"])
    if is_count and not any(cell.lstrip("-").isdigit() for cell in second):
        raise ValueError(
            f"line {line}: 0, 1, 2, ... is ambiguous: it may be data or number the columns. "
            "Delete the line, or write 0.0 if it is data."
        )


def _check_integers(rows: Sequence[str], lines: Sequence[int]) -> None:
    """Refuse integers such as 0,025 or -0,51, which are decimals cut in two at their comma."""
    for line, row in zip(lines, rows, strict=True):
        if '"' not in row and _SPLIT_DECIMAL.search(row):
            raise ValueError(
                f"line {line}: the commas are ambiguous: some seem to mark decimals. "
                "Save the table with decimal points, or with semicolons between the cells."
            )


def _check_last_number(rows: Sequence[str], line: int, separator: str) -> None:
    """Refuse a last number that stops short of the exponent which those before it have."""
    *before, last = [cell for row in rows[-6:] for cell in split(row, separator)][-6:]
    lengths = {len(match[1]) if (match := _MANTISSA.match(c)) else 0 for c in before}
    uniform = len(before) > 2 and len(lengths) == 1 and 0 not in lengths
    if uniform and last and not _MANTISSA.match(last):
        raise ValueError(
            f"line {line}: the file seems truncated within its last number, {last!r}. "
            "If that is whole, end the line."
        )


def _cells(rows: Sequence[str], lines: Sequence[int], separator: str) -> list[Sequence[str]]:
    """The cells of each column, up to the last that is not empty."""
    cells = [split(row, separator) for row in rows]
    filled = [len(trimmed(row)) for row in cells]
    usual = mode(map(len, cells))
    if len(set(filled)) > 1:
        for line, row, count in zip(lines, cells, filled, strict=True):
            if not count <= usual <= len(row):
                cut = line == lines[-1] and count < usual
                hint = " Is a comma both separator and decimal mark?"
                raise ValueError(
                    f"line {line}: {'the file seems truncated' if cut else 'the table is ragged'}: "
                    f"this row has {count} cell{'s' * (count != 1)}, and others have {usual}."
                    + (hint if separator == "," and count > usual else "")
                )
    return [[row[i] for row in cells] for i in range(max(1, *filled))]


def _plain_table(text: str) -> tuple[str, list[str]]:
    """The text of a plain table, and the names of its columns if the text has no header."""
    head, rest = text[:_HEAD], text[_HEAD:]
    if _TEKTRONIX.match(head):
        return _THREE_CELLS.sub("", text), ["time", "signal"]
    if _GNUPLOT.search(head):
        text = re.sub(r"(?m)\S+ +u *$", "nan", _GNUPLOT.sub(r"\1", text))
        return re.sub(r"(?m) +[io] *$", "", text), []
    head = _RIGOL.sub(lambda match: "index" + match[1].replace('"', "") + "\n", head)
    head = _KEYSIGHT.sub(lambda match: "time," + re.sub(r"\b(?=\d)", "CH", match[1]) + "\n", head)
    text = _SECONDS.sub("time", head) + rest
    if _BOOLEAN_ROW.fullmatch(text.rstrip().rpartition("\n")[2]):
        text = _BOOLEAN.sub(lambda match: "1" if match[0].lower() == "true" else "0", text)
    return text, []
