"""The executor of the command line on Linux: this process, and others forked for each map.

Reading a short file and writing its labels is Python, so threads would take turns at it. A forked
worker has the models and the compiled kernels already, and only its results are sent back.

All take the numbers of shards from one socket. A result comes back as a file in memory, so that a
worker never waits for it to be read. `ProcessPoolExecutor` needs a process and two threads more,
and waking them is a large part of a pass over a small corpus.
"""

import ctypes
import logging
import os
import pickle
import select
import signal
import socket
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple, NoReturn, Self, TypeVar

from htkpy._runtime.executor import Executor, one_blas_thread
from htkpy.errors import HtkpyError

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_SHARDS = 8
"""Fewer run on threads, where the first need not finish before the others start."""
_WORTH_FORKING = 0.05
"""Seconds of work."""
_MOST_AHEAD = 200
"""Messages that a socket surely holds."""
_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3

logger = logging.getLogger("htkpy")
_leaving: list[int] = []
"""Workers that have been dismissed."""


class ForkingExecutor(Executor):
    """A task's results must be plain data, and what it changes in memory may be lost."""

    _slow: tuple[object, ...] = ()
    """The latest tasks that were worth forking for."""

    def __enter__(self) -> Self:
        _keep_freed_memory()
        return self

    def close(self) -> None:
        _wait_for_leavers()

    def together(
        self, first: Callable[[], Result], second: Callable[[], Item]
    ) -> tuple[Result, Item]:
        if self.jobs == 1:
            return super().together(first, second)
        with _Team(lambda _: first(), 1) as team:
            results = team.results(range(1))
            other = _attempt(second)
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
            with _Team(lambda number: task(context, shards[number]), workers) as team:
                yield from team.results(numbers)


class _Outcome(NamedTuple):
    result: Any
    error: Exception | None
    warnings: list[logging.LogRecord]

    def unwrap(self) -> Any:
        for record in self.warnings:
            logger.handle(record)
        if self.error:
            raise self.error
        return self.result


def _attempt(work: Callable[..., object], *arguments: object) -> _Outcome:
    """Errors and warnings are kept for their turn."""
    records: list[logging.LogRecord] = []

    def hold_back(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    filters, logger.filters = logger.filters, [hold_back]
    try:
        return _Outcome(work(*arguments), None, records)
    except Exception as error:
        return _Outcome(None, error, records)
    finally:
        logger.filters = filters


class _Team:
    """This process and `workers` more, or as many of those as the system grants."""

    def __init__(self, work: Callable[[int], object], workers: int) -> None:
        self._work, self._workers, parent = work, list[int](), os.getpid()
        self._ours, self._theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        for end in self._ours, self._theirs:
            end.setblocking(True)  # whatever default timeout the program has set
        with suppress(OSError), warnings.catch_warnings():
            # This is about the progress bar's thread, whose locks no worker takes.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            for _ in range(workers):
                self._workers.append(os.fork() or self._serve(parent))

    def results(self, numbers: range) -> Iterator[Any]:
        """The workers begin at once, and this process when it asks for a result."""
        ahead = min(4 * len(self._workers) + 4, _MOST_AHEAD)
        for number in numbers[:ahead]:
            self._ours.send(number.to_bytes(4))
        return self._in_order(numbers, ahead)

    def _in_order(self, numbers: range, ahead: int) -> Iterator[Any]:
        done: dict[int, _Outcome] = {}
        for number in numbers:
            while number not in done:
                done.update(self._next_outcomes())
            if number + ahead in numbers:
                self._ours.send((number + ahead).to_bytes(4))
            yield done.pop(number).unwrap()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """After a failure, workers finish their shards, so that no file is left half-written.

        Otherwise they are idle, and the next step need not wait while their memory is released.
        """
        _wait_for_leavers()
        while self._take() is not None:
            pass
        self._ours.shutdown(socket.SHUT_RDWR)  # a later team's workers may hold a copy
        self._ours.close()
        self._theirs.close()
        _leaving.extend(self._workers)
        if failure:
            _wait_for_leavers()

    def _next_outcomes(self) -> list[tuple[int, _Outcome]]:
        """One that a worker has sent, or else one made here, or else nothing after a wait."""
        if self._readable(0):
            message, (file,), *_ = socket.recv_fds(self._ours, 4, 1)
            with os.fdopen(file, "rb") as sent:
                sent.seek(0)
                return [(int.from_bytes(message), pickle.load(sent))]
        if (number := self._take()) is not None:
            return [(number, _attempt(self._work, number))]
        if not self._readable(500) and any(map(_has_ended, self._workers)):
            raise HtkpyError("a worker process died, perhaps for lack of memory. Try fewer --jobs.")
        return []

    def _readable(self, milliseconds: int) -> bool:
        (waiting := select.poll()).register(self._ours, select.POLLIN)
        return bool(waiting.poll(milliseconds))

    def _take(self) -> int | None:
        try:
            return int.from_bytes(self._theirs.recv(4, socket.MSG_DONTWAIT))
        except BlockingIOError:
            return None

    def _serve(self, parent: int) -> NoReturn:
        try:
            self._ours.close()
            _become_worker()
            while os.getppid() == parent and (message := self._theirs.recv(4)):
                outcome = _attempt(self._work, int.from_bytes(message))
                if outcome.error and not isinstance(outcome.error, HtkpyError):
                    outcome.error.add_note("".join(traceback.format_exception(outcome.error)))
                try:
                    self._send(message, outcome)
                except OSError as error:
                    failure = HtkpyError(f"a worker cannot send its results: {error.strerror}")
                    self._send(message, _Outcome(None, failure, []))
        except ConnectionError:  # dismissed early
            pass
        except Exception:
            os.write(2, traceback.format_exc().encode())
        finally:
            os._exit(0)

    def _send(self, message: bytes, outcome: _Outcome) -> None:
        with _scratch_file() as file:
            pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)
            file.flush()
            socket.send_fds(self._theirs, [message], [file.fileno()])


def _scratch_file() -> BinaryIO:
    try:
        return os.fdopen(os.memfd_create("result"), "wb")
    except (AttributeError, OSError):  # a Python built for an old C library
        return tempfile.TemporaryFile()


def _become_worker() -> None:
    """Leave Ctrl-C to the parent, and die with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _keep_freed_memory() -> None:
    """glibc would hand each utterance's arrays back to the system, and fault them in again."""
    if hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def _wait_for_leavers() -> None:
    while _leaving:
        with suppress(ChildProcessError):
            os.waitpid(_leaving.pop(), 0)


def _has_ended(worker: int) -> bool:
    try:
        return os.waitpid(worker, os.WNOHANG)[0] != 0
    except ChildProcessError:
        return True
