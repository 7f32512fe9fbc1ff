"""Peak memory of recorded runs, against that of runs ten times as long.

Each run has a process of its own, whose peak resident size counts: libraries, frames, and the
pages of mapped files.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import cimpde
import discrete
from cimpde.report import Table

JOBS = ("simulate", "solve", "compare")


def _record(job: str, frames: int, out: str) -> None:
    if job == "simulate":
        machine = discrete.Machine((200, 200), 1.1)
        cimpde.record(discrete.simulate, machine, 5 * frames, seed=1, save_at=5, out=out)
    elif job == "solve":
        field = cimpde.handoff(discrete.grow(discrete.Machine((150, 150), 1.1), seed=1))
        cimpde.record(cimpde.solve, field, frames / 8, save_at=1 / 8, out=out)
    else:
        machine, end = discrete.Machine((60, 60), 1.1), 100 + 2 * frames
        cimpde.record(
            cimpde.compare, machine, end, seed=1, handoff_at=100, frames=frames + 1, out=out
        )


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux ru_maxrss would count the parent's peak too.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _measure(job: str, frames: int) -> tuple[float, float]:
    """The peak memory and the size of run.nc, in megabytes."""
    with tempfile.TemporaryDirectory() as out:
        peak = subprocess.check_output([sys.executable, __file__, job, str(frames), out])
        return int(peak) / 1e6, (Path(out) / "run.nc").stat().st_size / 1e6


def run(quick: bool = False) -> list[Table]:
    frames, rows = (10 if quick else 100), []
    for job in JOBS[:1] if quick else JOBS:
        with tempfile.TemporaryDirectory() as out:
            _record(job, 2, out)  # Compiling the kernels would add to the short run's peak.
        (short, _), (long, on_disk) = _measure(job, frames), _measure(job, 10 * frames)
        rows.append((job, round(short), round(long), round(long / short, 3), round(on_disk)))
    columns = ("job", f"{frames} frames", f"{10 * frames} frames", "ratio", "run.nc of the longer")
    return [Table("Peak memory of a recorded run (MB)", columns, rows)]


if __name__ == "__main__":
    _record(sys.argv[1], int(sys.argv[2]), sys.argv[3])
    print(peak_bytes())
