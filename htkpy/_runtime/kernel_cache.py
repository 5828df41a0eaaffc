"""The folder of compiled kernels, which all of a user's installs share.

An entry is named after a hash of what went into it, so it is never out of date, only unused. The
cache only saves time: an entry that is damaged counts as missing, and one that cannot be written
is let go.
"""

import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import source_hash
from pathlib import Path

_DAY = 24 * 3600
_KEPT_UNUSED = 30 * _DAY
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 8


def read(name: str) -> bytes | None:
    for folder in folders():
        path = folder / (name + _SUFFIX)
        try:
            stored = path.read_bytes()
        except OSError:
            continue
        content = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] == source_hash(content):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _DAY:
                    os.utime(path)
            return content
    return None


def write(name: str, content: bytes) -> None:
    for folder in folders()[-1:]:
        draft = folder / f"{os.urandom(8).hex()}.draft{_SUFFIX}"
        with suppress(OSError):
            try:
                draft.write_bytes(source_hash(content) + content)
                draft.replace(folder / (name + _SUFFIX))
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
            found.append(folder)
            if os.access(folder, os.W_OK | os.X_OK):
                break
    return found


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("HTKPY_CACHE_DIR"):
        yield Path(chosen, "kernels").absolute()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "htkpy", "kernels").absolute()
    variable, usual = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    with suppress(RuntimeError):  # a user with no home
        if (caches := Path(os.environ.get(variable) or usual).expanduser()).is_absolute():
            yield caches / "htkpy" / "kernels"
    with suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """Entries are run as code, so a folder that someone else made or can write to will not do."""
    from tempfile import gettempdir

    if sys.platform == "win32":  # each user has a temporary folder of their own
        return Path(gettempdir(), "htkpy-kernels")
    folder = Path(gettempdir(), f"htkpy-kernels-{os.geteuid()}")
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o022:
        raise PermissionError(folder)
    return folder


@cache
def _drop_unused(folder: Path) -> None:
    """Once in a process that compiles."""
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _KEPT_UNUSED:
                path.unlink()
