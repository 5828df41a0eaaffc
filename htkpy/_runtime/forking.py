"""The executor of the command line on Linux: this process, and others forked for each map.

Reading a short file and writing its labels is Python, so threads would take turns at it. A forked
worker has the models and the compiled kernels already, and only its results are sent back.
"""

import ctypes
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Self, TypeVar

from htkpy._runtime.executor import Executor, one_blas_thread
from htkpy._runtime.outcome import attempt

if TYPE_CHECKING:
    from htkpy._runtime.team import Team

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_SHARDS = 8
"""Fewer run on threads, where the first need not finish before the others start."""
_WORTH_FORKING = 0.05
"""Seconds of work."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class ForkingExecutor(Executor):
    """A task's results must be plain data, and what it changes in memory may be lost."""

    _slow: tuple[object, ...] = ()
    """The latest tasks that were worth forking for."""
    _has_forked = False

    def __enter__(self) -> Self:
        _keep_freed_memory()
        return self

    def close(self) -> None:
        if self._has_forked:
            from htkpy._runtime.team import wait_for_leavers

            wait_for_leavers()

    def together(
        self, first: Callable[[], Result], second: Callable[[], Item]
    ) -> tuple[Result, Item]:
        if self.jobs == 1:
            return super().together(first, second)
        with self._team(lambda _: first(), 1) as team:
            results = team.results(range(1))
            other = attempt(second)
            return next(results), other.unwrap()

    def _run(
        self, task: Callable[[Context, Item], Result], context: Context, shards: Sequence[Item]
    ) -> Iterator[Result]:
        if self.jobs == 1 or len(shards) < _FEWEST_SHARDS:
            yield from super()._run(task, context, shards)
            return
        with one_blas_thread():
            numbers = range(len(shards))
            if task not in self._slow:  # one shard alone, so that kernels are compiled only once
                started, numbers = time.perf_counter(), numbers[1:]
                first = task(context, shards[0])
                if (time.perf_counter() - started) * len(shards) > _WORTH_FORKING:
                    self._slow = task, *self._slow[:7]
                yield first
            workers = min(self.jobs, len(numbers)) - 1 if task in self._slow else 0
            with self._team(lambda number: task(context, shards[number]), workers) as team:
                yield from team.results(numbers)

    def _team(self, work: Callable[[int], object], workers: int) -> "Team":
        from htkpy._runtime.team import Team  # a twentieth of start-up, which a short command saves

        self._has_forked = True
        return Team(work, workers)


def _keep_freed_memory() -> None:
    """glibc would hand each utterance's arrays back to the system, and fault them in again."""
    if hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)
