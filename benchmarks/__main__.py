"""Run all benchmarks, or those named: python -m benchmarks [--quick] [NAME ...]."""

import argparse
import importlib
import platform
from importlib.metadata import version
from pathlib import Path

from discrete.support import threads

NAMES = (
    "coarsening",
    "beyond",
    "late",
    "terms",
    "text",
    "noisy",
    "stiff",
    "steady",
    "scaling",
    "mpi",
    "machine",
    "sweeps",
    "defects",
    "memory",
    "startup",
)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--quick", action="store_true", help="leave out the slowest parts")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "py-pde"))
    print(
        f"{_processor()}, {threads.count()} cores; Python {platform.python_version()}, {packages}"
    )
    for name in options.names or NAMES:
        for table in importlib.import_module(f"benchmarks.{name}").run(options.quick):
            print(f"\n{table}", flush=True)


if __name__ == "__main__":
    main()
