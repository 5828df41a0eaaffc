"""Reads speech files in the formats that SOURCEFORMAT names."""

import logging
import struct
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features, ParameterKind
from htkpy.errors import FormatError, HtkpyError, UnsupportedError, suggestion
from htkpy.formats.audio import is_audio, parse_audio, parse_pcm
from htkpy.formats.files import file_version, read_bytes
from htkpy.formats.filters import PARAMETERS, WAVEFORM, FileKind, file_kind, input_filter
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.parameters import ByteOrder, parse_body, parse_header
from htkpy.formats.htk.script import ScriptEntry

_DECODED = ("WAV", "NIST", "AIFF", "SUNAU8", "FLAC")
_FORMATS = ("HTK", *_DECODED, "NOHEAD", "ALIEN", "SCRIBE", "TIMIT")
_LEFT_OUT = ("ESIG", "SDES1", "OGI", "HAUDIO")
_CHANNELS = {"LEFT": 0, "RIGHT": 1}
_SCRIBE_PERIOD = 500
_WAVEFORM = ParameterKind("WAVEFORM")


def format_named(name: str) -> str:
    return "WAV" if name.upper() == "WAVE" else name.upper()


class LoadedSpeech(NamedTuple):
    """`kind` is the file's own, with any _C and _K."""

    content: Features | Audio
    kind: ParameterKind


@dataclass(frozen=True)
class SourceReader:
    """`period` overrides a waveform's own. `byte_order` and `header_bytes` are for bare samples."""

    format: str = "HTK"
    period: float = 0.0
    byte_order: ByteOrder = "<"
    header_bytes: int | None = None
    channel: int | None = None
    piped_samples: int | None = None
    """How many of the bare samples that a filter gives are used."""

    def __post_init__(self) -> None:
        if self.format in _LEFT_OUT:
            raise UnsupportedError(f"the speech format {self.format} is not supported")
        if self.format not in _FORMATS:
            hint = suggestion(self.format, _FORMATS) or f" Use one of {', '.join(_FORMATS)}."
            raise HtkpyError(f"'{self.format}' is not a speech format.{hint}")

    @classmethod
    def from_config(cls, config: Config, source_format: str | None = None) -> "SourceReader":
        either = config.scope(*config.modules, "HWAVE")
        wave = config.scope("HWAVE")
        stereo = wave.find("STEREOMODE")
        if stereo and stereo.value.upper() not in _CHANNELS:
            cause = f"expected LEFT or RIGHT, found '{stereo.value}', so channels are mixed"
            logging.getLogger("htkpy").warning("%s", stereo.error(cause))
        header = wave.integer("HEADERSIZE", -1)
        form = format_named(source_format or either.text("SOURCEFORMAT", "HTK"))
        return cls(
            # To HTK, any format that it does not know is ALIEN.
            "ALIEN" if header >= 0 and form not in (*_FORMATS, *_LEFT_OUT) else form,
            either.number("SOURCERATE", 0.0),
            "<" if wave.text("BYTEORDER", "VAX").upper() == "VAX" else ">",
            header if header >= 0 else None,
            _CHANNELS.get(stereo.value.upper()) if stereo else None,
            wave.integer("NSAMPLES", 0) or None,
        )

    def read(self, entry: ScriptEntry) -> LoadedSpeech:
        if entry.span is None:
            return self._read_whole(entry.path)
        if input_filter(WAVEFORM) or input_filter(PARAMETERS):  # there may be no such file
            whole, kind = self._read_whole(entry.path)
        else:
            whole, kind = _read_shared(self, entry.path, file_version(entry.path))
        first, last = entry.span
        if not first <= last < len(whole):
            raise FormatError(entry.path, f"[{first},{last}] is outside its 0 to {len(whole) - 1}")
        part = whole.cut(first, last + 1)
        if isinstance(part, Features):  # the caller may keep or change it
            part = Features(part.frames.copy(), part.kind, part.period)
        return LoadedSpeech(part, kind)

    def _read_whole(self, path: str) -> LoadedSpeech:
        if self.format == "HTK":
            # Only its header tells which filter a file is for, so HTK tries this one first.
            if not input_filter(WAVEFORM):
                return self._read_as(PARAMETERS, path)
            with suppress(HtkpyError):
                if isinstance((source := self._read_as(PARAMETERS, path)).content, Features):
                    return source
        return self._read_as(WAVEFORM, path)

    def _read_as(self, kind: FileKind, path: str) -> LoadedSpeech:
        with file_kind(kind):
            return self._parse(read_bytes(path), path)

    def _parse(self, data: bytes, path: str) -> LoadedSpeech:
        if self.format == "HTK" and not is_audio(data, path):
            header = parse_header(data, path, lenient=True)
            content = parse_body(data, header, path)
            if isinstance(content, Features):
                return LoadedSpeech(content, header.kind)
        elif self.format in ("HTK", *_DECODED):
            content = parse_audio(data, path, self.channel)
        else:
            content = self._bare(data, path)
        if self.period > 0:
            content = Audio(content.samples, TICKS_PER_SECOND / self.period)
        return LoadedSpeech(content, _WAVEFORM)

    def _bare(self, data: bytes, path: str) -> Audio:
        period, skipped = self.period, 0
        if self.format == "SCRIBE":
            period = period or _SCRIBE_PERIOD
        elif self.format == "TIMIT":
            skipped, _, _, rate = struct.unpack("<4H", data[:8].ljust(8, b"\0"))
            if skipped != 12:
                raise FormatError(path, "is not of the prototype TIMIT disc. Try the format NIST.")
            period = period or rate * 2.5
        elif self.format == "ALIEN":
            if self.header_bytes is None:
                raise FormatError(path, "is ALIEN, so the configuration needs a HEADERSIZE")
            skipped = self.header_bytes
        if period <= 0:
            raise FormatError(path, "has no header, so the configuration needs a SOURCERATE")
        end = len(data) - (len(data) - skipped) % 2  # HTK drops half a sample
        if self.piped_samples and input_filter():
            end = min(end, skipped + 2 * self.piped_samples)
        return parse_pcm(data[skipped:end], path, TICKS_PER_SECOND / period, self.byte_order)


def forget_recordings() -> None:
    """A script may rewrite a file more quickly than its date can show."""
    _read_shared.cache_clear()


@lru_cache(maxsize=2)
def _read_shared(reader: SourceReader, path: str, _version: tuple[int, ...]) -> LoadedSpeech:
    """Scripts cut one long recording into many entries."""
    return reader._read_whole(path)
