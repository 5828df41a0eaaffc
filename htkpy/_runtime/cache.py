"""Keeps what is slow to make: kernels, G2P models, and quick copies of other models.

All of a user's installs share one folder. An entry is named after a hash of what went into it, so
it is never out of date, only unused. Entries are run as code, so one that another user could have
written counts as missing, as does one that is damaged. One that cannot be written is let go.
"""

import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar
from weakref import WeakKeyDictionary

Content = TypeVar("Content")
Owner = TypeVar("Owner")

_DAY = 24 * 3600
_KEPT_UNUSED = 30 * _DAY
_LONGEST_WAIT = 120
"""Seconds. The process that holds a lock may have been suspended."""
_SUFFIXES = (".cached", ".making", ".kernel", ".ngrams", ".spelling")
"""Those of entries and their locks, and those that earlier releases left."""
_OPEN_TO_OTHERS = stat.S_IWGRP | stat.S_IWOTH

before_compiling: list[Callable[[], object]] = []
"""What a command wants called, once, if it turns out that a kernel is missing."""


def per_object(derive: Callable[[Owner], Content]) -> Callable[[Owner], Content]:
    """Keeps a function's result in memory while its argument lives. It must not refer to that."""
    known: WeakKeyDictionary[Owner, Content] = WeakKeyDictionary()
    return lambda owner: known[owner] if owner in known else known.setdefault(owner, derive(owner))


def stored(
    name: str,
    make: Callable[[], Content],
    write: Callable[[Path, Content], object],
    read: Callable[[Path], Content],
    patient: bool = True,
) -> Content:
    """The entry `name`, which is made and written if reading it fails in any way.

    If another process is making it, this one waits for that, or unless `patient` raises
    TimeoutError.
    """
    if (content := _read(name, read)) is not None:
        return content
    from filelock import FileLock

    with ExitStack() as held:
        for path in (folder / f"{name}.making" for folder in folders()[-1:]):
            try:
                held.enter_context(FileLock(path, _LONGEST_WAIT if patient else 0, 0o600))
            except (OSError, NotImplementedError):  # not every file system has locks
                if not patient:
                    raise
        if (content := _read(name, read)) is None:
            _write(name, write, content := make())
    return content


def _read(name: str, read: Callable[[Path], Content]) -> Content | None:
    for folder in folders():
        with suppress(Exception):
            if is_private(path := folder / f"{name}.cached"):
                content = read(path)
                with suppress(OSError):
                    if time.time() - path.stat().st_mtime > _DAY:
                        os.utime(path)
                return content
    return None


def _write(name: str, write: Callable[[Path, Content], object], content: Content) -> None:
    for folder in folders()[-1:]:
        draft = folder / f"{os.urandom(8).hex()}.cached"
        with suppress(Exception):
            try:
                draft.touch(0o644)
                write(draft, content)
                draft.replace(folder / f"{name}.cached")
            finally:
                draft.unlink(missing_ok=True)
            _drop_unused(folder)


@cache
def folders() -> list[Path]:
    """Where entries are read. The last takes new ones, and any before it are read-only."""
    found = []
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if _is_ours(status := folder.lstat()) and not is_private(folder):
                folder.chmod(stat.S_IMODE(status.st_mode) & ~_OPEN_TO_OTHERS)
            if is_private(folder):
                found.append(folder)
                if os.access(folder, os.W_OK | os.X_OK):
                    break
    return found


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("HTKPY_CACHE_DIR"):
        yield Path(chosen, "kernels").resolve()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "htkpy", "kernels").resolve()
    variable, usual = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    with suppress(RuntimeError):  # a user with no home
        if (caches := Path(os.environ.get(variable) or usual).expanduser()).is_absolute():
            yield (caches / "htkpy" / "kernels").resolve()
    with suppress(OSError):
        from tempfile import gettempdir

        # On Windows, each user has a temporary folder of their own.
        user = "" if sys.platform == "win32" else f"-{os.geteuid()}"
        yield Path(gettempdir()).resolve() / f"htkpy-kernels{user}"


def _is_ours(status: os.stat_result) -> bool:
    """The user's own or the administrator's, and no link. Windows has no such owners and modes."""
    owned = sys.platform == "win32" or status.st_uid in (0, os.geteuid())
    return owned and not stat.S_ISLNK(status.st_mode)


def is_private(path: Path) -> bool:
    """Whether it exists, and no other user can write it."""
    try:
        status = path.lstat()
    except OSError:
        return False
    return _is_ours(status) and (sys.platform == "win32" or not status.st_mode & _OPEN_TO_OTHERS)


@cache
def _drop_unused(folder: Path) -> None:
    """Once in a process that adds an entry."""
    for path in folder.iterdir():
        with suppress(OSError):
            if path.suffix in _SUFFIXES and time.time() - path.stat().st_mtime > _KEPT_UNUSED:
                path.unlink()
