"""Settings from a TOML file."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .text import UNDECODED, read_text, require_file

Known = Iterable[str] | Mapping[str, Any]

_ODD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u3000]""")
_MANY_DOTS = re.compile(r"""^[ \t[]*+(?:[\w"' -]++\.){1000}""", re.MULTILINE)
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_BACKSLASHES = "Put a path with backslashes in single quotes."
_ENCODING = "The encoding is unknown: save the file as UTF-8."
_HINTS = {
    UNDECODED: _ENCODING,
    r"=\s*(#.*)?$": "The value is missing.",
    r"=\s*[-+]?\d+,\d": "Write decimals with a point, and a list in [brackets].",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side.",
    r"[\u2018\u2019\u201c\u201d]": "Use straight quotes.",
    r'=\s*".*\\': _BACKSLASHES,
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false)\d*[^\W\deE]": 'Put text in "quotes".',
    r"^\s*[\w-]+\s*:": "Write key = value.",
}


def _fold(key: str) -> str:
    return key.strip().lstrip("-").casefold().replace("-", "_").replace(" ", "_")


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = _ODD_SPACE.sub(lambda match: match[1] or " ", read_text(path))
        self.lines = self.text.rstrip().split("\n")

    def parse(self) -> dict[str, Any]:
        if _MANY_DOTS.search(self.text):  # tomllib's time grows as the square of their number.
            raise RecursionError
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            position = _POSITION.fullmatch(str(error))
            cause, number = position.groups() if position else (str(error), None)
            line = min(int(number or len(self.lines)), len(self.lines))
            row = self.lines[line - 1].strip()
            hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, row)]
            if cause.startswith("Cannot overwrite"):
                hints = ["The key is set twice."]
            elif number is None:
                hints.append("Is the file truncated?")
            raise ValueError(
                f"{self.path}, line {line}: {row[:80]!r} is not valid TOML ({cause}). "
                f"{hints[0] if hints else ''}".strip()
            ) from None
        except ValueError:  # Python converts no more than 4300 digits.
            raise ValueError(f"{self.path} has a number with too many digits.") from None

    def error(self, keys: tuple[str, ...], message: str) -> ValueError:
        """An error at the first line that has the last of `keys`, below those of its tables."""
        line = 0
        for key in keys:
            pattern = re.compile(rf"""^([^#]*[\[{{,.])?\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
            below = range(line, len(self.lines))
            line = next((i for i in below if pattern.match(self.lines[i])), line)
        return ValueError(f"{self.path}, line {line + 1}: {message}")

    def table(
        self, table: dict[str, Any], known: Known | None, within: tuple[str, ...]
    ) -> dict[str, Any]:
        spellings = {_fold(name): name for name in known or ()}
        result: dict[str, Any] = {}
        for key, value in table.items():
            keys = (*within, key)
            if known is not None and _fold(key) not in spellings:
                place = f" in [{'.'.join(within)}]" if within else ""
                nearest = difflib.get_close_matches(_fold(key), spellings, n=1, cutoff=0.5)
                advice = (
                    f"Did you mean {spellings[nearest[0]]!r}?"
                    if nearest
                    else f"The keys are {', '.join(spellings.values())}."
                )
                raise self.error(keys, f"unknown key {key!r}{place}. {advice}")
            name = spellings.get(_fold(key), _fold(key))
            if name in result:
                raise self.error(keys, f"{name} is set twice, the second time as {key!r}.")
            result[name] = self.value(
                value, known[name] if isinstance(known, Mapping) else None, keys
            )
        return result

    def value(self, value: Any, known: Known | None, keys: tuple[str, ...]) -> Any:
        if known is dict:
            return value
        if isinstance(value, dict):
            return self.table(value, known, keys)
        if isinstance(value, list):
            return [self.value(item, known, keys) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            raise self.error(keys, f"{keys[-1]} is {value}, which is not finite.")
        if isinstance(value, int) and value.bit_length() > 10_000:
            raise self.error(keys, f"{keys[-1]} has too many digits.")
        if value == "":
            raise self.error(keys, f"{keys[-1]} is empty. Give a value, or leave the key out.")
        if isinstance(value, str) and UNDECODED in value:
            raise self.error(keys, f"{keys[-1]} has letters that cannot be read. {_ENCODING}")
        if isinstance(value, str) and re.search(r"[\b\t\n\f\r]", value):
            raise self.error(keys, f"{keys[-1]} holds a control character. {_BACKSLASHES}")
        return value


def read_config(path: str | os.PathLike[str], known: Known) -> dict[str, Any]:
    """Read the TOML file at `path`, with each key spelled as in `known`.

    `known` lists the keys that are allowed; the file may have them in any case and with - for _.
    As a mapping it gives each key the `known` of the table, or array of tables, under that key:
    `{"pump": None, "delays": ["reflectivity", "delay"], "solve": ["t_end"]}`. None lets any keys
    pass there, in lower case and with _, and `dict` leaves a table just as it is written. Values
    are as TOML has them; their types and ranges are for the caller to check.
    """
    path = Path(path).expanduser()
    require_file(path)
    reader = _Reader(path)
    try:
        if not (settings := reader.parse()):
            raise ValueError(f"{path} is empty: it sets no key.")
        return reader.table(settings, known, ())
    except RecursionError:
        raise ValueError(f"{path} nests its lists or tables too deeply to be read.") from None
