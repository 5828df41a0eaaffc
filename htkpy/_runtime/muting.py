"""Keeps a C library's harmless complaints off the terminal."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()


@contextmanager
def stderr_muted() -> Iterator[None]:
    """This mutes the whole process, so keep the block short."""
    with _lock, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        try:
            saved = os.dup(2)
        except OSError:  # a program with no console
            yield
            return
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
