"""What a reader passes over, and what the target of a conversion cannot hold.

Reading or writing alone says nothing of it. A conversion gathers it, and warns of each thing once.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_gathered: ContextVar[dict[str, dict[str, None]] | None] = ContextVar("omissions", default=None)


def remark(what: str, present: object = True, heading: str = "") -> None:
    """Remarks with one heading share a warning."""
    if present and (gathered := _gathered.get()) is not None:
        gathered.setdefault(heading, {})[what] = None


def leave_out(what: str, present: object = True) -> None:
    remark(what, present, "left out: ")


def cannot_hold(what: str, present: object = True) -> None:
    remark(what, present, "the target ({}) cannot hold: ")


@contextmanager
def warning_of_omissions(target_title: str, prefix: str = "") -> Iterator[None]:
    """Warn of those in this block, if it succeeds."""
    gathered: dict[str, dict[str, None]] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    for heading, things in gathered.items():
        warning = prefix + heading.format(target_title) + "; ".join(things)
        logging.getLogger("htkpy").warning("%s", warning)
