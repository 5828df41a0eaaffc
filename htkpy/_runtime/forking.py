"""This process and others forked from it, which share out numbered pieces of work.

All take the numbers from one socket. A result comes back as a file in memory, so that a worker
never waits for it to be read. `ProcessPoolExecutor` needs a process and two threads more, and
waking them is a large part of a pass over a small corpus.
"""

import ctypes
import logging
import os
import pickle
import select
import signal
import socket
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple, NoReturn, Self

from htkpy.errors import HtkpyError

logger = logging.getLogger("htkpy")

_MOST_AHEAD = 200
"""Messages that a socket surely holds."""
_PR_SET_PDEATHSIG = 1

_leaving: list[int] = []
"""Workers that have been dismissed."""
_inherited: list[object] = []
"""In a worker, streams that would flush the parent's text if they were freed."""


class TaskResult(NamedTuple):
    """What work in another process comes to."""

    result: Any
    error: Exception | None
    warnings: list[logging.LogRecord]

    def unwrap(self) -> Any:
        for record in self.warnings:
            logger.handle(record)
        if self.error:
            raise self.error
        return self.result


class Collector(logging.Handler):
    """Keeps the records of the thread that made it."""

    def __init__(self) -> None:
        super().__init__()
        self.records: list[logging.LogRecord] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            self.records.append(record)


def attempt(work: Callable[..., object], *arguments: object) -> TaskResult:
    """Errors and warnings are kept for their turn. One thread at a time may do this."""
    collector, usual = Collector(), (logger.handlers, logger.propagate)
    logger.handlers, logger.propagate = [collector], False
    try:
        return TaskResult(work(*arguments), None, collector.records)
    except Exception as error:
        return TaskResult(None, error, collector.records)
    finally:
        logger.handlers, logger.propagate = usual


class Team:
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
        ahead = min(4 * len(self._workers) + 4, _MOST_AHEAD)
        for number in numbers[:ahead]:
            self._ours.send(number.to_bytes(4))
        done: dict[int, TaskResult] = {}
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
        wait_for_leavers()
        while self._take() is not None:
            pass
        self._ours.shutdown(socket.SHUT_RDWR)  # a later team's workers may hold a copy
        self._ours.close()
        self._theirs.close()
        _leaving.extend(self._workers)
        if failure:
            wait_for_leavers()

    def _next_outcomes(self) -> list[tuple[int, TaskResult]]:
        """One that a worker has sent, or else one made here, or else nothing after a wait."""
        if self._readable(0):
            message, (file,), *_ = socket.recv_fds(self._ours, 4, 1)
            with os.fdopen(file, "rb") as sent:
                sent.seek(0)
                return [(int.from_bytes(message), pickle.load(sent))]
        if (number := self._take()) is not None:
            return [(number, attempt(self._work, number))]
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
                outcome = attempt(self._work, int.from_bytes(message))
                if outcome.error and not isinstance(outcome.error, HtkpyError):
                    outcome.error.add_note("".join(traceback.format_exception(outcome.error)))
                try:
                    self._send(message, outcome)
                except OSError as error:
                    failure = HtkpyError(f"a worker cannot send its results: {error.strerror}")
                    self._send(message, TaskResult(None, failure, []))
        except ConnectionError:  # dismissed early
            pass
        except Exception:
            os.write(2, traceback.format_exc().encode())
        finally:
            os._exit(0)

    def _send(self, message: bytes, outcome: TaskResult) -> None:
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
    """Leave Ctrl-C to the parent, and die with it.

    The parent's streams may have been locked at the fork, by the thread of its progress bar.
    """
    _inherited.extend((sys.stdout, sys.stderr))
    sys.stdout, sys.stderr = (
        open(number, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
        for number in (1, 2)
    )
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def wait_for_leavers() -> None:
    while _leaving:
        with suppress(ChildProcessError):
            os.waitpid(_leaving.pop(), 0)


def _has_ended(worker: int) -> bool:
    try:
        return os.waitpid(worker, os.WNOHANG)[0] != 0
    except ChildProcessError:
        return True
