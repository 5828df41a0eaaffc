"""The executor of the command line on Linux: worker processes, forked for each map.

Reading a short file and writing its labels is Python, so threads would take turns at it. A forked
worker has the models and the compiled kernels already, and only its results are sent back.
"""

import ctypes
import logging
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, TypeVar

from htkpy.errors import HtkpyError
from htkpy.parallel import Executor, in_order, one_blas_thread

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_SHARDS = 8
"""Fewer run on threads, where the first need not finish before the others start."""
_WORTH_FORKING = 0.05
"""Seconds of work."""
_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3

logger = logging.getLogger("htkpy")
_adopted: Any = None
"""In a worker: the task, its context and all the shards."""


class ForkingExecutor(Executor):
    """A task's results must be plain data, and what it changes in memory is lost."""

    def _run(
        self, task: Callable[[Context, Item], Result], context: Context, shards: Sequence[Item]
    ) -> Iterator[Result]:
        if self.jobs == 1 or len(shards) < _FEWEST_SHARDS:
            yield from super()._run(task, context, shards)
            return
        # The first shard runs here, so that the kernels are compiled or loaded only once.
        started = time.perf_counter()
        first = task(context, shards[0])
        brief = (time.perf_counter() - started) * len(shards) < _WORTH_FORKING
        yield first
        if brief:
            yield from (task(context, shard) for shard in shards[1:])
        else:
            yield from self._fork(task, context, shards[1:])

    def _fork(
        self, task: Callable[[Context, Item], Result], context: Context, shards: Sequence[Item]
    ) -> Iterator[Result]:
        workers = min(self.jobs, len(shards))
        if not (pool := _start_workers(workers, (task, context, shards))):
            yield from super()._run(task, context, shards)
            return
        try:
            calls = ((_work, place) for place in range(len(shards)))
            for result, records in in_order(pool, calls, workers):
                for record in records:
                    logger.handle(record)
                yield result
        except futures.BrokenExecutor:
            raise HtkpyError(
                "a worker process died, perhaps for lack of memory. Try fewer --jobs."
            ) from None


def _start_workers(count: int, job: object) -> futures.Executor | None:
    """None if this process may have no children, or the system refuses processes or semaphores."""
    import multiprocessing

    if multiprocessing.current_process().daemon:
        return None
    forking, others = multiprocessing.get_context("fork"), multiprocessing.active_children()
    try:
        pool = futures.ProcessPoolExecutor(count, forking, _adopt, (os.getpid(), job))
        with one_blas_thread(), warnings.catch_warnings():
            # This is about the progress bar's thread, whose locks no worker takes.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            pool.submit(int)  # forks all the workers
    except (OSError, NotImplementedError):
        for worker in set(multiprocessing.active_children()).difference(others):
            worker.kill()
        return None
    return pool


def _adopt(parent: int, job: object) -> None:
    """Starts a worker. It leaves the terminal and Ctrl-C to its parent, and dies with that."""
    global _adopted
    _adopted, sys.stdout, sys.stderr = job, None, None
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    (libc := ctypes.CDLL(None)).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    if hasattr(libc, "mallopt"):  # glibc would hand back each shard's arrays, to fault in again
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def _work(place: int) -> tuple[Any, list[logging.LogRecord]]:
    """A shard's result, and the warnings that the parent is to give."""
    task, context, shards = _adopted
    records: list[logging.LogRecord] = []

    def hold_back(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger.filters = [hold_back]
    return task(context, shards[place]), records
