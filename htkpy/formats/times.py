"""Times that files give in seconds, and htkpy holds in ticks of 100 ns."""

from functools import lru_cache

from htkpy._types import StrPath
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.text import parse_float

MAX_SECONDS = 1e9
TICKS_PER_MILLISECOND = TICKS_PER_SECOND // 1000


def to_ticks(seconds: float, path: StrPath, line: int | None = None) -> int:
    if not abs(seconds) <= MAX_SECONDS:
        raise FormatError(path, f"expected a time in seconds, found {seconds:g}", line)
    return round(seconds * TICKS_PER_SECOND)


def parse_ticks(field: str, path: StrPath, line: int | None) -> int:
    """A decimal comma is accepted, as many locales write one."""
    seconds = parse_float(field.replace(",", "."), "a time in seconds", path, line)
    return to_ticks(seconds, path, line)


def parse_seconds(field: str, path: StrPath, line: int | None) -> float:
    """Also from a clock's `1:02:03.5` or `2:03.5`."""
    parts = (field if "." in field else field.replace(",", ".")).split(":", 2)[::-1]
    return sum(
        60.0**place * parse_float(part, "a time in seconds", path, line)
        for place, part in enumerate(parts)
    )


def checked_span(start: int, end: int, path: StrPath, line: int | None) -> tuple[int, int]:
    if end < start:
        cause = (
            f"the label ends at {seconds_text(end)} s, before its start at {seconds_text(start)}"
        )
        raise FormatError(path, cause, line)
    return start, end


@lru_cache(maxsize=1 << 14)  # most are whole frames
def seconds_text(ticks: int, decimals: int = 0) -> str:
    """The exact time, with at least so many `decimals`.

    >>> seconds_text(1_600_000), seconds_text(20_000_000, 2), seconds_text(625, 2)
    ('0.16', '2.00', '0.0000625')
    """
    whole, part = divmod(abs(ticks), TICKS_PER_SECOND)
    digits = f"{part:07}".rstrip("0").ljust(decimals, "0")
    return f"{'-' * (ticks < 0)}{whole}.{digits}".rstrip(".")


def period_of(rate: float, what: str) -> float:
    """The ticks in one frame or sample."""
    if not 1e-3 <= rate <= TICKS_PER_SECOND:
        raise HtkpyError(f"the {what} rate must be a positive number a second, not {rate:g}")
    return TICKS_PER_SECOND / rate
