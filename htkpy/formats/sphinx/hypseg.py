"""`hypseg` files: a decoder's words with their frames and scores, one utterance a line.

utterance S scale T total A acoustic L language {first acoustic language word} last
"""

from collections.abc import Iterable
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import join_fields, parse_int, read_lines, write_lines


class DecodedWord(NamedTuple):
    """A word of a `hypseg` line, with Sphinx's scores. It lasts from frame `first` to the next."""

    first: int
    acoustic: int
    language: int
    word: str


class DecodedUtterance(NamedTuple):
    """One line of a `hypseg` file.

    `last` is the line's last number, and the scores are those after S, T, A and L.
    """

    utterance: str
    words: tuple[DecodedWord, ...]
    last: int
    scale: int = 0
    total: int = 0
    acoustic: int = 0
    language: int = 0

    @property
    def frame_count(self) -> int:
        """PocketSphinx, whose scale is 0, ends with the last frame, and Sphinx-3 with the count."""
        return self.last + (self.scale == 0)


def read_hypseg(path: StrPath) -> list[DecodedUtterance]:
    """A Sphinx decoder's words, frames and scores. Raises `FormatError` for a faulty line."""
    return [_utterance(line, path, number) for number, line in read_lines(path)]


def write_hypseg(path: StrPath, utterances: Iterable[DecodedUtterance]) -> None:
    """Write a `hypseg` line for each utterance. Raises `HtkpyError` for a name with a space."""
    write_lines(path, (join_fields(map(str, _fields(u)), path) for u in utterances))


def _utterance(line: str, path: StrPath, number: int) -> DecodedUtterance:
    name, *fields = map(canonical, line.split())
    if "".join(fields[0:8:2]).upper() != "STAL" or len(fields) % 4 != 1:
        cause = "expected S, T, A and L scores, four fields for each word, and a last frame"
        raise FormatError(path, f"{cause}, found '{line[:40]}'", number)

    def integers(texts: Iterable[str]) -> list[int]:
        return [parse_int(text, "a frame or a score", path, number) for text in texts]

    starts, acoustic, language = (integers(fields[at::4]) for at in (8, 9, 10))
    if starts != sorted(starts) or starts[0] < 0:
        raise FormatError(path, "expected frame numbers that rise from 0", number)
    words = tuple(map(DecodedWord, starts, acoustic, language, fields[11::4]))
    return DecodedUtterance(name, words, starts[-1], *integers(fields[1:8:2]))


def _fields(u: DecodedUtterance) -> list[str | int]:
    scores: list[str | int] = ["S", u.scale, "T", u.total, "A", u.acoustic, "L", u.language]
    return [u.utterance, *scores, *(field for word in u.words for field in word), u.last]
