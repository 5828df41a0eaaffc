"""The label formats that HTK reads besides its own: TIMIT, ESPS and SCRIBE."""

import re

from htkpy._types import StrPath
from htkpy.data.labels import Label, Transcription
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats import plain_labels

_SCRIBE_KIND = re.compile("(?i:LBA|LBB|UTS):")
_SCRIBE = re.compile(
    _SCRIBE_KIND.pattern + r"\s*([0-9]{1,15})\s*,(?:\s*,)?\s*([0-9]{1,15})\s*,\s*(\S.*)"
)


def parse_timit(lines: list[str], first: int, path: StrPath) -> Transcription:
    """`start end name`, in samples at 16 kHz."""
    return plain_labels.parse_timit(_numbered(lines, first), path)


def parse_esps(lines: list[str], first: int, path: StrPath) -> Transcription:
    """An xlabel file, whose names may end with its field separator."""
    return plain_labels.parse_xlabel(_numbered([x.rstrip("; \t") for x in lines], first), path)


def parse_scribe(lines: list[str], first: int, path: StrPath, period: float) -> Transcription:
    """The LBA, LBB and UTS lines, in samples of `period` ticks."""
    labels = []
    for number, line in enumerate(lines, first):
        if match := _SCRIBE.fullmatch(line):
            start, end = (round(int(sample) * period) for sample in match.group(1, 2))
            labels.append(Label(canonical("_".join(match[3].split())), start, end))
        elif _SCRIBE_KIND.match(line):
            cause = f"expected start, end and label with commas, found '{line[:40]}'"
            raise FormatError(path, cause, number)
    return Transcription(tuple(labels))


def format_esps(transcription: Transcription, path: StrPath) -> list[str]:
    """As HTK writes it, which unlike `write_xlabel` marks no gaps."""
    if transcription.alternatives or any(label.end is None for label in transcription.labels):
        raise FormatError(path, "an ESPS file needs end times, and cannot hold alternatives")
    ends = ((label.end or 0, label.name) for label in transcription.labels)
    return ["#", *(f"{end / TICKS_PER_SECOND:f} 121 {name}" for end, name in ends)]


def _numbered(lines: list[str], first: int) -> plain_labels.NumberedLines:
    return (row for row in enumerate(lines, first) if row[1])
