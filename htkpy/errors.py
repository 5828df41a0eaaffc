"""The errors that bad input raises. Anything else that escapes is a bug in htkpy."""

from collections.abc import Collection
from itertools import islice
from os import PathLike

__all__ = ["FormatError", "HtkpyError", "UnsupportedError"]


class HtkpyError(Exception):
    """Bad input. The message says where, what, and what to do."""

    number: int | None = None
    """HTK's number for the same fault, which the HTK-named tools print."""


class UnsupportedError(HtkpyError):
    """A valid request for something that htkpy leaves out."""


class NotFiniteError(HtkpyError):
    """An utterance's features hold a NaN or an infinity."""


class FormatError(HtkpyError):
    """A file does not hold what its format requires. `line` counts from 1."""

    def __init__(self, path: str | PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = path, cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}:{self.line}"
        return f"{place}: {self.cause}"


class naming:
    """Put a file's name on the errors of an algorithm, which knows no files."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._path = path

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, HtkpyError) and not isinstance(error, FormatError):
            named = type(error)(f"{self._path}: {error}")
            named.number = error.number
            raise named from None


class numbered:
    """Give HTK's number to the errors that have none."""

    def __init__(self, number: int) -> None:
        self._number = number

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, HtkpyError):
            error.number = error.number or self._number


def some_of(names: Collection[str], shown: int = 3) -> str:
    """A list short enough for a message: `A, B, C and 4 more`."""
    head = ", ".join(islice(names, shown))
    return head if len(names) <= shown else f"{head} and {len(names) - shown} more"


def counted(count: int, noun: str) -> str:
    """`1 word`, `2,000 words`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(name: str, known: Collection[str]) -> str:
    """` Did you mean 'X'?` for a near match, or nothing."""
    from difflib import get_close_matches

    close = get_close_matches(name, list(known), n=1, cutoff=0.75)
    return f" Did you mean '{close[0]}'?" if close else ""
