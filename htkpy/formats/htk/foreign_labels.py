"""The label formats that HTK reads besides its own: TIMIT, ESPS and SCRIBE."""

import re
from collections.abc import Iterable, Iterator

from htkpy._types import StrPath
from htkpy.data.labels import Label, Transcription
from htkpy.data.words import canonical
from htkpy.errors import FormatError

_TICKS_PER_SECOND = 10_000_000
_TIMIT_PERIOD = 625
_TIMIT = re.compile(r"([0-9]{1,15})\s+([0-9]{1,15})\s+(\S+)")
_ESPS = re.compile(r"([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)\s+-?[0-9]+\s+([^\s;]+)\s*;?")
_SCRIBE_KINDS = ("LBA:", "LBB:", "UTS:")
_SCRIBE = re.compile(r"...:\s*([0-9]{1,15})\s*,(?:\s*,)?\s*([0-9]{1,15})\s*,\s*(\S.*)")


def parse_timit(lines: list[str], first: int, path: StrPath) -> Transcription:
    """`start end name`, in samples at 16 kHz."""
    rows = _rows(enumerate(lines, first), _TIMIT, "a start sample, an end sample and a name", path)
    return _from_samples(rows, _TIMIT_PERIOD)


def parse_scribe(lines: list[str], first: int, path: StrPath, period: float) -> Transcription:
    """The LBA, LBB and UTS lines, in samples of `period` ticks."""
    wanted = (row for row in enumerate(lines, first) if row[1].upper().startswith(_SCRIBE_KINDS))
    return _from_samples(_rows(wanted, _SCRIBE, "start, end and label with commas", path), period)


def parse_esps(lines: list[str], first: int, path: StrPath) -> Transcription:
    """A header that ends with `#`, then `end colour name`, in seconds."""
    numbered = enumerate(lines, first)
    if not any(line == "#" for _, line in numbered):
        raise FormatError(path, "expected a line with only # to end the ESPS header, found none")
    labels, start = [], 0
    for seconds, name in _rows(numbered, _ESPS, "a time, a colour and one name", path):
        end = round(float(seconds) * _TICKS_PER_SECOND)
        labels.append(Label(canonical(name), start, end))
        start = end
    return Transcription(tuple(labels))


def format_esps(transcription: Transcription, path: StrPath) -> list[str]:
    if transcription.alternatives or any(label.end is None for label in transcription.labels):
        raise FormatError(path, "an ESPS file needs end times, and cannot hold alternatives")
    ends = ((label.end or 0, label.name) for label in transcription.labels)
    return ["#", *(f"{end / _TICKS_PER_SECOND:f} 121 {name}" for end, name in ends)]


def _rows(
    lines: Iterable[tuple[int, str]], form: re.Pattern[str], what: str, path: StrPath
) -> Iterator[tuple[str, ...]]:
    for number, line in lines:
        if match := form.fullmatch(line):
            yield match.groups()
        elif line:
            raise FormatError(path, f"expected {what}, found '{line[:40]}'", number)


def _from_samples(rows: Iterator[tuple[str, ...]], period: float) -> Transcription:
    return Transcription(
        tuple(
            Label(canonical("_".join(text.split())), round(int(a) * period), round(int(b) * period))
            for a, b, text in rows
        )
    )
