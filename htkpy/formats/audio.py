"""Audio files: whatever soundfile reads (WAV, FLAC, NIST SPHERE, ...), and headerless PCM."""

import io
from pathlib import Path
from typing import Literal

import numpy as np

from htkpy._types import StrPath
from htkpy.data.signals import Audio
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes, write_bytes

_FULL_SCALE = 32768


def read_audio(path: StrPath, channel: int | None = None) -> Audio:
    """One `channel` of a file (from 0), or else the mean of its channels."""
    return parse_audio(read_bytes(path), path, channel)


def parse_audio(data: bytes, path: StrPath, channel: int | None = None) -> Audio:
    import soundfile

    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            samples, rate = file.read(dtype="float32", always_2d=True), file.samplerate
    except soundfile.LibsndfileError as error:
        raise FormatError(path, f"expected audio: {error.error_string}") from error
    channels = samples.shape[1]
    if channel is not None and not 0 <= channel < channels:
        raise FormatError(path, f"has no channel {channel}; it has {channels}, counted from 0")
    mono = samples.mean(axis=1) if channel is None and channels > 1 else samples[:, channel or 0]
    return Audio(mono * np.float32(_FULL_SCALE), rate)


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
    data = read_bytes(path)
    if len(data) % 2:
        raise FormatError(path, f"expected 16-bit samples, found an odd {len(data):,} bytes")
    return Audio(np.frombuffer(data, f"{byte_order}i2").astype(np.float32), rate)


def write_audio(path: StrPath, audio: Audio) -> None:
    """16-bit audio, in the format that the file's extension names."""
    import soundfile

    extension = Path(path).suffix[1:].upper()
    container = {"SPH": "NIST", "AIF": "AIFF"}.get(extension, extension)
    if not soundfile.check_format(container, "PCM_16"):
        raise HtkpyError(f"{path}: cannot write audio of this type. Use .wav, .flac or .sph.")
    buffer = io.BytesIO()
    soundfile.write(buffer, to_int16(audio), round(audio.rate), "PCM_16", format=container)
    write_bytes(path, buffer.getvalue())


def to_int16(audio: Audio) -> np.ndarray[tuple[int, ...], np.dtype[np.int16]]:
    return np.clip(np.rint(audio.samples), -_FULL_SCALE, _FULL_SCALE - 1).astype(np.int16)
