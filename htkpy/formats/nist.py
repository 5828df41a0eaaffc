"""NIST's files for scoring.

CTM  time-marked words: `recording channel start duration word [confidence]`
STM  reference segments: `recording channel speaker start end [<labels>] words`
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.omissions import leave_out
from htkpy.formats.text import join_fields, parse_float, read_lines, write_lines
from htkpy.formats.times import checked_span, parse_ticks, seconds_text

UNSCORED = "ignore_time_segment_in_scoring"
"""The text of a segment that was not transcribed, in either case."""
_BRACKETED = re.compile(r"<\S*>")
_WORDS_IN_BRACKETS = ("<unk>", "<s>", "<sil>", "<noise>", "<spoken_noise>")
_BEGIN, _OR, _END = _MARKS = ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")


class CtmWord(NamedTuple):
    """One line of a CTM file. Times are in ticks of 100 ns.

    `extras` are any fields after the confidence, such as a speaker.
    """

    recording: str
    channel: str
    start: int
    end: int
    word: str
    confidence: float | None = None
    extras: tuple[str, ...] = ()


class StmSegment(NamedTuple):
    """One line of an STM file. Times are in ticks of 100 ns.

    `labels` name the subsets that it is scored in, such as `female`.
    """

    recording: str
    channel: str
    speaker: str
    start: int
    end: int
    text: str
    labels: tuple[str, ...] = ()


def read_ctm(path: StrPath) -> list[CtmWord]:
    """NIST's time-marked words, in the file's order. Raises `FormatError` for a faulty line.

    The marks of alternatives, `<ALT_BEGIN>`, `<ALT>` and `<ALT_END>`, are words of no length.
    """
    words: list[CtmWord] = []
    for number, fields in _rows(path, "a recording, a channel, two times and a word"):
        recording, channel, first, duration, word = fields[:5]
        if word.upper() in _MARKS and first == "*":
            words.append(CtmWord(recording, channel, 0, 0, word.upper()))
            continue
        start, length = parse_ticks(first, path, number), parse_ticks(duration, path, number)
        span, confidence = checked_span(start, start + length, path, number), None
        if len(fields) > 5 and fields[5].upper() != "NA":
            confidence = parse_float(fields[5].replace(",", "."), "a confidence", path, number)
        words.append(CtmWord(recording, channel, *span, word, confidence, tuple(fields[6:])))
    return words


def write_ctm(path: StrPath, words: Iterable[CtmWord]) -> None:
    """Write NIST's time-marked words. Raises `HtkpyError` for a field with a space in it.

    Sorted by recording, channel and time, as sclite requires. Alternatives stay together.
    """
    groups = sorted(_grouped(words), key=_place)
    write_lines(path, (join_fields(_ctm_fields(word), path) for group in groups for word in group))


def read_stm(path: StrPath) -> list[StmSegment]:
    """NIST's reference segments. Raises `FormatError` for a faulty line.

    Alternatives such as `{ um / uh }` stay in the text.
    """
    segments = []
    for number, fields in _rows(path, "a recording, a channel, a speaker and two times"):
        recording, channel, speaker, first, last, *words = fields
        start, end = parse_ticks(first, path, number), parse_ticks(last, path, number)
        labels: tuple[str, ...] = ()
        if words and _BRACKETED.fullmatch(words[0]) and words[0].lower() not in _WORDS_IN_BRACKETS:
            labels = tuple(filter(None, words.pop(0)[1:-1].split(",")))
        span = checked_span(start, end, path, number)
        segments.append(StmSegment(recording, channel, speaker, *span, " ".join(words), labels))
    return segments


def write_stm(path: StrPath, segments: Iterable[StmSegment]) -> None:
    """Write NIST's reference segments, sorted by recording, channel and time as sclite requires."""
    ordered = sorted(segments, key=lambda s: (s.recording, s.channel, s.start))
    write_lines(path, (join_fields(_stm_fields(segment), path) for segment in ordered))


def first_alternatives(words: Iterable[CtmWord]) -> Iterator[CtmWord]:
    """The words without their other alternatives. `@` stands for no word among them."""
    for group in _grouped(words):
        names = [word.word for word in group]
        leave_out("alternatives", _OR in names)
        first = group[: names.index(_OR)] if _OR in names else group
        nothing = "@" if len(group) > 1 else None
        yield from (word for word in first if word.word not in (*_MARKS, nothing))


def joined_alternatives(words: Iterable[CtmWord]) -> Iterator[CtmWord]:
    """The words, with each set of alternatives as one, written as in STM: `{ um / uh }`."""
    signs = dict(zip(_MARKS, "{/}", strict=True))
    for group in _grouped(words):
        if group[0].word not in signs:
            yield group[0]
        elif timed := [word for word in group if word.word not in signs]:
            text = " ".join(signs.get(word.word, word.word) for word in group)
            yield timed[0]._replace(word=text, end=max(word.end for word in timed))


def _rows(path: StrPath, expected: str) -> Iterator[tuple[int, list[str]]]:
    """Both formats have at least five fields on each line that is no comment."""
    for number, line in read_lines(path):
        if not line.startswith(";;"):
            if len(fields := line.split()) < 5:
                raise FormatError(path, f"expected {expected}, found {line[:40]!r}", number)
            yield number, fields if line.isascii() else list(map(canonical, fields))


def _grouped(words: Iterable[CtmWord]) -> Iterator[list[CtmWord]]:
    """Each word alone, and each set of alternatives with its marks."""
    group: list[CtmWord] = []
    for word in words:
        if group and word[:2] != group[0][:2]:  # the set was never closed
            yield group
            group = []
        group.append(word)
        if word.word == _END or group[0].word != _BEGIN:
            yield group
            group = []
    if group:
        yield group


def _place(group: list[CtmWord]) -> tuple[str, str, int]:
    return *group[0][:2], min((w.start for w in group if w.word not in _MARKS), default=0)


def _ctm_fields(word: CtmWord) -> list[str]:
    if word.word in _MARKS:
        return [word.recording, word.channel, "*", "*", word.word]
    times = (seconds_text(ticks, 2) for ticks in (word.start, word.end - word.start))
    fields = [word.recording, word.channel, *times, word.word]
    if word.confidence is not None or word.extras:
        fields += ["NA" if word.confidence is None else str(word.confidence), *word.extras]
    return fields


def _stm_fields(segment: StmSegment) -> list[str]:
    times = (seconds_text(ticks, 2) for ticks in (segment.start, segment.end))
    labelled = segment.labels or segment.text.startswith("<")  # or that word is taken for labels
    labels = [f"<{','.join(segment.labels)}>"] if labelled else []
    return [*segment[:3], *times, *labels, *segment.text.split()]
