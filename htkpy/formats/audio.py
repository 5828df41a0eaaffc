"""Audio files: whatever soundfile reads (WAV, FLAC, NIST SPHERE, ...), and headerless PCM."""

import io
import re
import wave
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.signals import Audio
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import MAX_DECOMPRESSED_BYTES, read_bytes, write_bytes

if TYPE_CHECKING:
    from soundfile import SoundFile

_FULL_SCALE = 32768
_STREAMED_BYTES = 0x7FFF0000
"""A WAV file written to a pipe claims at least this much data, or none."""
_BLOCK_VALUES = 1 << 20
_LOUDEST = 2.0**31
"""Full scale is 1 in a float file, but some programs keep the range of integers."""
_MAX_RATE = 2**31 - 1
_SPHERE_COUNT = re.compile(rb"\nsample_count +-i +(\d{1,18})\s")
_CUT_SHORT = re.compile(
    r"(?m)^ *(?:data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)"
)
"""libsndfile reads what is left of a WAV, AIFF, AU, W64 or RF64 file, and tells only its log."""
_CUT_OGG = re.compile("(?is)end-of-stream.*junk after the last page")
_UNKNOWN_LENGTH = 2**63 - 1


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
    _check_length(count, (len(data) - stream.tell()) // (2 * channels), "samples", path)
    samples = np.frombuffer(data, "<i2", count * channels, stream.tell())
    return samples.astype(np.float32).reshape(count, channels), rate


class _Stream(io.BytesIO):
    """A damaged header can ask for any place, and an exception cannot pass through libsndfile."""

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        with suppress(ValueError, OverflowError):
            super().seek(offset, whence)
        return self.tell()


def _any_audio(data: bytes, path: StrPath) -> tuple[Floats, int]:
    import soundfile

    claimed = _sphere_count(data, path) if data.startswith(b"NIST_1A") else 0
    try:
        file = soundfile.SoundFile(_Stream(data))
    except soundfile.LibsndfileError as error:
        raise FormatError(path, f"expected audio: {error.error_string}") from error
    with file:
        if (cut := _CUT_SHORT.search(file.extra_info)) and int(cut[1]) < _STREAMED_BYTES:
            _check_length(int(cut[1]), int(cut[2]), "bytes", path)
        if _CUT_OGG.search(file.extra_info):
            raise FormatError(path, "the Ogg stream ends in the middle of a page")
        # FLAC written to a pipe has no length, and that of MP3 is an estimate.
        declared = 0 if file.frames == _UNKNOWN_LENGTH or file.format == "MP3" else file.frames
        try:
            samples = _decoded(file, max(len(data), MAX_DECOMPRESSED_BYTES // 2), path)
        except soundfile.LibsndfileError as error:
            raise FormatError(path, f"the audio is damaged: {error.error_string}") from error
    _check_length(max(claimed, declared), len(samples), "samples", path)
    if not (audible := np.abs(samples) <= _LOUDEST).all():
        sample, channel = np.unravel_index(audible.argmin(), samples.shape)
        cause = f"expected audio, found {samples[sample, channel]:g} at sample {sample:,}"
        raise FormatError(path, cause)
    samples *= _FULL_SCALE
    return samples, file.samplerate


def _decoded(file: "SoundFile", most_values: int, path: StrPath) -> Floats:
    """Block by block, so that memory follows what the file holds and not what it claims."""
    blocks: list[Floats] = []
    size = _BLOCK_VALUES // file.channels
    file.seekable = lambda: False  # or soundfile seeks after each read, which needs a true length
    while not blocks or len(blocks[-1]) == size:
        if len(blocks) * _BLOCK_VALUES > most_values:
            raise FormatError(path, f"decompresses to over {most_values:,} samples")
        blocks.append(file.read(size, "float32", always_2d=True))
    return np.concatenate(blocks)


def _sphere_count(data: bytes, path: StrPath) -> int:
    """The samples that the header claims. libsndfile goes by the size of the file instead."""
    size = data[8:16].strip()
    if not (size.isdigit() and 16 <= int(size) <= len(data)):
        cause = f"expected a header size of up to {len(data):,} bytes at byte 8"
        raise FormatError(path, f"{cause}, found {size.decode('latin-1')!r}")
    header = data[: int(size)]
    if b"embedded-shorten" in header:
        raise FormatError(path, "is compressed by shorten. Expand it with sph2pipe.")
    return int(count[1]) if (count := _SPHERE_COUNT.search(header)) else 0


def _check_length(claimed: int, found: int, unit: str, path: StrPath) -> None:
    if found < claimed:
        raise FormatError(path, f"the header claims {claimed:,} {unit}, but the file has {found:,}")


def audio_size(path: StrPath) -> tuple[int, int]:
    """A file's samples and their rate, from its header if that tells."""
    import soundfile

    with suppress(soundfile.LibsndfileError, TypeError):  # the second for a name that ends in .raw
        header = soundfile.info(path)
        if 0 < header.frames < _UNKNOWN_LENGTH:
            return header.frames, header.samplerate
    audio = read_audio(path)
    return len(audio), round(audio.rate)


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
