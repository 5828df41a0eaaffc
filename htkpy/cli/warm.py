"""`htkpy run`: a command whose calls of the tools are served by processes that stay warm.

A server passes each call to the worker that has been idle the shortest time, or forks a new one.
A worker takes on the caller's folder, environment, umask and streams for one call at a time, and
keeps its imports, its kernels and the files that it has parsed. `tools/client.py` is the other end.
"""

import logging
import os
import select
import shutil
import signal
import socket
import struct
import sys
import tempfile
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from htkpy._runtime.executor import BLAS_VARIABLES
from htkpy.errors import HtkpyError
from htkpy.tools.shims import CLIENT, cached_shims

_Run = Callable[[Sequence[str]], int]

_PRELOADED = ("running", "model_files", "label_files", "speech_options")
"""The modules of `tools` that every worker would import."""
_CREDENTIALS = (b"Uid:", b"Gid:", b"Groups:", b"CapEff:", b"Cpus_allowed:")


def run_script(command: Sequence[str], run: _Run) -> int:
    """Returns the command's status, or dies of its signal. `run` runs a tool's command line."""
    path = os.pathsep.join([str(cached_shims()), *os.get_exec_path()])
    if not (program := shutil.which(command[0], path=path)):
        raise HtkpyError(f"{command[0]}: there is no such program, or it is not executable")
    environment = {**os.environ, "PATH": path}
    if sys.platform != "linux":
        from subprocess import call

        return call([program, *command[1:]], env=environment)

    lifeline, held = os.pipe()  # it closes however this process ends
    with socket.socket(socket.AF_UNIX) as listener:
        # Only this user can enter the folder. A socket's whole name must fit in 108 bytes.
        parent = "/tmp" if len(os.fsencode(tempfile.gettempdir())) > 80 else None
        folder = tempfile.mkdtemp("", "htkpy-", parent)
        listener.bind(address := f"{folder}/socket")
        listener.listen(socket.SOMAXCONN)
        server = _fork(partial(_serve, listener, lifeline, run), listener.fileno(), lifeline)
    status = _wait_for(program, command, environment | {"HTKPY_SERVER": address})
    os.close(held)
    os.waitpid(server, 0)
    if status < 0:
        with suppress(OSError):  # SIGKILL has no other action
            signal.signal(-status, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        signal.raise_signal(-status)
    return status


def _wait_for(program: str, command: Sequence[str], environment: dict[str, str]) -> int:
    """Passes on the signals that a process sends. The terminal's reach the command anyway."""
    names = "CHLD", "HUP", "INT", "QUIT", "TERM", "USR1", "USR2"
    watched = [signal.Signals[f"SIG{name}"] for name in names]
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, watched)
    ignored_by_python = signal.SIGPIPE, signal.SIGXFSZ
    child = os.posix_spawn(
        program, [*command], environment, setsigmask=usual, setsigdef=ignored_by_python
    )
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        if (sent := signal.sigwaitinfo(watched)).si_signo != signal.SIGCHLD and sent.si_pid:
            os.kill(child, sent.si_signo)
    return os.waitstatus_to_exitcode(ended[1])


def _fork(work: Callable[[], None], *kept: int) -> int:
    """The child holds only the descriptors `kept`, so that no pipe or lock stays open for it."""
    if child := os.fork():
        return child
    try:
        for descriptor in {*map(int, os.listdir("/proc/self/fd"))} - {0, 1, 2, *kept}:  # noqa: PTH208
            with suppress(OSError):
                os.close(descriptor)
        _leave_caller()
        work()
    finally:
        os._exit(0)


def _leave_caller() -> None:
    os.chdir("/")
    with open(os.devnull, "r+b") as nowhere:  # noqa: PTH123
        for stream in 0, 1, 2:
            os.dup2(nowhere.fileno(), stream)


def _serve(listener: socket.socket, lifeline: int, run: _Run) -> None:
    """Calls that are under way when the command ends are left to finish."""
    idle: list[socket.socket] = []
    workers: dict[socket.socket, int] = {}
    try:
        os.setsid()  # out of reach of the terminal's signals
        logging.getLogger("htkpy").handlers.clear()  # each call adds its own
        os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
        for module in _PRELOADED:
            import_module(f"htkpy.tools.{module}")
        from htkpy.formats.file_cache import caching_files

        work = caching_files()(_work)
        while True:
            sources: list[Any] = [lifeline, listener, *workers]
            if lifeline in (ready := select.select(sources, [], [])[0]):
                return
            for line in workers.keys() & ready:
                if line.recv(1):
                    idle.append(line)
                else:
                    os.waitpid(workers.pop(line), 0)
                    idle = [other for other in idle if other is not line]
            if listener in ready:
                with suppress(OSError), listener.accept()[0] as connection:
                    if not idle:
                        ours, theirs = socket.socketpair()
                        with theirs:
                            workers[ours] = _fork(partial(work, theirs, run), theirs.fileno())
                        idle.append(ours)
                    socket.send_fds(idle.pop(), [b"!"], [connection.fileno()])
    finally:
        shutil.rmtree(Path(listener.getsockname()).parent)
        for line in idle:
            line.close()
            os.waitpid(workers[line], 0)


def _work(line: socket.socket, run: _Run) -> None:
    """A worker retires after an interrupt or a crash, which may have left anything half done."""
    import fcntl

    from htkpy.features.coding.sources import forget_recordings

    status = 0
    while status <= 1 and (passed := socket.recv_fds(line, 1, 1)[1]):
        with socket.socket(fileno=passed[0]) as connection:
            if (arguments := _become_caller(connection)) is None:
                line.send(b"!")
                continue
            # If the caller dies, SIGIO ends this process at once, even inside a kernel.
            fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
            fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
            signal.signal(signal.SIGIO, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            connection.send(os.getpid().to_bytes(4))
            try:
                status = run(arguments)
            except Exception:
                traceback.print_exc()
                status = 2
            for stream in sys.stdout, sys.stderr:
                with suppress(OSError):
                    stream.close()
            fcntl.fcntl(connection, fcntl.F_SETFL, 0)
            _leave_caller()
            forget_recordings()
            if status <= 1:  # before the caller hears, so that its next call comes here
                line.send(b"!")
            connection.send(bytes([status]))


def _become_caller(connection: socket.socket) -> list[str] | None:
    """The tool's command line, or None if only a process of the caller's own can run it rightly."""
    streams = socket.recv_fds(connection, 1, 3)[1]
    try:
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        folder = Path(f"/proc/{(caller := struct.unpack('3i', credentials)[0])}")
        words, settings = (
            os.fsdecode((folder / name).read_bytes()).split("\0")[:-1]
            for name in ("cmdline", "environ")
        )
        if (
            (len(streams), words[0], words[2:3]) != (3, sys.executable, [CLIENT])
            or any("/dev/fd/" in word or "/proc/self/" in word for word in words)
            or _circumstances(caller) != _circumstances(os.getpid())
        ):
            return None
        os.umask(int((folder / "status").read_bytes().partition(b"Umask:")[2][:5], 8))
        os.chdir(folder / "cwd")
        os.environ.clear()
        os.environ.update(each.partition("=")[::2] for each in settings if each.find("=") > 0)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
    except (OSError, ValueError):
        return None
    finally:
        for stream in streams:
            os.close(stream)
    tempfile.tempdir, encoding = None, sys.stdout.encoding
    sys.stdin, sys.stdout, sys.stderr = (
        open(number, mode, 1 if number == 2 else -1, encoding, closefd=False)  # noqa: SIM115
        for number, mode in enumerate("rww")
    )
    return words[7:]


def _circumstances(process: int) -> object:
    """What a worker cannot take on: a user, limits, a priority, cores or a container."""
    folder = Path(f"/proc/{process}")
    status = (folder / "status").read_bytes().splitlines()
    return (
        [line for line in status if line.startswith(_CREDENTIALS)],
        [(folder / name).read_bytes() for name in ("limits", "cgroup")],
        [(folder / name).stat().st_ino for name in ("root", "ns/mnt")],
        os.getpriority(os.PRIO_PROCESS, process),
    )
