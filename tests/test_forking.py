import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from htkpy import FormatError, HtkpyError
from htkpy.forking import ForkingExecutor
from htkpy.formats.text import decode_bytes, legacy_encoding
from htkpy.parallel import make_executor

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def forked(task, items=range(12)):
    """Slow enough to be worth forking."""
    return list(ForkingExecutor(2).map(lambda _, n: time.sleep(0.01) or task(n), None, items, 1))


def test_workers_give_results_in_order():
    numbers, workers = zip(*forked(lambda n: (n, os.getpid())), strict=True)
    assert numbers == tuple(range(12))
    assert workers[0] == os.getpid() and os.getpid() not in workers[1:]


def test_an_error_keeps_its_place():
    def fail(number):
        if number == 7:
            raise FormatError("a.lab", "bad", 3)

    with pytest.raises(FormatError, match=r"^a\.lab:3: bad$"):
        forked(fail)


def test_warnings_come_back_once_and_in_order(caplog):
    forked(lambda n: logging.getLogger("htkpy").warning("file %d", n))
    assert caplog.messages == [f"file {n}" for n in range(12)]


def test_workers_know_the_legacy_encoding():
    with legacy_encoding("cp1256"):
        assert forked(lambda _: decode_bytes(b"\xc8")) == ["ب"] * 12


def test_a_worker_that_dies_is_reported():
    with pytest.raises(HtkpyError, match="a worker process died"):
        forked(lambda n: n == 5 and os.kill(os.getpid(), signal.SIGKILL))


def test_threads_stand_in_when_the_system_runs_out_of_processes(monkeypatch):
    def refuse():
        raise BlockingIOError

    answers = iter([os.fork, refuse])
    monkeypatch.setattr(os, "fork", lambda: next(answers)())
    assert forked(lambda n: (n, os.getpid())) == [(n, os.getpid()) for n in range(12)]
    for worker in multiprocessing.active_children():
        worker.join(60)
        assert worker.exitcode == -signal.SIGKILL


def test_threads_stand_in_inside_a_pool_of_the_users(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert set(forked(lambda _: os.getpid())) == {os.getpid()}


def test_a_program_with_threads_of_its_own_is_not_forked():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert not isinstance(make_executor(2), ForkingExecutor)
    finally:
        done.set()


ENDLESS = """
import os, time
from htkpy.parallel import make_executor
def task(_, n):
    if n: os.write(1, b"%d\\n" % os.getpid())
    time.sleep(0.05)
list(make_executor(2).map(task, None, range(10_000), 1))
"""


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_its_command(stop):
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        workers = set()
        while len(workers) < 2:
            workers.add(int(parent.stdout.readline()))
        assert parent.pid not in workers
        parent.send_signal(stop)
        parent.communicate(timeout=60)  # ends when no process holds the pipe
    assert parent.returncode == -stop
