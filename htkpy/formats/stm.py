"""NIST's reference segments: `recording channel speaker start end [<labels>] words`."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import join_fields, read_lines, write_lines
from htkpy.formats.times import checked_span, parse_ticks, seconds_text

UNSCORED = "ignore_time_segment_in_scoring"
"""The text of a segment that was not transcribed, in either case."""
_BRACKETED = re.compile(r"<\S*>")
_WORDS_IN_BRACKETS = ("<unk>", "<s>", "<sil>", "<noise>", "<spoken_noise>")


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


def read_stm(path: StrPath) -> list[StmSegment]:
    """NIST's reference segments. Raises `FormatError` for a faulty line.

    Alternatives such as `{ um / uh }` stay in the text.
    """
    segments = []
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        if len(fields := list(map(canonical, line.split()))) < 5:
            cause = "expected a recording, a channel, a speaker and two times"
            raise FormatError(path, f"{cause}, found {line[:40]!r}", number)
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
    write_lines(path, (join_fields(_fields(segment), path) for segment in ordered))


def _fields(segment: StmSegment) -> list[str]:
    times = (seconds_text(ticks, 2) for ticks in (segment.start, segment.end))
    labelled = segment.labels or segment.text.startswith("<")  # or that word is taken for labels
    labels = [f"<{','.join(segment.labels)}>"] if labelled else []
    return [*segment[:3], *times, *labels, *segment.text.split()]
