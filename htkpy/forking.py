"""The executor of the command line on Linux: worker processes, forked for each map.

Reading a short file and writing its labels is Python, so threads would take turns at it. A forked
worker has the models and the compiled kernels already, and only its results are sent back.
"""

import ctypes
import logging
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from htkpy.errors import HtkpyError
from htkpy.parallel import Executor, in_order

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_SHARDS = 8
"""Fewer run on threads, where the first need not finish before the others start."""
_WORTH_FORKING = 0.05
"""Seconds of work."""
_PR_SET_PDEATHSIG = 1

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
        from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
        from multiprocessing import get_context

        workers, job = min(self.jobs, len(shards)), (task, context, shards)
        try:
            pool = ProcessPoolExecutor(workers, get_context("fork"), _adopt, (os.getpid(), job))
            with warnings.catch_warnings():  # of the progress bar's thread, which no worker needs
                warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
                pool.submit(int)  # forks all the workers
        except (OSError, NotImplementedError):  # no semaphores, or no more processes
            yield from super()._run(task, context, shards)
            return
        try:
            calls = ((_work, place) for place in range(len(shards)))
            for result, records in in_order(pool, calls, workers):
                for record in records:
                    logger.handle(record)
                yield result
        except BrokenProcessPool:
            raise HtkpyError(
                "a worker process died, perhaps for lack of memory. Try fewer --jobs."
            ) from None


def _adopt(parent: int, job: object) -> None:
    """Starts a worker. It leaves Ctrl-C to its parent, and dies if that is killed."""
    global _adopted
    _adopted = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _work(place: int) -> tuple[Any, list[logging.LogRecord]]:
    """A shard's result, and the warnings that the parent is to give."""
    task, context, shards = _adopted
    records: list[logging.LogRecord] = []
    logger.filters = [records.append]  # None drops a record
    return task(context, shards[place]), records
