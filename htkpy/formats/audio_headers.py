"""What the header of an audio file claims, held against the size of the file.

Recorders stop before they finish a header, pipes cannot go back to it, and copies are cut short.
A decoder is shown the file through `Mended`, with the length that the file really has.
"""

import io
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from htkpy._types import StrPath
from htkpy.errors import FormatError

STREAMED_BYTES = 0x7F000000
"""A file written to a pipe claims at least this much data, or none."""
_MOST_CHUNKS = 1000
_CHUNK_NAME = re.compile(rb"[A-Za-z_(][A-Za-z0-9 _)]{3}")
_SPHERE_COUNT = re.compile(rb"\nsample_count +-i +(\d{1,18})\s")
_BIT_RATE_RANGE = 40
"""The highest bit rate of MP3 over the lowest."""
_SLACK_BYTES = 256
"""Recorders often leave so few bytes after the samples, and HTK and sox believe the header."""
_OGG_PAGE_BYTES = 65307


class Layout(NamedTuple):
    """Of 16-bit samples, which need no decoder."""

    offset: int
    channels: int
    rate: int
    byte_order: str = "<"


@dataclass(frozen=True)
class Header:
    """`claimed` and `found` count `unit`s of audio, and are equal where nothing is wrong."""

    claimed: int = 0
    found: int = 0
    unit: str = "bytes"
    patch: tuple[int, bytes] = (0, b"")
    """A place, and what should stand there."""
    samples: int | None = None
    """The length, where the decoder would go by the size of the file instead."""
    plain: Layout | None = None
    padding: int = 0
    """Bytes by which the file is made to look longer."""


def examine(file: BinaryIO, size: int, path: StrPath) -> Header:
    start = _read(file, 0, 16)
    if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
        return _wave(file, size, ">" if start[:4] == b"RIFX" else "<")
    if start[:4] == b"FORM" and start[8:11] == b"AIF":
        return _chunk_length(file, size, ">", _chunks(file, size, ">").get(b"SSND"))
    if start[:4] == b".snd" and len(start) == 16:
        offset, claimed = struct.unpack(">II", start[4:12])
        found = max(size - offset, 0)
        return Header(_stated(claimed, found), found, patch=(8, b"\xff" * 4))
    if start.startswith(b"NIST_1A"):
        return _sphere(file, size, path)
    if start.startswith(b"OggS"):
        return _ogg(file, size)
    if start.startswith(b"ID3") or start[:2] > b"\xff\xe0":
        return _mp3(file, size, start)
    return Header()


def headerless_byte_order(data: bytes) -> Literal["<", ">"] | None:
    """None unless it is like 16-bit sound, which changes little from sample to sample.

    With its bytes swapped it is like noise, as text and compressed data are in either order.
    """
    data = data[: 1 << 22]
    little, big = (
        np.abs(np.diff(np.frombuffer(data, f"{order}i2", len(data) // 2).astype(np.int32))).sum()
        for order in "<>"
    )
    return ">" if 2 * big < little else "<" if 2 * little < big else None


class Mended(io.RawIOBase):
    """A file as its header should be. Nothing here raises: libsndfile could not pass it on."""

    def __init__(self, file: BinaryIO, size: int, header: Header) -> None:
        self._file, self._size, self._header, self._place = file, size, header, 0

    @property
    def exhausted(self) -> bool:
        return self._place >= self._size

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        origin = (0, self._place, self._size + self._header.padding)[whence]
        self._place = min(max(origin + offset, 0), 2**62)
        return self._place

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        here, (at, patch) = self._place, self._header.patch
        if here > self._size:  # in the padding, where a decoder looks for a tag
            data = bytearray(max(min(len(buffer), self._size + self._header.padding - here), 0))
        else:
            data = bytearray(_read(self._file, here, len(buffer)))
        for place in range(max(at, here), min(at + len(patch), here + len(data))):
            data[place - here] = patch[place - at]
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


def _read(file: BinaryIO, place: int, count: int) -> bytes:
    file.seek(place)
    return file.read(count)


def _stated(claimed: int, found: int) -> int:
    return found if claimed >= STREAMED_BYTES else claimed


def _chunks(file: BinaryIO, size: int, order: str) -> dict[bytes, tuple[int, int]]:
    """The offset and claimed length of each chunk, up to that of the samples."""
    chunks, place = {}, 12
    for _ in range(_MOST_CHUNKS):
        if place + 8 > size:
            break
        name, length = struct.unpack(f"{order}4sI", _read(file, place, 8))
        chunks[name] = place + 8, length
        if name in (b"data", b"SSND"):
            break
        place += 8 + length + length % 2
    return chunks


def _chunk_length(file: BinaryIO, size: int, order: str, chunk: tuple[int, int] | None) -> Header:
    if chunk is None:
        return Header()
    offset, claimed = chunk
    found = size - offset
    if claimed <= found and _is_trailer(file, offset + claimed, size, order):
        return Header(claimed, claimed)
    patch = offset - 4, struct.pack(f"{order}I", min(found, 2**32 - 1))
    return Header(_stated(claimed, found), found, patch=patch)


def _is_trailer(file: BinaryIO, place: int, size: int, order: str) -> bool:
    """Whether what follows the claimed samples is a chunk, a tag or filling, and not more audio."""
    rest = _read(file, place, 4096)
    if len(rest) < _SLACK_BYTES or (len(rest) < 4096 and not any(rest)):
        return True
    for tail in (rest, rest[1:]):  # a chunk of odd length is followed by a spare byte, or should be
        if tail.startswith((b"ID3", b"LIST", b"APETAGEX", b"RIFF")):
            return True
        if _CHUNK_NAME.match(tail) and struct.unpack(f"{order}I", tail[4:8])[0] <= size - place:
            return True
    return False


def _wave(file: BinaryIO, size: int, order: str) -> Header:
    chunks = _chunks(file, size, order)
    length = _chunk_length(file, size, order, chunks.get(b"data"))
    if b"ds64" in chunks and b"data" in chunks:  # RF64 keeps the length there, in 64 bits
        at, (offset, _) = chunks[b"ds64"][0] + 8, chunks[b"data"]
        stated = int.from_bytes(_read(file, at, 8), "little")
        found = _chunk_length(file, size, order, (offset, stated)).found
        length = Header(stated or found, found, patch=(at, struct.pack("<Q", found)))
    layout = _read(file, chunks[b"fmt "][0], 16) if b"fmt " in chunks else b""
    if len(layout) < 16 or b"data" not in chunks:
        return length
    coding, channels, rate, _, _, bits = struct.unpack(f"{order}HHIIHH", layout)
    if (order, coding, bits) != ("<", 1, 16) or not (channels and 0 < rate < 2**31):
        return length
    claimed, found = length.claimed // (2 * channels), length.found // (2 * channels)
    return Header(claimed, found, "samples", plain=Layout(chunks[b"data"][0], channels, rate))


def _sphere(file: BinaryIO, size: int, path: StrPath) -> Header:
    length = _read(file, 8, 8).strip()
    if not (length.isdigit() and 16 <= int(length) <= size):
        cause = f"expected a header size of up to {size:,} bytes at byte 8"
        raise FormatError(path, f"{cause}, found {length.decode('latin-1')!r}")
    fields = _read(file, 0, int(length))
    if packing := re.search(rb"embedded-(shorten|wavpack|shortpack)", fields):
        raise FormatError(path, f"is compressed by {packing[1].decode()}. Expand it with sph2pipe.")
    count = _SPHERE_COUNT.search(fields)
    return Header(samples=int(count[1]) if count else None)


def _ogg(file: BinaryIO, size: int) -> Header:
    """The last page gives its own length: 27 bytes, a table, and the sizes in the table."""
    tail = _read(file, max(size - _OGG_PAGE_BYTES, 0), _OGG_PAGE_BYTES)
    page = tail[max(tail.rfind(b"OggS"), 0) :]
    entries = sum(page[26:27])
    return Header(size + max(27 + entries + sum(page[27 : 27 + entries]) - len(page), 0), size)


def _mp3(file: BinaryIO, size: int, start: bytes) -> Header:
    """With no table of contents, libsndfile stops at a length guessed from the first frame."""
    tag = 0
    if start.startswith(b"ID3"):
        tag = 10 + sum(byte << 7 * place for place, byte in enumerate(start[9:5:-1]))
    frame = _read(file, tag, 48)
    if b"Xing" in frame or b"Info" in frame or frame[:1] not in (b"\xff", b"\0"):
        return Header()
    return Header(padding=size * _BIT_RATE_RANGE)
