"""Chooses an executor."""

import sys
import threading
from collections.abc import Callable

from htkpy._runtime.executor import Executor


def make_executor(
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Executor:
    """What `--jobs` and `--scheduler` ask for. Use it in a `with` block."""
    if scheduler is not None:
        from htkpy._runtime.cluster import ClusterExecutor

        return ClusterExecutor(scheduler, on_progress)
    # Elsewhere forking is missing or unsafe, and so it is beside threads that may hold locks.
    if sys.platform == "linux" and threading.active_count() == 1:
        from htkpy._runtime.forking import ForkingExecutor

        return ForkingExecutor(jobs, on_progress)
    return Executor(jobs, on_progress)
