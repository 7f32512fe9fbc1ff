from . import kinds as kinds
from .result import Printable as Printable
from .result import Result as Result
from .result import Table as Table
from .result import plain as plain
from .result import without_rounding as without_rounding
