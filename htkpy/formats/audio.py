"""Audio files: whatever soundfile reads (WAV, FLAC, NIST SPHERE, ...), and headerless PCM."""

import io
import logging
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal, NamedTuple

import numpy as np

from htkpy._runtime.muting import stderr_muted
from htkpy._types import Floats, StrPath
from htkpy.data.signals import Audio
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.audio_headers import (
    STREAMED_BYTES,
    Layout,
    Mended,
    examine,
    headerless_byte_order,
)
from htkpy.formats.files import MAX_DECOMPRESSED_BYTES, read_bytes, write_bytes
from htkpy.formats.foreign import refuse_foreign
from htkpy.formats.media import open_sound

if TYPE_CHECKING:
    from soundfile import SoundFile

logger = logging.getLogger(__name__)

USUAL_RATE = 16000
"""Assumed, with a warning, for audio with no header."""
_FULL_SCALE = 32768
_BLOCK_VALUES = 1 << 20
_LOUDEST = 2.0**31
"""Full scale is 1 in a float file, but some programs keep the range of integers."""
_MAX_RATE = 2**31 - 1
_CUT_SHORT = re.compile(r"(?m)^ *riff *: (\d+) \(should be (\d+)\)")
"""libsndfile reads what is left of a W64 file, and tells only its log."""
_SIGNATURE = re.compile(rb"[.A-Za-z]{3}[A-Za-z0-9]|RF64|ID3")
_MP3_LEAD = 16 * 1152
"""Samples decoded before a stretch of MP3, whose frames borrow bits from earlier ones."""
_UNKNOWN_LENGTH = 2**63 - 1
_SPHERE_FILLING = 1024
"""SPHERE files were filled up to whole blocks of this many bytes."""


class AudioInfo(NamedTuple):
    """`samples` counts those of one channel, and `rate` is in Hz."""

    samples: int
    rate: int
    channels: int


def read_audio(
    path: StrPath, channel: int | None = None, *, start: float = 0.0, end: float | None = None
) -> Audio:
    """The mean of a file's channels, or one `channel` (from 0) where it has several.

    Only the stretch from `start` to `end`, in seconds, is read. Both are rounded to the nearest
    sample, and the stretch stops where the file does. A file whose header gives a wrong length
    is read as far as it goes, with a warning. Raises `FormatError` for what is not audio.
    """
    if not 0 <= start < math.inf or not (end is None or start <= end):
        raise HtkpyError(f"{path}: cannot read from {start} s to {end} s")
    with open_sound(path) as file, _opened(file, path) as sound:
        return sound.read(channel, start, math.inf if end is None else end)


def is_audio(data: bytes) -> bool:
    """Whether a file begins as WAV, FLAC or NIST SPHERE does."""
    return data.startswith((b"RIFF", b"fLaC", b"NIST_1A"))


def parse_audio(data: bytes, path: StrPath, channel: int | None = None) -> Audio:
    with _opened(io.BytesIO(data), path, as_htk=True) as sound:
        return sound.read(channel, 0.0, math.inf)


def audio_info(path: StrPath) -> AudioInfo:
    """What `read_audio` would find, without holding the samples."""
    with open_sound(path) as file, _opened(file, path) as sound:
        return AudioInfo(sound.length(), sound.rate, sound.channels)


def audio_size(path: StrPath) -> tuple[int, int]:
    """A file's samples and their rate."""
    return audio_info(path)[:2]


class _Sound:
    """An open file. Subclasses give `blocks` of shape (samples, channels) on the 16-bit scale."""

    path: StrPath
    rate: int
    channels: int

    def length(self) -> int:
        raise NotImplementedError

    def blocks(self, first: int, end: int) -> Iterator[Floats]:
        raise NotImplementedError

    def read(self, channel: int | None, start: float, end: float) -> Audio:
        if self.channels == 1:
            channel = 0
        if channel is not None and not 0 <= channel < self.channels:
            cause = f"has no channel {channel}; it has {self.channels}, counted from 0"
            raise FormatError(self.path, cause)
        first, last = (round(min(time * self.rate, 2.0**62)) for time in (start, end))
        parts = [
            block.mean(axis=1) if channel is None else np.ascontiguousarray(block[:, channel])
            for block in self.blocks(first, last)
        ]
        samples = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, "f4"), *parts])
        return Audio(samples, self.rate)


@contextmanager
def _opened(file: BinaryIO, path: StrPath, *, as_htk: bool = False) -> Iterator[_Sound]:
    """HTK's tools need a header, and believe the length in SPHERE's."""
    size = file.seek(0, io.SEEK_END)
    header = examine(file, size, path)
    _check_length(header.claimed, header.found, header.unit, path)
    if header.plain:
        yield _Plain(file, path, header.found, header.plain)
        return
    import soundfile

    stream = Mended(file, size, header)
    try:
        decoder = soundfile.SoundFile(stream)
    except soundfile.LibsndfileError as error:
        file.seek(0)
        refuse_foreign(head := file.read(_BLOCK_VALUES), path)
        headed = as_htk or _SIGNATURE.match(head)
        if headed or size % 2 or not (order := headerless_byte_order(head)):
            raise FormatError(path, f"expected audio: {error.error_string}") from error
        _warn_once(os.fspath(path), f"has no header, so 16 bits at {USUAL_RATE} Hz are assumed")
        yield _Plain(file, path, size // 2, Layout(0, 1, USUAL_RATE, order))
        return
    with decoder:
        stated = header.samples
        believed = stated and 0 <= decoder.frames - stated < (
            math.inf if as_htk else _SPHERE_FILLING
        )
        if stated is not None and not believed:
            _check_length(stated, decoder.frames, "samples", path)
        yield _Coded(decoder, stream, path, stated if believed else None, size)


class _Plain(_Sound):
    """16-bit WAV, which needs no decoder and is most of what the tools read."""

    def __init__(self, file: BinaryIO, path: StrPath, count: int, layout: Layout) -> None:
        self._file, self._count, self._layout = file, count, layout
        self.path, self.channels, self.rate = path, layout.channels, layout.rate

    def length(self) -> int:
        return self._count

    def blocks(self, first: int, end: int) -> Iterator[Floats]:
        end, step = min(end, self._count), _BLOCK_VALUES // self.channels
        for place in range(first, end, step):
            self._file.seek(self._layout.offset + 2 * self.channels * place)
            data = self._file.read(2 * self.channels * min(step, end - place))
            samples = np.frombuffer(data, f"{self._layout.byte_order}i2")
            yield samples.astype(np.float32).reshape(-1, self.channels)


class _Coded(_Sound):
    """Decoded block by block, so that memory follows what the file holds and not what it claims."""

    def __init__(
        self, file: "SoundFile", stream: Mended, path: StrPath, stated: int | None, size: int
    ) -> None:
        self._file, self._stream, self._size = file, stream, size
        self.path, self.rate, self.channels = path, file.samplerate, file.channels
        # FLAC written to a pipe has no length, and that of MP3 is an estimate.
        known = file.frames != _UNKNOWN_LENGTH and file.format != "MP3"
        self._claimed: int | None = stated or (file.frames if known else None)
        if (cut := _CUT_SHORT.search(file.extra_info)) and int(cut[1]) < STREAMED_BYTES:
            _check_length(int(cut[1]), int(cut[2]), "bytes", path)

    def length(self) -> int:
        if self._claimed is not None and self._file.format != "FLAC":
            return self._claimed
        if self._claimed and self._seek(self._claimed - 1):
            return self._claimed
        return sum(len(block) for block in self.blocks(0, _UNKNOWN_LENGTH))

    def blocks(self, first: int, end: int) -> Iterator[Floats]:
        if self._claimed is not None:
            end = min(end, self._claimed)
        if first >= end:
            return
        lead = _MP3_LEAD * (self._file.format == "MP3")
        place = first - lead if first > lead and self._seek(first - lead) else 0
        most = first + max(self._size, MAX_DECOMPRESSED_BYTES // 2) // self.channels
        self._file.seekable = lambda: False  # or it seeks after each read, needing a true length
        if lead and place:
            with stderr_muted():  # the decoder complains of the bits that it has not seen
                place += len(self._decode(lead, place))
        while place < end:
            if place > most:
                raise FormatError(self.path, f"decompresses to over {most:,} samples")
            wanted = min(_BLOCK_VALUES // self.channels, end - place)
            block = self._decode(wanted, place)
            yield block[max(first - place, 0) :]
            place += len(block)
            if len(block) < wanted:
                _check_length(self._claimed or place, place, "samples", self.path)
                break

    def _seek(self, sample: int) -> bool:
        """Go to a sample, or to the start if the decoder cannot find it."""
        import soundfile

        with suppress(soundfile.LibsndfileError):
            if self._file.seek(sample) == sample:
                return True
        self._file.close()  # a FLAC decoder does not recover from a failed seek
        self._stream.seek(0)
        self._file = soundfile.SoundFile(self._stream)
        return False

    def _decode(self, count: int, place: int) -> Floats:
        import soundfile

        block = np.full((count, self.channels), np.nan, np.float32)
        try:
            block = self._file.read(out=block)
        except soundfile.LibsndfileError as error:
            block = block[~np.isnan(block[:, 0])]
            if not self._stream.exhausted or not place + len(block):
                cause = f"the audio is damaged: {error.error_string}"
                raise FormatError(self.path, cause) from error
            if self._claimed is None:
                _warn_once(os.fspath(self.path), "the audio ends in the middle of a frame")
        if not (audible := np.abs(block) <= _LOUDEST).all():
            sample, channel = np.unravel_index(audible.argmin(), block.shape)
            cause = f"expected audio, found {block[sample, channel]:g} at sample {place + sample:,}"
            raise FormatError(self.path, cause)
        return block * np.float32(_FULL_SCALE)


def _check_length(claimed: int, found: int, unit: str, path: StrPath) -> None:
    if found != claimed:
        cause = f"the header claims {claimed:,} {unit}, but the file has {found:,}"
        _warn_once(os.fspath(path), f"{cause}. It is read as far as it goes.")


@lru_cache(maxsize=4096)
def _warn_once(path: str, cause: str) -> None:
    """A recording is opened again for each of its stretches."""
    logger.warning("%s: %s", path, cause)


def read_pcm(path: StrPath, rate: float, byte_order: Literal["<", ">"] = "<") -> Audio:
    """Headerless 16-bit samples at `rate` Hz. `<` is little-endian."""
    return parse_pcm(read_bytes(path), path, rate, byte_order)


def parse_pcm(data: bytes, path: StrPath, rate: float, byte_order: Literal["<", ">"]) -> Audio:
    if len(data) % 2:
        raise FormatError(path, f"expected 16-bit samples, found an odd {len(data):,} bytes")
    return Audio(np.frombuffer(data, f"{byte_order}i2").astype(np.float32), rate)


def write_audio(path: StrPath, audio: Audio, container: str | None = None) -> None:
    """16-bit audio, as `container` (WAV, FLAC, NIST, AIFF) or else as the extension says.

    Raises `HtkpyError` if that container cannot hold 16-bit samples at the audio's rate.
    """
    import soundfile

    extension = Path(path).suffix[1:].upper()
    container = container or {"SPH": "NIST", "AIF": "AIFF"}.get(extension, extension)
    if not soundfile.check_format(container, "PCM_16"):
        raise HtkpyError(f"{path}: cannot write audio of this type. Use .wav, .flac or .sph.")
    refusal = HtkpyError(f"{path}: {container} cannot hold audio at {audio.rate:g} Hz")
    if not 1 <= audio.rate <= _MAX_RATE:
        raise refusal
    buffer = io.BytesIO()
    try:
        soundfile.write(buffer, to_int16(audio), round(audio.rate), "PCM_16", format=container)
    except soundfile.LibsndfileError as error:
        raise refusal from error
    write_bytes(path, buffer.getvalue())


def to_int16(audio: Audio) -> np.ndarray[tuple[int, ...], np.dtype[np.int16]]:
    return np.clip(np.rint(audio.samples), -_FULL_SCALE, _FULL_SCALE - 1).astype(np.int16)
