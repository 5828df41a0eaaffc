"""Lets the tools of one recipe or script share what they have loaded, as each reads the same files.

A file is known by its content. As in git, its size and dates stand for that once they are old
enough that a change could not leave them as they were.
"""

import os
import stat
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from htkpy.formats import filters, text

Content = TypeVar("Content")

MOST_BYTES = 256 << 20
_PARSED_BYTES = 10
"""About how much memory a byte of text takes once it is parsed."""
_COARSEST_CLOCK = 2.0
"""Seconds between the dates that a file system can tell apart."""


@dataclass
class _Kept:
    contents: dict[Hashable, Any] = field(default_factory=dict)
    digests: dict[Hashable, bytes] = field(default_factory=dict)
    size: int = 0

    def digest(self, path: str) -> bytes:
        """Raises OSError for a pipe, which can be read only once."""
        from hashlib import file_digest

        if not stat.S_ISREG((status := os.stat(path)).st_mode):  # noqa: PTH116
            raise OSError(f"{path} is not a regular file")
        version = status.st_dev, status.st_ino, status.st_size, status.st_ctime, status.st_mtime
        if (found := self.digests.get(version)) is None:
            settled = time.time() - max(version[3:]) > _COARSEST_CLOCK
            with open(path, "rb", 0) as file:  # noqa: PTH123
                found = file_digest(file, "sha256").digest()
            if settled:
                self.digests[version] = found
        return found


_kept: ContextVar[_Kept | None] = ContextVar("kept_files", default=None)


@contextmanager
def caching_files() -> Iterator[None]:
    token = _kept.set(_Kept())
    try:
        yield
    finally:
        _kept.reset(token)


def read_or_recall(read: Callable[[str], Content], path: str) -> Content:
    """What `read(path)` gives. Do not change it."""
    return load_or_recall([path], read, lambda: read(path))


def load_or_recall(
    paths: Sequence[str],
    how: Hashable,
    load: Callable[[], Content],
    size_of: Callable[[Content], int] | None = None,
) -> Content:
    """What `load` gives, which must depend only on the files and `how`. Do not change it."""
    key = None
    if (kept := _kept.get()) and not filters.in_force():
        with suppress(OSError, ValueError):  # `load` says what is wrong
            key = how, text.encoding_in_force(), *paths, *map(kept.digest, paths)
    if not kept or key is None:
        return load()
    if (known := kept.contents.get(key)) is not None:
        return known  # type: ignore[no-any-return]
    content = load()
    size = size_of(content) if size_of else _PARSED_BYTES * sum(map(os.path.getsize, paths))
    if size <= MOST_BYTES:
        if kept.size + size > MOST_BYTES:
            kept.contents, kept.size = {}, 0
        kept.contents[key] = content
        kept.size += size
    return content
