"""The part of each source that HCopy keeps, and the labels that go with it. Times are in ticks."""

from collections.abc import Sequence
from typing import NamedTuple

from htkpy.data.labels import Label, Transcription
from htkpy.data.signals import Audio, Features
from htkpy.errors import FormatError, HtkpyError, counted
from htkpy.tools.label_files import LabelFile
from htkpy.tools.options import Options


class Segment(NamedTuple):
    """An `end` of 0 or less counts from the end of the file."""

    start: float
    end: float
    margin: float


class Piece(NamedTuple):
    """The `times` that were cut from a source, if any, and the `length` that they came to."""

    times: tuple[float, float] | None
    length: float
    period: float


def choose_segment(options: Options, labels: LabelFile | None) -> Segment | None:
    margin = options.number("m", 0.0)
    if labels and ("x" in options or "n" in options):
        first, last = _chosen_labels(options, labels)
        if first.start is None or last.end is None or last.end <= first.start:
            raise FormatError(labels.place, f"the label '{last.name}' spans no time")
        return Segment(first.start, last.end, margin)
    if "s" in options or "e" in options:
        return Segment(options.number("s", 0.0), options.number("e", 0.0), margin)
    return None


def cut(content: Features | Audio, segment: Segment | None) -> tuple[Features | Audio, Piece]:
    length = len(content) * content.period
    if segment is None:
        return content, Piece(None, length, content.period)
    start, end, margin = segment
    start, end = max(start - margin, 0), min((end if end > 0 else length + end) + margin, length)
    first, stop = (int(time / content.period + 1e-6) for time in (start, end))
    if stop <= first:
        raise HtkpyError(
            f"nothing lies from {start:.0f} to {end:.0f} in a file of length {length:.0f}. "
            "These times are in units of 100 ns."
        )
    period = content.period
    return content.cut(first, stop), Piece((start, end), (stop - first) * period, period)


def join_labels(transcriptions: Sequence[Transcription], pieces: Sequence[Piece]) -> Transcription:
    """The labels that lie inside each piece, give or take a frame, at their new times."""
    joined: list[list[Label]] = []
    offset = 0.0
    for transcription, (times, length, period) in zip(transcriptions, pieces, strict=True):
        for place, labels in enumerate((transcription.labels, *transcription.alternatives)):
            if place == len(joined):
                joined.append([])
            shift = round(offset - (times[0] if times else 0))
            joined[place] += [_moved(x, shift) for x in labels if _is_inside(x, times, period)]
        offset += length
    first, *others = map(tuple, joined)
    return Transcription(first, tuple(others))


def _is_inside(label: Label, times: tuple[float, float] | None, slack: float) -> bool:
    if times is None:
        return True
    start, end = times[0] - slack, times[1] + slack
    return label.start is not None and start <= label.start <= (label.end or label.start) <= end


def _moved(label: Label, shift: int) -> Label:
    start, end = (
        None if time is None else max(time + shift, 0) for time in (label.start, label.end)
    )
    return label._replace(start=start, end=end)


def _chosen_labels(options: Options, source: LabelFile) -> tuple[Label, Label]:
    level = options.integer("a", 1)
    labels = source.transcription.level(level - 1).labels
    if "x" in options:
        name, *given = options.values("x")
        found, wanted = [one for one in labels if one.name == name], int(given[0]) if given else 1
        if not 1 <= wanted <= len(found):
            have = counted(len(found), "label")
            raise FormatError(source.place, f"-x wants '{name}' number {wanted}, found {have}")
        return found[wanted - 1], found[wanted - 1]
    numbers = [int(number) for number in options.values("n")]
    first, last = (n if n > 0 else len(labels) + 1 + n for n in (numbers[0], numbers[-1]))
    if not 1 <= first <= last <= len(labels):
        have = f"{counted(len(labels), 'label')} at level {level}"
        raise FormatError(source.place, f"-n wants labels {first} to {last}, found {have}")
    return labels[first - 1], labels[last - 1]
