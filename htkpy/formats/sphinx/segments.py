"""The alignments that `sphinx3_align` writes.

A row of a `.phseg` or `.wdseg` file is a first frame, a last frame, a score and a name. The last
frame is part of the segment. A phone's name may go on with its left context, its right context and
its position in the word.

A `.stseg` file has the HMM state of every frame. Four lines of text give a version, the phone set
and the layout. Then come a byte-order mark, the number of frames, and for each frame three phone
numbers, a byte for the position in the word and the state, and a score.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from htkpy._types import Ints, StrPath
from htkpy.data.labels import Label, Tag, Transcription, join_context
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.sphinx.dictionary import base_word
from htkpy.formats.text import decode_text, join_fields, parse_int, read_lines, write_lines
from htkpy.formats.times import period_of

_END = b"\n*end_comment*\n"
_LAYOUT = "CI.16 LC.16 RC.16 POS.3(HI)-ST.5(LO) SCR(32)"
_MARKS = {b"\x44\x33\x22\x11": "<", b"\x11\x22\x33\x44": ">"}
_POSITIONS = "ibesu"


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


class FrameState(NamedTuple):
    """The HMM state of one frame of a Sphinx alignment.

    `state` counts from 0. `position` is as in a `Segment`, or u where there is no context.
    """

    phone: str
    state: int
    score: int = 0
    left: str | None = None
    right: str | None = None
    position: str = "u"


class StateAlignment(NamedTuple):
    """The state of every frame of an utterance. `phones` is the model's whole phone set."""

    phones: tuple[str, ...]
    frames: tuple[FrameState, ...]


def read_state_alignment(path: StrPath) -> StateAlignment:
    """`sphinx3_align`'s `.stseg` file, of either byte order. Raises `FormatError` if damaged."""
    text, end, body = read_bytes(path).partition(_END)
    if not end or text.count(b"\n") != 2 or body[:4] not in _MARKS:
        raise FormatError(path, f"expected a Sphinx .stseg header, found {text[:20]!r}")
    *phones, positions = map(canonical, decode_text(text, path).split("\n")[1].split() or [""])
    order = _MARKS[body[:4]]
    count = int.from_bytes(body[4:8], "little" if order == "<" else "big")
    # Some releases write 16-bit phone numbers under a layout line that says 8, so the size decides.
    width = next((w for w in (2, 1) if len(body) == 8 + count * (3 * w + 5)), None)
    if width is None:
        cause = f"the header claims {count:,} frames, but {max(len(body) - 8, 0):,} bytes follow"
        raise FormatError(path, cause)
    names: dict[int, str | None] = {**dict(enumerate(phones)), 256**width - 1: None}
    records, frames = np.frombuffer(body, _record(order, width), offset=8), []
    for at, (phone, left, right, place, score) in enumerate(records.tolist()):
        if (
            phone >= len(phones)
            or not names.keys() >= {left, right}
            or place >> 5 >= len(positions)
        ):
            byte = len(text) + len(end) + 8 + at * records.itemsize
            cause = f"the frame at byte {byte:,} has a phone or a position that the header lacks"
            raise FormatError(path, cause)
        context = names[left], names[right], positions[place >> 5]
        frames.append(FrameState(phones[phone], place & 31, score, *context))
    return StateAlignment(tuple(phones), tuple(frames))


def write_state_alignment(path: StrPath, alignment: StateAlignment) -> None:
    """Write a `.stseg` file. Raises `HtkpyError` for an unknown phone, or a state above 31."""
    numbers: dict[str | None, int] = {name: at for at, name in enumerate(alignment.phones)}
    numbers[None] = 0xFFFF
    rows = []
    for frame in alignment.frames:
        phone, state, score, left, right, position = frame
        known = numbers.keys() >= {phone, left, right} and position in tuple(_POSITIONS)
        if not (known and 0 <= state < 32 and abs(score) < 1 << 31 and len(numbers) <= 0xFFFF):
            raise HtkpyError(f"{path}: a .stseg file cannot hold {frame}")
        place = _POSITIONS.index(position) << 5 | state
        rows.append((numbers[phone], numbers[left], numbers[right], place, score))
    text = f"0.1\n{join_fields([*alignment.phones, _POSITIONS], path)}\n{_LAYOUT}"
    sizes = np.array([0x11223344, len(rows)], "<i4").tobytes()
    write_bytes(path, text.encode() + _END + sizes + np.array(rows, _record("<", 2)).tobytes())


def write_state_numbers(path: StrPath, numbers: Ints) -> None:
    """Sphinx 2's `.v8_seg`: the number of frames, then 16 bits for each, big-endian."""
    if numbers.max(initial=0) > 0xFFFF:
        raise HtkpyError(f"{path}: a .v8_seg file cannot hold the state {numbers.max()}")
    write_bytes(path, len(numbers).to_bytes(4, "big") + numbers.astype(">u2").tobytes())


def _record(order: str, width: int) -> np.dtype[Any]:
    return np.dtype(f"{order}u{width},{order}u{width},{order}u{width},u1,{order}i4")
