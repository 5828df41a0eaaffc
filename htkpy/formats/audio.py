"""Audio files, which are read whole or refused, and headerless PCM.

16-bit WAV and SPHERE need no decoder. soundfile reads the other files whose end it can reach, and
ffmpeg reads the rest.
"""

import io
import logging
import math
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from mmap import ACCESS_READ, mmap
from pathlib import Path
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, Any, BinaryIO, Literal, NamedTuple, TypeAlias

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.signals import Audio
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import (
    MAX_DECOMPRESSED_BYTES,
    FileVersion,
    file_version,
    open_bytes,
    read_bytes,
    suffix_of,
    write_bytes,
)
from htkpy.formats.omissions import leave_out
from htkpy.formats.signatures import AUDIO_SIGNATURE, MEDIA_SUFFIXES, refuse_foreign
from htkpy.formats.times import period_of

if TYPE_CHECKING:
    from soundfile import SoundFile

logger = logging.getLogger(__name__)

ByteOrder: TypeAlias = Literal["<", ">"]

_USUAL_RATE = 16000
_FULL_SCALE = 32768
_BLOCK_VALUES = 1 << 20
_LOUDEST = 2.0**31
"""Full scale is 1 in a float file, but some programs keep the range of integers."""
_EXTENSIBLE = 0xFFFE
"""The coding of WAV files that name theirs further on. With 16 bits, it is PCM."""
_STREAMED_BYTES = 0x7F000000
"""A file that was written to a pipe claims at least this much data, or none."""
_SPHERE_FILLING = 1024
"""SPHERE files were filled up to whole blocks of this many bytes."""
_TRAILER = re.compile(
    rb"(?s).{0,255}\Z|\0{1,4095}\Z|\0?(ID3|APETAGEX|(?!RIFF|RF64|FORM|fLaC)[\w (]{4}(...\0|\0))"
)
"""What may follow the samples: a few spare bytes, a tag, or a chunk."""
_PLAIN_WAVE = re.compile(rb"(?s)RIFF....WAVE|RF64....WAVEds64.{12}\0{8}")
"""RF64 is plain only if it was written to a pipe, and so has no length."""
_MP3_TAG = re.compile(rb"(?s)\0*(TAG.{125})?\Z|APETAGEX")
_OGG_START, _FLAC_START = b"OggS\0\2", b"fLaC\0\0\0\x22"
_CUT_SHORT = re.compile(r"(?:data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)")
"""libsndfile reads what is left of a file, and tells only its log."""


class AudioInfo(NamedTuple):
    """`samples` counts those of one channel, and `rate` is in Hz."""

    samples: int
    rate: int
    channels: int


class _OpenAudio(NamedTuple):
    """`block(first, end)` has shape (samples, channels), and is on the 16-bit scale."""

    info: AudioInfo
    block: Callable[[int, int], Any]
    storage: dict[str, str]


def read_audio(
    path: StrPath, channel: int | None = None, *, start: float = 0.0, end: float | None = None
) -> Audio:
    """The mean of a file's channels, or one `channel` (from 0) where it has several.

    Where the channels cancel each other, the loudest is taken instead of their mean. Only the
    segment from `start` to `end`, in seconds, is read. Both are rounded to the nearest sample, and
    the segment stops where the file does. A file that was cut short is read as far as it goes,
    with a warning. Raises `FormatError` for what is not audio, or cannot be read to its end.
    """
    end = math.inf if end is None else end
    if not 0 <= start < math.inf or not start <= end:
        raise HtkpyError(f"{path}: cannot read from {start} s to {end} s")
    with open_bytes(path) as file, _opened(file, path) as sound:
        count, rate, channels = sound.info
        first, last = (round(min(time * rate, count)) for time in (start, end))
        if channel is not None or channels == 1:
            return _one_channel(sound, path, channel, first, last)
        leave_out("the channels, which were mixed into one (pick one with --channel)")
        mixed = _one_channel(sound, path, None, first, last)
        blocks = _blocks(sound, path, first, last)
        energies = sum((np.einsum("ij,ij->j", block, block) for block in blocks), np.zeros(1))
        # The mean of unrelated channels has 1 / channels of their mean energy.
        if mixed.samples @ mixed.samples >= energies.mean() / channels / 2:
            return mixed
        return _one_channel(sound, path, int(energies.argmax()), first, last)


def parse_audio(data: bytes, path: StrPath, channel: int | None = None) -> Audio:
    """As HTK and Sphinx read it: channels are always mixed, and SPHERE's count is believed."""
    with _opened(io.BytesIO(data), path, filling=math.inf) as sound:
        return _one_channel(sound, path, channel, 0, sound.info.samples)


def is_audio(data: bytes, path: StrPath) -> bool:
    """Whether a file has the signature of audio or video, or the name of a kind that has none."""
    return bool(re.match(AUDIO_SIGNATURE, data)) or suffix_of(path) in (*MEDIA_SUFFIXES, ".mp3")


def audio_info(path: StrPath) -> AudioInfo:
    """What `read_audio` would find, without holding the samples."""
    with open_bytes(path) as file, _opened(file, path) as sound:
        return sound.info


def audio_storage(path: StrPath) -> dict[str, Any]:
    """How the samples are stored, for `htkpy info`."""
    with open_bytes(path) as file, _opened(file, path) as sound:
        return {**sound.storage, "channels": sound.info.channels}


def _one_channel(
    sound: _OpenAudio, path: StrPath, channel: int | None, first: int, end: int
) -> Audio:
    _, rate, channels = sound.info
    channel = 0 if channels == 1 else channel
    if channel is not None and not 0 <= channel < channels:
        raise FormatError(path, f"has no channel {channel}; it has {channels}, counted from 0")
    parts = [
        block.mean(axis=1) if channel is None else np.ascontiguousarray(block[:, channel])
        for block in _blocks(sound, path, first, end)
    ]
    samples = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.float32), *parts])
    return Audio.unscaled(samples, rate)


def _blocks(sound: _OpenAudio, path: StrPath, first: int, end: int) -> Iterator[Floats]:
    _require_small(end - first, sound.info.channels, path)
    step = max(_BLOCK_VALUES // sound.info.channels, 1)
    for place in range(first, end, step):
        yield np.asarray(sound.block(place, min(place + step, end)), np.float32)


def _require_small(samples: int, channels: int, path: StrPath) -> None:
    most = MAX_DECOMPRESSED_BYTES // 2 // channels
    if samples > most and samples * channels > file_version(path).size:
        raise FormatError(path, f"decompresses to over {most:,} samples")


@contextmanager
def _opened(
    file: BinaryIO, path: StrPath, filling: float = _SPHERE_FILLING
) -> Iterator[_OpenAudio]:
    head, size = file.read(4096), file.seek(0, io.SEEK_END)
    if plain := _plain_wave(file, head, size, path) or _sphere(file, head, size, path, filling):
        yield plain
        return
    if (decoder := _decoder(file)) is not None:
        with decoder:
            if decoder.format == "FLAC" and _is_joined(_FLAC_START, file, path):
                raise FormatError(path, "is several FLAC files end to end. Join them with sox.")
            if decoder.format not in ("MP3", "OGG") and _reaches_end(decoder, file, path):
                yield _seekable(decoder, head, path, filling)
                return
    elif not is_audio(head, path):
        refuse_foreign(head, path)
        cause = f"expected audio, found the bytes {head[:12]!r}"
        raise FormatError(path, f"{cause}. If it has no header, name it .raw.")
    if isinstance(file, io.BytesIO):
        yield _decoded(file, path)
    else:
        yield _decoded_once(os.fspath(path), file_version(path))


def _decoder(file: BinaryIO) -> "SoundFile | None":
    import soundfile

    def seek(offset: int, whence: int) -> None:
        with suppress(OSError, ValueError):  # libsndfile could not pass the error on
            file.seek(offset, whence)

    file.seek(0)
    with suppress(soundfile.LibsndfileError):
        decoder = soundfile.SoundFile(SimpleNamespace(seek=seek, tell=file.tell, read=file.read))
        decoder.seekable = lambda: False  # or it seeks after each read, which spoils MP3
        return decoder
    return None


def _plain_wave(file: BinaryIO, head: bytes, size: int, path: StrPath) -> _OpenAudio | None:
    """Most of what the tools read, and loading soundfile would take longer than reading it."""
    chunks, place = {}, 12
    while _PLAIN_WAVE.match(head) and place + 8 <= len(head) and b"data" not in chunks:
        name, length = struct.unpack_from("<4sI", head, place)
        chunks[name], place = place + 8, place + 8 + length + length % 2
    if not (chunks.get(b"fmt ", size) + 16 <= (offset := chunks.get(b"data", 0))):
        return None
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", head, chunks[b"fmt "])
    if coding not in (1, _EXTENSIBLE) or bits != 16 or not (channels and 0 < rate < 2**31):
        return None
    count, found = length // (2 * channels), (size - offset) // (2 * channels)
    file.seek(min(offset + length, size))
    if count > found or not _TRAILER.match(file.read(4096)):
        _check_length(found if length >= _STREAMED_BYTES else count, found, "samples", path)
        count = found
    return _bare(file, offset, "<", AudioInfo(count, rate, channels), "WAV")


def _sphere(
    file: BinaryIO, head: bytes, size: int, path: StrPath, filling: float
) -> _OpenAudio | None:
    """16-bit SPHERE, for which libsndfile demands fields that HTK and NIST do not."""
    if not (start := re.match(rb"NIST_1A\s+(\d{1,9})\s", head)):
        return None
    fields, offset = dict(re.findall(rb"\n(\w+) +-\w+ +(\S+)", head)), int(start[1])
    rate, channels = fields.get(b"sample_rate", b""), fields.get(b"channel_count", b"1")
    order = {b"01": "<", b"10": ">"}.get(fields.get(b"sample_byte_format", b""))
    plain = order and offset <= size and fields.get(b"sample_coding", b"pcm") == b"pcm"
    if not (plain and re.fullmatch(rb"[1-9]\d{0,8} [1-9]\d?", rate + b" " + channels)):
        return None
    count = _sphere_length(head, (size - offset) // (2 * int(channels)), path, filling)
    return _bare(file, offset, str(order), AudioInfo(count, int(rate), int(channels)), "NIST")


def _sphere_length(head: bytes, found: int, path: StrPath, filling: float) -> int:
    stated = re.search(rb"\nsample_count +-i +(\d{1,18})\s", head)
    claimed = int(stated[1]) if stated else found
    if claimed and 0 <= found - claimed < filling:
        return claimed
    _check_length(claimed, found, "samples", path)
    return found


def _bare(file: BinaryIO, offset: int, order: str, info: AudioInfo, container: str) -> _OpenAudio:
    def block(first: int, end: int) -> Any:
        file.seek(offset + 2 * info.channels * first)
        data = file.read(2 * info.channels * (end - first))
        return np.frombuffer(data, f"{order}i2").reshape(-1, info.channels)

    return _OpenAudio(info, block, {"container": container, "coding": "PCM_16"})


def _is_joined(start: bytes, file: BinaryIO, path: StrPath) -> bool:
    """Whether a second stream follows the first, which is all that libsndfile would read."""
    if isinstance(file, io.BytesIO):
        return file.getvalue().count(start) > 1
    return _recurs(start, os.fspath(path), file_version(path))


@lru_cache(maxsize=64)
def _recurs(start: bytes, path: str, _: FileVersion) -> bool:
    with open(path, "rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as data:  # noqa: PTH123
        return data.find(start, data.find(start) + 1) > 0


def _reaches_end(decoder: "SoundFile", file: BinaryIO, path: StrPath) -> bool:
    """False if the header gives no length. Raises `FormatError` if it hides some of the audio."""
    try:
        decoder.seek(decoder.frames - 1)
        decoder.read(1)
    except RuntimeError:  # which is what soundfile raises
        return False
    place = file.tell()
    if not _TRAILER.match(file.read(4096)):
        cause = f"its header accounts for only its first {place:,} bytes"
        raise FormatError(path, f"{cause}. Repair it: ffmpeg -ignore_length 1 -i FILE out.wav")
    file.seek(place)
    return True


def _seekable(decoder: "SoundFile", head: bytes, path: StrPath, filling: float) -> _OpenAudio:
    def block(first: int, end: int) -> Floats:
        try:
            decoder.seek(first)
            samples: Floats = decoder.read(end - first, "float32", always_2d=True)
        except RuntimeError as error:
            raise FormatError(path, f"the audio is damaged after sample {first:,}") from error
        if not (audible := np.abs(samples) <= _LOUDEST).all():
            sample, channel = np.argwhere(~audible)[0]
            cause = f"found {samples[sample, channel]:g} at sample {first + sample:,}"
            raise FormatError(path, f"expected audio, {cause}")
        return samples * np.float32(_FULL_SCALE)

    cut = _CUT_SHORT.search(decoder.extra_info)
    if cut and int(cut[2]) < int(cut[1]) < _STREAMED_BYTES:
        _check_length(int(cut[1]), int(cut[2]), "bytes", path)
    count = decoder.frames
    count = _sphere_length(head, count, path, filling) if decoder.format == "NIST" else count
    info = AudioInfo(count, decoder.samplerate, decoder.channels)
    return _OpenAudio(info, block, {"container": decoder.format, "coding": decoder.subtype})


@lru_cache(maxsize=8)
def _decoded_once(path: str, _: FileVersion) -> _OpenAudio:
    """A recording is opened again for each of its segments."""
    with open(path, "rb") as file:  # noqa: PTH123
        return _decoded(file, path)


def _decoded(file: BinaryIO, path: StrPath) -> _OpenAudio:
    """All of it, in a temporary file: only decoding shows its length, and seeks are not exact."""
    from tempfile import TemporaryDirectory, TemporaryFile

    with TemporaryFile() as target, TemporaryDirectory() as folder:
        return _by_soundfile(file, path, target) or _by_ffmpeg(file, path, target, folder)


def _by_soundfile(file: BinaryIO, path: StrPath, target: IO[bytes]) -> _OpenAudio | None:
    """None if it stops early, as it does where files were joined or an MP3 file has no index."""
    decoder = _decoder(file)
    if decoder is None or decoder.format not in ("MP3", "OGG"):
        return None
    if decoder.format == "OGG" and _is_joined(_OGG_START, file, path):
        return None
    with suppress(RuntimeError), decoder:
        count, channels = 0, decoder.channels
        step = _BLOCK_VALUES // channels
        while len(block := decoder.read(min(step, decoder.frames - count), "float32")):
            _require_small(count := count + len(block), channels, path)
            target.write(block * np.float32(_FULL_SCALE))
        if count and _MP3_TAG.match(file.read(4096)):
            storage = {"container": decoder.format, "coding": decoder.subtype}
            return _mapped(target, 0, "f4", decoder.samplerate, channels, storage)
    return None


def _by_ffmpeg(file: BinaryIO, path: StrPath, target: IO[bytes], folder: str) -> _OpenAudio:
    """The first sound track. It is filled out where it has gaps, so that times are a player's."""
    import subprocess

    source = Path(path).absolute()
    if isinstance(file, io.BytesIO):  # it came from gzip or a filter, and ffmpeg must seek in it
        (source := Path(folder, f"copy{suffix_of(path)}")).write_bytes(file.getvalue())
    file.seek(0)
    untimed = file.read(4).startswith((b"ID3", b"\xff", b"fLaC"))  # these are a run of frames
    command = [
        *("ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file"),
        *("-i", f"file:{source}", "-map", "0:a:0", "-map_metadata", "-1"),
        *("-af", "anull" if untimed else "aresample=async=1:first_pts=0", "-f", "au", "-"),
        # A transport stream counts its time from the earliest of the streams that are used.
        *("-map", "0:v:0?", "-map", "0:a:0", "-c", "copy", "-t", "0", "-f", "null", os.devnull),
    ]
    target.seek(0)
    target.truncate()
    try:
        done = subprocess.run(command, stdout=target, stderr=subprocess.PIPE)
    except FileNotFoundError:
        raise FormatError(path, "reading this file needs ffmpeg. Install it.") from None
    complaint = done.stderr.decode(errors="replace").strip().partition("\n")[0]
    complaint = re.sub(r"^\[.*?\] |^file:.*: ", "", complaint)
    target.seek(0)
    _, offset, _, _, rate, channels = struct.unpack(">6I", target.read(24).ljust(24, b"\0"))
    if done.returncode or target.seek(0, io.SEEK_END) <= offset:
        raise FormatError(path, f"expected audio, but ffmpeg found none: {complaint or 'empty'}")
    if complaint:
        _warn_once(os.fspath(path), f"ffmpeg passed over what it could not decode: {complaint}")
    return _mapped(target, offset, ">i2", rate, channels, {"decoder": "ffmpeg"})


def _mapped(
    file: IO[bytes], offset: int, dtype: str, rate: int, channels: int, storage: dict[str, str]
) -> _OpenAudio:
    """A map outlives its file, and threads and forked processes can share it."""
    file.flush()
    samples = np.memmap(file, dtype, "r", offset).reshape(-1, channels)
    info = AudioInfo(len(samples), rate, channels)
    return _OpenAudio(info, lambda first, end: np.array(samples[first:end], np.float32), storage)


def _check_length(claimed: int, found: int, unit: str, path: StrPath) -> None:
    if found != claimed:
        cause = f"the header claims {claimed:,} {unit}, but the file has {found:,}"
        _warn_once(os.fspath(path), f"{cause}. It is read as far as it goes.")


@lru_cache(maxsize=4096)
def _warn_once(path: str, cause: str) -> None:
    logger.warning("%s: %s", path, cause)


def read_pcm(path: StrPath, rate: float, byte_order: ByteOrder = "<") -> Audio:
    """Headerless 16-bit samples at `rate` Hz. `<` is little-endian."""
    return parse_pcm(read_bytes(path), path, rate, byte_order)


def parse_pcm(data: bytes, path: StrPath, rate: float, byte_order: ByteOrder) -> Audio:
    if len(data) % 2:
        raise FormatError(path, f"expected 16-bit samples, found an odd {len(data):,} bytes")
    return Audio(np.frombuffer(data, f"{byte_order}i2").astype(np.float32), rate)


def read_headerless(
    path: StrPath, rate: float | None = None, byte_order: ByteOrder | None = None
) -> Audio:
    """As `read_pcm`, for a caller who may know neither the rate nor the byte order."""
    if rate is None:
        rate = _USUAL_RATE
        _warn_once(os.fspath(path), f"has no header, so {rate} Hz is assumed. Set it with --rate.")
    period_of(rate, "sample")
    data = read_bytes(path)
    return parse_pcm(data, path, rate, byte_order or pcm_byte_order(data))


def pcm_byte_order(data: bytes) -> ByteOrder:
    """Sound changes little from sample to sample, but with its bytes swapped it is like noise."""
    count = min(len(data) // 2, _BLOCK_VALUES)
    little, big = (
        np.abs(np.diff(np.frombuffer(data, f"{order}i2", count).astype(np.int32))).sum()
        for order in "<>"
    )
    return ">" if 2 * big < little else "<"


def write_headerless(path: StrPath, audio: Audio, byte_order: ByteOrder = "<") -> None:
    write_bytes(path, to_int16(audio).astype(f"{byte_order}i2").tobytes())


def write_audio(path: StrPath, audio: Audio, container: str | None = None) -> None:
    """16-bit audio, as `container` (WAV, FLAC, NIST, AIFF) or else as the extension says.

    Raises `HtkpyError` if that container cannot hold 16-bit samples at the audio's rate.
    """
    import soundfile

    extension = Path(path).suffix[1:].upper()
    container = container or {"SPH": "NIST", "AIF": "AIFF"}.get(extension, extension)
    if not soundfile.check_format(container, "PCM_16"):
        raise HtkpyError(f"{path}: cannot write audio of this type. Use .wav, .flac or .sph.")
    buffer = io.BytesIO()
    try:
        soundfile.write(buffer, to_int16(audio), round(audio.rate), "PCM_16", format=container)
    except (soundfile.LibsndfileError, OverflowError) as error:
        raise HtkpyError(f"{path}: {container} cannot hold audio at {audio.rate:g} Hz") from error
    write_bytes(path, buffer.getvalue())


def to_int16(audio: Audio) -> np.ndarray[tuple[int, ...], np.dtype[np.int16]]:
    return np.clip(np.rint(audio.samples), -_FULL_SCALE, _FULL_SCALE - 1).astype(np.int16)
