"""Hands a shim's call to the warm process of `htkpy run`, or else runs its arguments as a command.

This is run as a script for every call, so it imports only what is built into Python. The warm
process reads the arguments, the folder and the environment from `/proc`.
"""

import _signal  # type: ignore[import-not-found]
import _socket
import posix
import sys


def main() -> int:
    usual = _signal.pthread_sigmask(_signal.SIG_BLOCK, [_signal.SIGINT])
    try:
        for stream in 0, 1, 2:  # the socket would take the place of one that is closed
            posix.fstat(stream)
        connection = _socket.socket(_socket.AF_UNIX)
        connection.connect(posix.environ[b"HTKPY_SERVER"])
        owner = connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 12)[4:8]
        if int.from_bytes(owner, sys.byteorder) != posix.geteuid():
            raise PermissionError
        streams = b"".join(stream.to_bytes(4, sys.byteorder) for stream in (0, 1, 2))
        connection.sendmsg([b"!"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
        worker = int.from_bytes(connection.recv(4))
    except OSError:
        worker = 0
    # Any other signal ends this process, and with it the worker.
    if _signal.getsignal(_signal.SIGINT) != _signal.SIG_IGN:
        pass_on = (lambda number, _: posix.kill(worker, number)) if worker else _signal.SIG_DFL
        _signal.signal(_signal.SIGINT, pass_on)
    _signal.pthread_sigmask(_signal.SIG_SETMASK, usual)
    if not worker:
        posix.execv(sys.argv[1], sys.argv[1:])
    if status := connection.recv(1):
        return status[0]
    print(f"{sys.argv[5]}: error: its process died, perhaps for lack of memory", file=sys.stderr)
    return 1


if __name__ == "__main__":
    posix._exit(main())
