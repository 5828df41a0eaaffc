"""Lets the tools of one recipe share what they have loaded, as every pass reads the same files."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from htkpy.formats.files import file_version

Content = TypeVar("Content")

MOST_BYTES = 256 << 20


@dataclass
class _Kept:
    contents: dict[Hashable, Any] = field(default_factory=dict)
    size: int = 0


_kept: ContextVar[_Kept | None] = ContextVar("kept_files", default=None)


@contextmanager
def caching_files() -> Iterator[None]:
    token = _kept.set(_Kept())
    try:
        yield
    finally:
        _kept.reset(token)


def load_or_recall(
    path: str, how: Hashable, load: Callable[[], Content], size_of: Callable[[Content], int]
) -> Content:
    """What `load` gives, which must depend only on the file and `how`. Do not change it."""
    if (kept := _kept.get()) is None:
        return load()
    key = path, how, file_version(path)
    if (known := kept.contents.get(key)) is not None:
        return known  # type: ignore[no-any-return]
    if (size := size_of(content := load())) <= MOST_BYTES:
        if kept.size + size > MOST_BYTES:
            kept.contents, kept.size = {}, 0
        kept.contents[key] = content
        kept.size += size
    return content
