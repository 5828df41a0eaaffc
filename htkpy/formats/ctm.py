"""NIST's time-marked words: `recording channel start duration word [confidence]`."""

from collections.abc import Iterable
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import join_fields, parse_float, read_lines, write_lines
from htkpy.formats.times import checked_span, parse_ticks, seconds_text


class CtmWord(NamedTuple):
    """Times are in ticks. `extras` are any fields after the confidence, such as a speaker."""

    recording: str
    channel: str
    start: int
    end: int
    word: str
    confidence: float | None = None
    extras: tuple[str, ...] = ()


def read_ctm(path: StrPath) -> list[CtmWord]:
    words = []
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        if len(fields := line.split()) < 5:
            cause = f"expected a recording, a channel, two times and a word, found '{line[:40]}'"
            raise FormatError(path, cause, number)
        recording, channel, _, _, word = map(canonical, fields[:5])
        start, length = (parse_ticks(field, path, number) for field in fields[2:4])
        span, confidence = checked_span(start, start + length, path, number), None
        if len(fields) > 5 and fields[5].upper() != "NA":
            confidence = parse_float(fields[5].replace(",", "."), "a confidence", path, number)
        words.append(CtmWord(recording, channel, *span, word, confidence, tuple(fields[6:])))
    return words


def write_ctm(path: StrPath, words: Iterable[CtmWord]) -> None:
    write_lines(path, (join_fields(_fields(word), path) for word in words))


def _fields(word: CtmWord) -> list[str]:
    times = (seconds_text(ticks, 2) for ticks in (word.start, word.end - word.start))
    fields = [word.recording, word.channel, *times, word.word]
    if word.confidence is not None or word.extras:
        fields += ["NA" if word.confidence is None else str(word.confidence), *word.extras]
    return fields
