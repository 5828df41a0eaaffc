"""Sphinx's lists of utterances (`.fileids`, `.ctl`), and their transcripts or hypotheses."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.formats.text import read_lines, write_lines

# The id needs no space before it, but the (2) of a last WORD(2) is no id.
UTTERANCE_ID = re.compile(
    r"(?:^|\s|(?<=</[sS]>)|(?!\(\d\d?\)))\(([^()]+?)(?:\s(-?\d{1,18}))?\s?\)$"
)
_PART = re.compile(r"(.+?)\s(\d{1,18})\s++(-?\d{1,18})(?:\s+(\S+))?")


class Transcript(NamedTuple):
    """The words of one line, with any `<s>` and `</s>`. `utterance` is None if it names none."""

    utterance: str | None
    words: tuple[str, ...]
    line: int | None = None
    score: int | None = None


class ControlEntry(NamedTuple):
    """A `file` without its extension, or its frames `first` to `last`, where -1 is the end."""

    file: str
    first: int = 0
    last: int = -1
    utterance: str | None = None


def read_control(path: StrPath) -> list[ControlEntry]:
    """Sphinx's list of utterances, in lines of `file [first last [utterance]]`."""
    lines = (line.replace("\\", "/") for _, line in read_lines(path) if not line.startswith("#"))
    return [
        ControlEntry(part[1].rstrip(), int(part[2]), int(part[3]), part[4])
        if (part := _PART.fullmatch(line))
        else ControlEntry(line)
        for line in lines
    ]


def write_control(path: StrPath, entries: Iterable[ControlEntry]) -> None:
    """Write Sphinx's list of utterances. A whole file with no id is written as its name alone."""
    write_lines(
        path,
        (
            e.file
            if e == ControlEntry(e.file)
            else f"{e.file} {e.first} {e.last} {e.utterance or ''}".rstrip()
            for e in entries
        ),
    )


def read_fileids(path: StrPath) -> list[str]:
    """The paths of a Sphinx `.fileids` list: under the audio folder, and without extensions."""
    return [entry.file for entry in read_control(path)]


def write_fileids(path: StrPath, fileids: Iterable[str]) -> None:
    """Write Sphinx's list of paths, one on each line."""
    write_lines(path, fileids)


def read_transcripts(path: StrPath) -> list[Transcript]:
    """Lines of `word ... (utterance [score])`. Sphinx appends, so an utterance may recur."""
    transcripts = []
    for number, line in read_lines(path):
        match = UTTERANCE_ID.search(line)
        words = tuple(map(canonical, line[: match.start() if match else None].split()))
        name, score = (canonical(match[1].strip()), match[2]) if match else (None, None)
        transcripts.append(Transcript(name, words, number, int(score) if score else None))
    return transcripts


def write_transcripts(
    path: StrPath, utterances: Mapping[str, Sequence[str]] | Iterable[Transcript]
) -> None:
    """Write lines of `word ... (utterance [score])`. No `<s>` or `</s>` is added.

    Raises `HtkpyError` for an id with brackets or a line end, or that ends like a score.
    """
    if isinstance(utterances, Mapping):
        utterances = [Transcript(name, tuple(words)) for name, words in utterances.items()]
    lines = []
    for name, words, _, score in utterances:
        if name is not None and re.search(r"[()\n\r]|\s-?\d+$", name):
            raise HtkpyError(f"{path}: Sphinx cannot hold the utterance id '{name}'")
        mark = f"({name})" if score is None else f"({name} {score})"
        lines.append(" ".join(words if name is None else [*words, mark]))
    write_lines(path, lines)
