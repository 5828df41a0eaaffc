"""`.stseg` files: the HMM state of every frame, as `sphinx3_align` writes them.

Four lines of text give a version, the phone set and the layout. Then come a byte-order mark, the
number of frames, and for each frame three phone numbers, a byte for the position in the word and
the state, and a score.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._types import Ints, StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.text import decode_text, join_fields

_END = b"\n*end_comment*\n"
_LAYOUT = "CI.16 LC.16 RC.16 POS.3(HI)-ST.5(LO) SCR(32)"
_MARKS = {b"\x44\x33\x22\x11": "<", b"\x11\x22\x33\x44": ">"}
_POSITIONS = "ibesu"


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
