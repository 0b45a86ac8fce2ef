"""Timing a command, with the memory of all its processes."""

import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

TOCSIN = Path(sys.executable).with_name("tocsin")
_SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Measured:
    """One command. Its memory is the peak of the sum over its processes."""

    began: float
    seconds: float
    cpu_seconds: float
    gib: float


def measure(
    *command: object, cwd: Path | None = None, env: Mapping[str, str] | None = None
) -> Measured:
    """Run a command to its end."""
    began = time.time()
    peak = 0
    # Each process is asked as it runs, since the command may not wait for all of them.
    cpu_seconds = {}
    process = psutil.Popen(list(map(str, command)), cwd=cwd, env=env, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu_seconds |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(_SAMPLE_SECONDS)
    if process.returncode:
        sys.exit(f"{command} failed.")
    return Measured(
        began=began,
        seconds=time.time() - began,
        cpu_seconds=sum(cpu_seconds.values()),
        gib=peak / 1024**3,
    )


def mebibytes(folder: Path) -> float:
    """Add up the sizes of all the files under a folder."""
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 2**20
