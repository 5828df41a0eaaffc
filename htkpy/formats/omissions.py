"""What a reader passes over, such as a column that its result has no place for.

Reading alone says nothing of it. A conversion gathers it, and says what it left out.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_gathered: ContextVar[dict[str, None] | None] = ContextVar("omissions", default=None)


def leave_out(what: str, present: object = True) -> None:
    if present and (gathered := _gathered.get()) is not None:
        gathered[what] = None


@contextmanager
def omissions() -> Iterator[dict[str, None]]:
    """What is left out inside this block, in order and once each."""
    gathered: dict[str, None] = {}
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)
