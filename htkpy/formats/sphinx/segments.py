"""`.phseg` and `.wdseg` files, as `sphinx3_align` writes them.

A row is a first frame, a last frame, a score and a name. The last frame is part of the segment.
A phone's name may go on with its left context, its right context and its position in the word.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from htkpy._types import StrPath
from htkpy.data.labels import Label, Tag, Transcription, join_context
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.sphinx.dictionary import base_word
from htkpy.formats.text import join_fields, parse_int, read_lines, write_lines
from htkpy.formats.times import period_of


class Segment(NamedTuple):
    """A row of a `.phseg` or `.wdseg` file. Frames count from 0, and `last` is part of it.

    `position` is b, i, e or s: the beginning, inside, end or whole of a word.
    """

    first: int
    last: int
    score: int
    name: str
    left: str | None = None
    right: str | None = None
    position: str | None = None


def read_segments(path: StrPath) -> list[Segment]:
    """The rows of a `.phseg` or `.wdseg` file.

    Raises `FormatError` for a faulty line or no content.
    """
    segments, headed = [], False
    for number, line in read_lines(path):
        fields = line.split()
        if fields[0].lower() in ("sfrm", "total"):
            headed = True
            continue
        if len(fields) not in (4, 6, 7):
            cause = f"expected two frames, a score and a name, found '{line[:40]}'"
            raise FormatError(path, cause, number)
        first, last = (parse_int(field, "a frame number", path, number) for field in fields[:2])
        if not 0 <= first <= last:
            raise FormatError(path, f"a segment cannot run from frame {first} to {last}", number)
        score = parse_int(fields[2], "a score", path, number)
        segments.append(Segment(first, last, score, *map(canonical, fields[3:])))
    if not segments and not headed:
        raise FormatError(path, "expected Sphinx segments, found none")
    return segments


def write_segments(
    path: StrPath, segments: Sequence[Segment], level: Literal["Phone", "Word"] = "Phone"
) -> None:
    """Write a `.phseg` file, or with `level="Word"` a `.wdseg`, in `sphinx3_align`'s layout."""
    width = 9 if level == "Phone" else 10
    rows = (
        f"\t{s.first:5} {s.last:5} {s.score:{width}} {join_fields(_names(s), path)}"
        for s in segments
    )
    total = f" Total score: {sum(segment.score for segment in segments):11}"
    write_lines(path, [f"\t SFrm  EFrm {'SegAScr':>{width}} {level}", *rows, total])


def segments_to_labels(
    segments: Iterable[Segment],
    *,
    frame_rate: float = 100,
    contexts: bool = False,
    scores: bool = False,
    variants: bool = False,
    thesis_gaps: bool = False,
) -> Transcription:
    """Segments as HTK labels: frames 16 to 21 become 1600000 to 2200000.

    `contexts` writes phones as `l-p+r`. `variants` keeps the `(2)` of `WORD(2)`. `thesis_gaps`
    ends each label a frame early, as Table 5-2 of Nahar's thesis does.

    >>> segments_to_labels([Segment(16, 21, -263197, "E")]).labels[0][:3]
    ('E', 1600000, 2200000)
    """
    period = period_of(frame_rate, "frame")
    labels = []
    for segment in segments:
        name = segment.name if variants else base_word(segment.name)
        labels.append(
            Label(
                join_context(segment.left, name, segment.right) if contexts else name,
                round(segment.first * period),
                round((segment.last + (not thesis_gaps)) * period),
                float(segment.score) if scores else None,
            )
        )
    return Transcription(tuple(labels))


def join_levels(phones: Transcription, words: Transcription) -> Transcription:
    """Phones, with each word as a tag on the phone at which it starts.

    Raises `HtkpyError` for a word that starts with no phone.
    """
    starting = {word.start: Tag(word.name, word.score) for word in words.labels}
    joined = tuple(
        phone._replace(tags=(starting.pop(phone.start),)) if phone.start in starting else phone
        for phone in phones.labels
    )
    for start, word in starting.items():
        raise HtkpyError(f"no phone starts with the word '{word.name}', at time {start}")
    return Transcription(joined)


def _names(segment: Segment) -> list[str]:
    return [segment.name, *filter(None, (segment.left, segment.right, segment.position))]
