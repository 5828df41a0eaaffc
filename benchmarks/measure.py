"""Times whole commands, start-up included. Needs Linux, to hold a command to its cores."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from htkpy import HtkpyError

HTKPY = (sys.executable, "-m", "htkpy")
_WATCHER = Path(__file__).with_name("watcher.py")


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


class Clock(NamedTuple):
    """With `cpu`, processor time stands for elapsed time, which suits a busy machine."""

    cpu: bool = False

    def run(self, command: Sequence[object], cores: int = 1) -> Cost:
        words = [str(word) for word in command]
        with tempfile.TemporaryFile("w+", errors="replace") as output:
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-S", _WATCHER, str(cores), *words],
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**os.environ, "HTKPY_JOBS": str(cores)},
            )
            elapsed = time.perf_counter() - start
            output.seek(0)
            printed, _, usage = output.read().rstrip().rpartition("\n")
        if done.returncode:
            raise HtkpyError(f"this failed: {shlex.join(words)}\n{printed[-2000:]}")
        cpu, kilobytes = map(float, usage.split())
        return Cost(cpu if self.cpu else elapsed, kilobytes / 1024, printed)


def typical(costs: Sequence[Cost]) -> Cost:
    """The median time and the peak memory."""
    seconds = median(cost.seconds for cost in costs)
    return Cost(seconds, max(cost.megabytes for cost in costs), costs[-1].printed)


def speed_ratio(slow: Sequence[Cost], fast: Sequence[Cost]) -> float:
    """The median over rounds, each of which ran both commands."""
    return median(a.seconds / b.seconds for a, b in zip(slow, fast, strict=True))
