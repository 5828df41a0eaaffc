"""Map, then reduce: work over utterances is a function of a context and a shard.

Shards are fixed by the data and results come back in order, so no result depends on the number
of workers.
"""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from typing import Any, NamedTuple, Self, TypeVar, cast

from htkpy.errors import HtkpyError

BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FEWEST_SHARDS = 8
"""Fewer run on threads, where the first need not finish before the others start."""
_WORTH_FORKING = 0.05
"""Seconds of work."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor:
    """Runs tasks on local threads: `jobs` of them, else `HTKPY_JOBS`, else one a core.

    `on_progress(done, total)` is called, in items, as results come back. Raises `HtkpyError` for
    `jobs` under 1.
    """

    def __init__(
        self, jobs: int | None = None, on_progress: Callable[[int, int], None] | None = None
    ) -> None:
        if jobs is not None and jobs < 1:
            raise HtkpyError(f"the number of jobs must be at least 1, not {jobs}")
        self.jobs = jobs or _default_jobs()
        self.on_progress = on_progress

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return self.jobs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Local threads last only for one map, so there is nothing to release."""

    def map_shards(
        self,
        task: Callable[[Context, Sequence[Item]], Result],
        context: Context,
        items: Sequence[Item],
        shard_size: int = 64,
    ) -> Iterator[Result]:
        """`task(context, shard)` for consecutive shards of `items`.

        `task` is a module-level function and `context` is plain data, so that both can be sent
        to another process.
        """
        shards = [items[at : at + shard_size] for at in range(0, len(items), shard_size)]
        done = 0
        for shard, result in zip(shards, self._run(task, context, shards), strict=True):
            done += len(shard)
            if self.on_progress:
                self.on_progress(done, len(items))
            yield result

    def map(
        self,
        task: Callable[[Context, Item], Result],
        context: Context,
        items: Sequence[Item],
        shard_size: int = 8,
    ) -> Iterator[Result]:
        """`task(context, item)` for each item."""
        each = cast(Callable[[Context, Sequence[Item]], list[Result]], _Each(task))
        for results in self.map_shards(each, context, items, shard_size):
            yield from results

    def _run(
        self, task: Callable[[Context, Item], Result], context: Context, shards: Sequence[Item]
    ) -> Iterator[Result]:
        if self.jobs == 1 or len(shards) < 2:
            yield from (task(context, shard) for shard in shards)
            return
        from concurrent.futures import Future, ThreadPoolExecutor

        waiting: deque[Future[Result]] = deque()
        with one_blas_thread(), ThreadPoolExecutor(self.jobs) as pool:
            try:
                for shard in shards:
                    waiting.append(pool.submit(copy_context().run, task, context, shard))
                    if len(waiting) > 3 * self.jobs:  # bounds the results held in memory
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)


class ForkingExecutor(Executor):
    """This process and others forked for each map, since threads would take turns at Python.

    A worker has the models and the kernels already, and only its results are sent back. They must
    be plain data, and what a task changes in memory may be lost.
    """

    _slow: tuple[object, ...] = ()
    """The latest tasks that were worth forking for."""

    def __enter__(self) -> Self:
        """glibc would hand each utterance's arrays back to the system, and fault them in again."""
        import ctypes

        if hasattr(libc := ctypes.CDLL(None), "mallopt"):
            libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        return self

    def close(self) -> None:
        if forking := sys.modules.get("htkpy._runtime.forking"):
            forking.wait_for_leavers()

    def _run(
        self, task: Callable[[Context, Item], Result], context: Context, shards: Sequence[Item]
    ) -> Iterator[Result]:
        if not self._may_fork() or len(shards) < _FEWEST_SHARDS:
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
            if task not in self._slow:
                yield from (task(context, shard) for shard in shards[1:])
            elif not self._may_fork():
                yield from super()._run(task, context, shards[1:])
            else:
                from htkpy._runtime.forking import Team  # which a short command does without

                workers = min(self.jobs, len(numbers)) - 1
                with Team(lambda number: task(context, shards[number]), workers) as team:
                    yield from team.results(numbers)

    def _may_fork(self) -> bool:
        """PyTorch's threads and devices do not survive a fork, and a task may have imported it."""
        return self.jobs > 1 and "torch" not in sys.modules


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
    forks = sys.platform == "linux" and threading.active_count() == 1
    return (ForkingExecutor if forks else Executor)(jobs, on_progress)


def one_blas_thread() -> AbstractContextManager[object]:
    """Work is shared out by utterance, so the threads of BLAS would only fight the workers."""
    if all(os.environ.get(variable) == "1" for variable in BLAS_VARIABLES):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)  # type: ignore[no-any-return]


class _Each(NamedTuple):
    """Equal for equal tasks, so that an executor can recognise it."""

    task: Callable[[Any, Any], Any]

    def __call__(self, context: object, shard: Sequence[object]) -> list[Any]:
        return [self.task(context, item) for item in shard]


def _default_jobs() -> int:
    if chosen := os.environ.get("HTKPY_JOBS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise HtkpyError(f"HTKPY_JOBS must be a whole number from 1, not '{chosen}'")
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
