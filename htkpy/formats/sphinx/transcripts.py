"""Sphinx's lists of utterances (`.fileids`) and their transcripts (`.transcription`)."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import read_lines, write_lines

_ID = re.compile(r"(?:^|\s)\(([^()]+?)(?:\s+-?\d+)?\)$")


class Transcript(NamedTuple):
    """The words of one line, with any `<s>` and `</s>`. `utterance` is None if it names none."""

    utterance: str | None
    words: tuple[str, ...]
    line: int | None = None


def read_fileids(path: StrPath) -> list[str]:
    """Paths under the audio folder, without extensions."""
    return [line.replace("\\", "/") for _, line in read_lines(path)]


def write_fileids(path: StrPath, fileids: Iterable[str]) -> None:
    write_lines(path, fileids)


def read_transcripts(path: StrPath) -> list[Transcript]:
    """Lines of `word ... (utterance)`. A decoder's score after the id is dropped."""
    transcripts = []
    seen: dict[str, int] = {}
    for number, line in read_lines(path):
        match = _ID.search(line)
        words = tuple(map(canonical, line[: match.start() if match else None].split()))
        if match and seen.setdefault(match[1], number) != number:
            raise FormatError(path, f"'{match[1]}' is also on line {seen[match[1]]}", number)
        transcripts.append(Transcript(match[1] if match else None, words, number))
    return transcripts


def write_transcripts(path: StrPath, utterances: Mapping[str, Sequence[str]]) -> None:
    write_lines(path, (" ".join([*words, f"({name})"]) for name, words in utterances.items()))
