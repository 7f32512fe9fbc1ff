"""Rewrite the tables of oscilloscopes and other programs as plain ones, line for line."""

import re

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


def plain_table(text: str) -> tuple[str, list[str]]:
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
