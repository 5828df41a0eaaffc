"""Audio files: whatever soundfile reads (WAV, FLAC, NIST SPHERE, ...), and headerless PCM."""

import io
import wave
from pathlib import Path
from typing import Literal

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.signals import Audio
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes, write_bytes

_FULL_SCALE = 32768
_STREAMED_BYTES = 0x7FFF0000
"""A WAV file written to a pipe claims at least this much data, or none."""


def read_audio(path: StrPath, channel: int | None = None) -> Audio:
    """The mean of a file's channels, or one `channel` (from 0) where it has several."""
    return parse_audio(read_bytes(path), path, channel)


def is_audio(data: bytes) -> bool:
    """Whether a file begins as WAV, FLAC or NIST SPHERE does."""
    return data.startswith((b"RIFF", b"fLaC", b"NIST_1A"))


def parse_audio(data: bytes, path: StrPath, channel: int | None = None) -> Audio:
    samples, rate = _plain_wav(data, path) or _any_audio(data, path)
    channels = samples.shape[1]
    if channels == 1:
        return Audio(samples[:, 0], rate)
    if channel is not None and not 0 <= channel < channels:
        raise FormatError(path, f"has no channel {channel}; it has {channels}, counted from 0")
    mono = samples.mean(axis=1) if channel is None else samples[:, channel]
    return Audio(np.ascontiguousarray(mono), rate)


def _plain_wav(data: bytes, path: StrPath) -> tuple[Floats, int] | None:
    """16-bit WAV, which needs no decoder and is most of what the tools read."""
    stream = io.BytesIO(data)
    try:
        with wave.open(stream) as file:
            channels, width, rate, count = file.getparams()[:4]
    except (wave.Error, EOFError, RuntimeError):
        return None
    if width != 2 or rate < 1 or not 0 < 2 * count * channels < _STREAMED_BYTES:
        return None
    if (found := (len(data) - stream.tell()) // (2 * channels)) < count:
        raise FormatError(path, f"the header claims {count:,} samples, but the file has {found:,}")
    samples = np.frombuffer(data, "<i2", count * channels, stream.tell())
    return samples.astype(np.float32).reshape(count, channels), rate


def _any_audio(data: bytes, path: StrPath) -> tuple[Floats, int]:
    import soundfile

    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            samples, rate = file.read(dtype="float32", always_2d=True), file.samplerate
    except soundfile.LibsndfileError as error:
        if b"embedded-shorten" in data[:1024]:
            raise FormatError(path, "is compressed by shorten. Expand it with sph2pipe.") from error
        raise FormatError(path, f"expected audio: {error.error_string}") from error
    samples *= _FULL_SCALE
    return samples, rate


def audio_size(path: StrPath) -> tuple[int, int]:
    """A file's samples and their rate, from its header."""
    import soundfile

    try:
        header = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise FormatError(path, f"expected audio: {error.error_string}") from error
    return header.frames, header.samplerate


def read_pcm(path: StrPath, rate: float, byte_order: Literal["<", ">"] = "<") -> Audio:
    """Headerless 16-bit samples."""
    return parse_pcm(read_bytes(path), path, rate, byte_order)


def parse_pcm(data: bytes, path: StrPath, rate: float, byte_order: Literal["<", ">"]) -> Audio:
    if len(data) % 2:
        raise FormatError(path, f"expected 16-bit samples, found an odd {len(data):,} bytes")
    return Audio(np.frombuffer(data, f"{byte_order}i2").astype(np.float32), rate)


def write_audio(path: StrPath, audio: Audio, container: str | None = None) -> None:
    """16-bit audio, as `container` (WAV, FLAC, NIST, AIFF) or else as the extension says."""
    import soundfile

    extension = Path(path).suffix[1:].upper()
    container = container or {"SPH": "NIST", "AIF": "AIFF"}.get(extension, extension)
    if not soundfile.check_format(container, "PCM_16"):
        raise HtkpyError(f"{path}: cannot write audio of this type. Use .wav, .flac or .sph.")
    buffer = io.BytesIO()
    soundfile.write(buffer, to_int16(audio), round(audio.rate), "PCM_16", format=container)
    write_bytes(path, buffer.getvalue())


def to_int16(audio: Audio) -> np.ndarray[tuple[int, ...], np.dtype[np.int16]]:
    return np.clip(np.rint(audio.samples), -_FULL_SCALE, _FULL_SCALE - 1).astype(np.int16)
