"""Parameter files: a 12-byte header, then frames of features or samples of a waveform.

The header holds the number of frames, the period in ticks, the bytes in a frame and the kind.
_C files hold 16-bit values after a scale and an offset for each column, which count as four
frames. _K files end with a 16-bit checksum.
"""

import logging
import struct
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features, ParameterKind
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.audio import to_int16
from htkpy.formats.files import read_bytes, write_bytes

ByteOrder: TypeAlias = Literal["<", ">"]

HEADER_BYTES = 12
_INTEGER_KINDS = ("WAVEFORM", "DISCRETE", "IREFC")
_CHECKSUM_MODULUS = 36897
_SHORT = 32767


class ParameterHeader(NamedTuple):
    """As stored: `kind` keeps _C and _K, and `count` includes a _C file's four extra frames."""

    count: int  # type: ignore[assignment]
    period: int
    frame_bytes: int
    kind: ParameterKind
    byte_order: ByteOrder

    @property
    def file_bytes(self) -> int:
        return HEADER_BYTES + self.count * self.frame_bytes + 2 * self.kind.has("K")


def read_parameters(path: StrPath) -> Features | Audio:
    """An HTK parameter file of either byte order, as `Audio` if its kind is WAVEFORM.

    Raises `FormatError` for a damaged file.
    """
    return parse_parameters(read_bytes(path), path)


def read_features(path: StrPath) -> Features:
    """An HTK parameter file's features. Raises `FormatError` for a damaged file or a waveform."""
    content = read_parameters(path)
    if isinstance(content, Audio):
        raise FormatError(path, "expected features, found a waveform")
    return content


def likely_header(data: bytes, path: StrPath) -> ParameterHeader:
    """The header, in the byte order that best accounts for the size of `data`."""
    if len(data) < HEADER_BYTES:
        raise FormatError(path, f"expected a 12-byte HTK header, found {len(data)} bytes")
    if (usual := _header(data, ">")) and usual.file_bytes == len(data):
        return usual
    headers = [h for h in (usual, _header(data, "<")) if h]
    if not headers:
        raise FormatError(path, f"expected an HTK parameter file, found the bytes {data[:12]!r}")
    return min(headers, key=lambda h: abs(h.file_bytes - len(data)))


def parse_header(data: bytes, path: StrPath, *, lenient: bool = False) -> ParameterHeader:
    """If `lenient`, a count of frames that is too high is lowered, with a warning."""
    header = likely_header(data, path)
    if header.file_bytes > len(data):
        error = FormatError(
            path,
            f"the header claims {header.count:,} frames of {header.frame_bytes} bytes, "
            f"{header.file_bytes:,} bytes in all, but the file has {len(data):,}",
        )
        count = (len(data) - HEADER_BYTES) // header.frame_bytes
        if not lenient or count <= 4 * header.kind.has("C"):
            raise error
        cause = "%s. Its whole frames are used."
        logging.getLogger("htkpy").warning(cause, error, extra={"for_each_file": True})
        return header._replace(count=count, kind=header.kind.minus("K"))
    return header


def parse_parameters(data: bytes, path: StrPath) -> Features | Audio:
    return parse_body(data, _measured_header(data, path), path)


def _measured_header(data: bytes, path: StrPath) -> ParameterHeader:
    """With a warning, a waveform is as long as its file, and so are features counted as none."""
    header = parse_header(data, path, lenient=data[8:12] in (b"\0\2\0\0", b"\2\0\0\0"))
    surplus = (len(data) - header.file_bytes) // header.frame_bytes
    if surplus < 1 or header.kind.has("C") or header.kind.has("K"):
        return header
    whole = header.kind.base == "WAVEFORM" or not header.count
    logging.getLogger("htkpy").warning(
        "%s: the header claims %d frames, but the file has %d. The rest are %s.",
        *(path, header.count, header.count + surplus, "read too" if whole else "not read"),
    )
    return header._replace(count=header.count + surplus * whole)


def parse_body(data: bytes, header: ParameterHeader, path: StrPath) -> Features | Audio:
    count, period, frame_bytes, kind, order = header
    end = HEADER_BYTES + count * frame_bytes
    body = memoryview(data)[HEADER_BYTES:end]
    if kind.has("K") and data[end : end + 2] != _checksum(body, order):
        raise FormatError(path, f"the checksum at byte {end:,} does not match: the file is damaged")
    if kind.base == "WAVEFORM":
        return Audio(
            np.frombuffer(body, f"{order}i2").astype(np.float32), TICKS_PER_SECOND / period
        )
    if kind.has("C"):
        scale, offset = np.frombuffer(body[: 4 * frame_bytes], f"{order}f4").reshape(2, -1)
        shorts = np.frombuffer(body[4 * frame_bytes :], f"{order}i2").reshape(-1, frame_bytes // 2)
        with np.errstate(all="ignore"):
            frames = (shorts + offset) / scale
    elif kind.base in _INTEGER_KINDS:
        frames = np.frombuffer(body, f"{order}i2").reshape(count, frame_bytes // 2)
        frames = frames / _SHORT if kind.base == "IREFC" else frames
    else:
        frames = np.frombuffer(body, f"{order}f4").reshape(count, frame_bytes // 4).astype("f4")
    return Features(frames.astype(np.float32, copy=False), kind.minus("CK"), period)


def write_parameters(
    path: StrPath,
    content: Features | Audio,
    *,
    compressed: bool = False,
    checksum: bool = False,
    byte_order: ByteOrder = ">",
) -> None:
    """Write an HTK parameter file. `compressed` is HTK's `_C`, and `checksum` its `_K`.

    Waveforms are never compressed or checksummed, as in HTK. Raises `HtkpyError` for frames that
    are too wide for the header, or that are to be compressed and are not finite.
    """
    if isinstance(content, Audio):
        body = to_int16(content).astype(f"{byte_order}i2").tobytes()
        kind, period, frame_bytes = ParameterKind("WAVEFORM"), int(content.period + 1e-6), 2
    else:
        kind, period, frames = content.kind, content.period, content.frames
        if frames.ndim != 2 or not 0 < frames.shape[1] <= _SHORT // 4:
            raise HtkpyError(f"{path}: HTK cannot hold frames of shape {frames.shape}")
        frame_bytes = 2 * frames.shape[1]
        if compressed and not np.isfinite(frames).all():
            raise HtkpyError(f"{path}: cannot compress values that are not finite")
        if kind.base in _INTEGER_KINDS:
            values = frames * _SHORT if kind.base == "IREFC" else frames
            body = np.rint(values).astype(f"{byte_order}i2").tobytes()
        elif compressed and len(frames):
            kind, body = kind.plus("C"), _compress(frames, byte_order)
        else:
            frame_bytes, body = 2 * frame_bytes, frames.astype(f"{byte_order}f4").tobytes()
        kind = kind.plus("K" * checksum)
    count = len(body) // frame_bytes
    header = struct.pack(f"{byte_order}iihH", count, period, frame_bytes, kind.code)
    write_bytes(path, header + body + (_checksum(body, byte_order) if kind.has("K") else b""))


def _header(data: bytes, order: ByteOrder) -> ParameterHeader | None:
    count, period, frame_bytes, code = struct.unpack_from(f"{order}iihH", data)
    try:
        kind = ParameterKind.from_code(code)
    except HtkpyError:
        return None
    value_bytes = 2 if kind.has("C") or kind.base in _INTEGER_KINDS else 4
    if count < 4 * kind.has("C") or period <= 0 or frame_bytes <= 0 or frame_bytes % value_bytes:
        return None
    if kind.base == "WAVEFORM" and frame_bytes != 2:
        return None
    return ParameterHeader(count, period, frame_bytes, kind, order)


def _compress(frames: Floats, order: ByteOrder) -> bytes:
    high, low = frames.max(axis=0).astype(np.float64), frames.min(axis=0).astype(np.float64)
    constant = high == low
    spread = np.where(constant, 1, high - low)
    scale = np.where(constant, 1, 2 * _SHORT / spread).astype(np.float32)
    offset = np.where(constant, high, (high + low) * _SHORT / spread).astype(np.float32)
    shorts: Floats = np.clip(np.rint(frames.astype(np.float64) * scale - offset), -_SHORT, _SHORT)
    columns = np.concatenate([scale, offset]).astype(f"{order}f4")
    return columns.tobytes() + shorts.astype(f"{order}i2").tobytes()


def _checksum(body: bytes | memoryview, order: ByteOrder) -> bytes:
    """The data as one number, with 16-bit digits, modulo a constant."""
    digits, places, remainder = np.frombuffer(body, f"{order}u2"), _place_values(), 0
    for at in range(0, len(digits), len(places)):
        part = digits[at : at + len(places)].astype(np.float64)
        remainder *= pow(1 << 16, len(part), _CHECKSUM_MODULUS)
        remainder = (remainder + int(part @ places[-len(part) :])) % _CHECKSUM_MODULUS
    return struct.pack(f"{order}H", remainder)


@cache
def _place_values() -> Floats:
    """What each of the last 65,536 digits is worth. Sums of products stay exact in float64."""
    values = np.ones(1, np.int64)
    while len(values) < 1 << 16:
        shift = pow(1 << 16, len(values), _CHECKSUM_MODULUS)
        values = np.concatenate([values * shift % _CHECKSUM_MODULUS, values])
    return values.astype(np.float64)
