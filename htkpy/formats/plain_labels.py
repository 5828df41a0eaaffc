"""One level of labels with one label a line: Audacity's, TIMIT's, ESPS xlabel and SCRIBE."""

import re
from collections.abc import Iterator

from htkpy._types import StrPath
from htkpy.data.labels import Label, Transcription
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import intervals_of
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.omissions import leave_out
from htkpy.formats.text import parse_int, read_lines, read_text, write_lines
from htkpy.formats.times import checked_span, parse_ticks, period_of, seconds_text

TIMIT_RATE = 16000
_SCRIBE_KIND = re.compile("(?i:LBA|LBB|UTS):")
_SCRIBE = re.compile(
    _SCRIBE_KIND.pattern + r"\s*([0-9]{1,15})\s*,(?:\s*,)?\s*([0-9]{1,15})\s*,\s*(\S.*)"
)


def read_audacity(path: StrPath) -> Transcription:
    """An Audacity label track, with its seconds as ticks of 100 ns.

    The frequency range of a label is skipped. Raises `FormatError` for a faulty line.
    """
    labels = []
    for number, line in read_lines(path):
        if line.startswith("\\"):
            leave_out("the frequency ranges of labels")
        else:
            first, second, name = _three_fields(line, "two times and a label", path, number)
            start, end = parse_ticks(first, path, number), parse_ticks(second, path, number)
            labels.append(Label(name, *checked_span(start, end, path, number)))
    return Transcription(tuple(labels))


def write_audacity(path: StrPath, transcription: Transcription) -> None:
    """Write an Audacity label track. Raises `HtkpyError` for a label with no times."""
    rows = (
        f"{seconds_text(start, 6)}\t{seconds_text(end, 6)}\t{_one_line(name)}"
        for name, start, end, _ in intervals_of(transcription)
    )
    write_lines(path, rows)


def read_timit(path: StrPath, rate: float = TIMIT_RATE) -> Transcription:
    """`.phn` and `.wrd` lines of `start end name`, in samples at `rate` Hz.

    The times become ticks of 100 ns. Raises `FormatError` for a faulty line.
    """
    return parse_timit(read_text(path).split("\n"), 1, path, rate)


def parse_timit(
    lines: list[str], first: int, path: StrPath, rate: float = TIMIT_RATE
) -> Transcription:
    period, labels = period_of(rate, "sample"), []
    for number, line in _numbered(lines, first):
        *samples, name = _three_fields(line, "two sample numbers and a label", path, number)
        start, end = (
            round(parse_int(s, "a sample number", path, number) * period) for s in samples
        )
        labels.append(Label(name, *checked_span(start, end, path, number)))
    return Transcription(tuple(labels))


def write_timit(path: StrPath, transcription: Transcription, rate: float = TIMIT_RATE) -> None:
    """Write `start end name`, in samples at `rate` Hz.

    Raises `HtkpyError` for a label with no times.
    """
    period = period_of(rate, "sample")
    rows = (
        f"{round(start / period)} {round(end / period)} {_one_line(name)}"
        for name, start, end, _ in intervals_of(transcription)
    )
    write_lines(path, rows)


def read_xlabel(path: StrPath) -> Transcription:
    """ESPS labels: a header up to `#`, then `end colour name`. An entry with no name is a gap.

    Where the header declares a `separator` or several fields, the name is the first field. Raises
    `FormatError` for a faulty line.
    """
    return _xlabel(read_lines(path), path)


def _xlabel(lines: Iterator[tuple[int, str]], path: StrPath) -> Transcription:
    header: dict[str, str] = {}
    for _, line in lines:
        if line == "#":
            break
        header[line.split()[0].lower()] = line.split()[-1]
    else:
        raise FormatError(path, "expected a header that ends with a line of '#', found none")
    separator = header.get("separator", ";" if header.get("nfields", "1") != "1" else "\n")
    labels, start = [], 0
    for number, line in lines:
        time, colour, name = (*line.split(maxsplit=2), "", "")[:3]
        parse_int(colour or "0", "a colour number", path, number)
        span = checked_span(start, parse_ticks(time, path, number), path, number)
        name, _, others = name.partition(separator)
        leave_out("the fields after the first of each label", others.strip())
        if name := canonical(name.strip()):
            labels.append(Label(name, *span))
        start = span[1]
    return Transcription(tuple(labels))


def write_xlabel(path: StrPath, transcription: Transcription) -> None:
    """Write ESPS labels. Raises `HtkpyError` for labels that overlap or have no times."""
    lines, at = ["#"], 0
    for name, start, end, _ in intervals_of(transcription):
        if start < at:
            cause = f"xlabel's labels cannot overlap, as '{name}' does at {seconds_text(start)} s"
            raise HtkpyError(f"{path}: {cause}")
        if start > at:
            lines.append(f"{seconds_text(start, 6)} 125")
        lines.append(f"{seconds_text(end, 6)} 125 {_one_line(name)}")
        at = end
    write_lines(path, lines)


def _three_fields(line: str, what: str, path: StrPath, number: int) -> tuple[str, str, str]:
    """The third is the rest of the line, which may be empty."""
    if len(fields := line.split(maxsplit=2)) < 2:
        raise FormatError(path, f"expected {what}, found '{line[:40]}'", number)
    return fields[0], fields[1], canonical("".join(fields[2:]))


def _one_line(name: str) -> str:
    return " ".join(name.splitlines())


def parse_esps(lines: list[str], first: int, path: StrPath) -> Transcription:
    """An xlabel file, whose names may end with its field separator."""
    return _xlabel(_numbered([x.rstrip("; \t") for x in lines], first), path)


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


def _numbered(lines: list[str], first: int) -> Iterator[tuple[int, str]]:
    return (row for row in enumerate(map(str.strip, lines), first) if row[1])
