"""The compiled round trip."""

from pathlib import Path

from ..support.simd import compiler, loader

_FOLDER = Path(__file__).parent
kernel = compiler(
    *_FOLDER.glob("*.py"), _FOLDER.parent / "noise.py", *_FOLDER.parent.glob("support/*.py")
)
load = loader(64)  # More would not fit a polynomial's partial sums into 16 registers.
