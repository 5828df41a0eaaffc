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
from htkpy._runtime.executor import ForkingExecutor, make_executor
from htkpy.formats.text import decode_bytes, legacy_encoding

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def forked(task, executor=None):
    """`task` of 0 to 11. This process waits at its second item until a worker has begun one."""
    parent, begun = os.getpid(), multiprocessing.Event()

    def paced(_, number):
        if os.getpid() != parent:
            begun.set()
        elif number:
            assert begun.wait(60)
        time.sleep(0.01)
        return task(number)

    return list((executor or ForkingExecutor(2)).map(paced, None, range(12), 1))


def test_workers_give_results_in_order():
    numbers, workers = zip(*forked(lambda n: (n, os.getpid())), strict=True)
    assert numbers == tuple(range(12))
    assert workers[0] == os.getpid() and len(set(workers)) == 2


def test_results_can_come_through_temporary_files(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    assert forked(str) == list(map(str, range(12)))


def test_a_result_that_cannot_be_stored_is_reported():
    import resource

    def large(_):
        if os.getpid() != parent:
            resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        return bytes(10_000)

    parent = os.getpid()
    with pytest.raises(HtkpyError, match="cannot send its results: File too large"):
        forked(large)


def test_an_error_keeps_its_place():
    parent = os.getpid()

    def fail(_):
        if os.getpid() != parent:
            raise FormatError("a.lab", "bad", 3)

    with pytest.raises(FormatError, match=r"^a\.lab:3: bad$"):
        forked(fail)


def test_of_several_errors_the_first_in_the_list_is_raised():
    with pytest.raises(KeyError) as caught:
        forked(lambda number: number < 3 or {}[number])
    assert caught.value.args == (3,)


def test_warnings_come_back_once_and_in_order(caplog):
    forked(lambda n: logging.getLogger("htkpy").warning("file %d", n))
    assert caplog.messages == [f"file {n}" for n in range(12)]


def test_workers_know_the_legacy_encoding():
    with legacy_encoding("cp1256"):
        assert forked(lambda _: decode_bytes(b"\xc8")) == ["ب"] * 12


def test_a_worker_that_dies_is_reported():
    parent = os.getpid()
    with pytest.raises(HtkpyError, match="a worker process died"):
        forked(lambda _: os.getpid() == parent or os.kill(os.getpid(), signal.SIGKILL))


def test_the_work_is_done_when_the_system_has_no_more_processes(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    doubled = ForkingExecutor(4).map(lambda _, n: time.sleep(0.01) or 2 * n, None, range(12), 1)
    assert list(doubled) == list(range(0, 24, 2))


def test_many_large_results_from_more_workers_than_cores():
    def block(_, number):
        time.sleep(0 if number else 0.01)
        return bytes([number % 256]) * 300_000

    for number, result in enumerate(ForkingExecutor(9).map(block, None, range(600), 1)):
        assert result == bytes([number % 256]) * 300_000
    assert number == 599


def test_a_program_with_threads_of_its_own_is_not_forked():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert not isinstance(make_executor(2), ForkingExecutor)
    finally:
        done.set()


@pytest.mark.parametrize("imported_at", [-1, 0])
def test_nothing_forks_once_pytorch_is_imported(monkeypatch, imported_at):
    def task(_, number):
        if number == imported_at:
            monkeypatch.setitem(sys.modules, "torch", os)
        time.sleep(0.01)
        return number, threading.get_ident()

    monkeypatch.delattr(os, "fork")
    task(None, -1)
    numbers, threads = zip(*ForkingExecutor(2).map(task, None, range(12), 1), strict=True)
    assert numbers == tuple(range(12)) and len(set(threads)) > 1


ENDLESS = """
import os, signal, time
from htkpy._runtime.executor import make_executor
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
def task(_, n):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(0.05)
list(make_executor(2).map(task, None, range(10_000), 1))
"""


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_its_command(stop):
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        workers = set()
        while not workers - {parent.pid}:
            workers.add(int(parent.stdout.readline()))
        parent.send_signal(stop)
        parent.communicate(timeout=60)  # ends when no process holds the pipe
    assert parent.returncode == -stop


def test_two_maps_can_be_open_at_once():
    executor = ForkingExecutor(2)
    first, second = (
        executor.map(lambda scale, n: time.sleep(0.01) or scale * n, scale, range(12), 1)
        for scale in (1, 2)
    )
    assert list(zip(first, second, strict=True)) == [(n, 2 * n) for n in range(12)]


def test_closing_leaves_no_worker_behind():
    with ForkingExecutor(2) as executor:
        (worker,) = set(forked(lambda _: os.getpid(), executor)) - {os.getpid()}
    with pytest.raises(ChildProcessError):
        os.waitpid(worker, os.WNOHANG)


def test_a_worker_writes_past_a_lock_that_was_held_at_the_fork(monkeypatch, capfd):
    class Locked:
        def write(self, _):
            if os.getpid() != parent:
                raise TimeoutError("nothing will release the lock of the progress bar")

    def warn(_):
        logging.getLogger("htkpy.formats").warning("a header is wrong")
        print("numpy overflowed", file=sys.stderr)

    parent, handler = os.getpid(), logging.Handler()
    handler.emit = Locked().write
    monkeypatch.setattr(logging.getLogger("htkpy"), "handlers", [handler])
    monkeypatch.setattr(sys, "stderr", Locked())
    forked(warn)
    assert "numpy overflowed" in capfd.readouterr().err
