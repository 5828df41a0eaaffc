"""How HCopy stores what it has read."""

from dataclasses import dataclass

import numpy as np

from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.data.vq import VQTable
from htkpy.errors import HtkpyError, UnsupportedError, naming
from htkpy.features.coding.sources import format_named
from htkpy.features.symbols import symbols_of
from htkpy.formats.audio import to_int16, write_audio
from htkpy.formats.files import write_bytes
from htkpy.formats.filters import PARAMETERS, WAVEFORM, file_kind
from htkpy.formats.htk.parameters import ByteOrder, write_parameters
from htkpy.tools.call import Call
from htkpy.tools.speech_symbols import vq_table_of

_AUDIO_FORMATS = ("WAV", "NIST", "AIFF", "FLAC")


@dataclass(frozen=True)
class SpeechWriter:
    """With a `table`, features are stored as its symbols."""

    format: str
    compressed: bool
    checksum: bool
    byte_order: ByteOrder
    table: VQTable | None

    @classmethod
    def for_call(cls, call: Call, kind: ParameterKind) -> "SpeechWriter":
        form = format_named(call.options.text("O", call.config.text("TARGETFORMAT", "HTK")))
        if form not in ("HTK", "NOHEAD", *_AUDIO_FORMATS):
            raise UnsupportedError(
                f"writing the format {form} is not supported. "
                f"Use HTK, NOHEAD or one of {', '.join(_AUDIO_FORMATS)}."
            )
        if kind.has("N"):
            raise HtkpyError(f"TARGETKIND = {kind}: _N cannot be stored. Apply it on loading.")
        config = call.config.scope("HPARM")
        as_symbols = call.config.flag("SAVEASVQ", False)
        return cls(
            form,
            config.flag("SAVECOMPRESSED", False) or kind.has("C") or kind.base == "IREFC",
            config.flag("SAVEWITHCRC", True) or kind.has("K"),
            call.byte_order,
            vq_table_of(config, "SAVEASVQ") if as_symbols else None,
        )

    def write(self, path: str, content: Features | Audio) -> None:
        with file_kind(PARAMETERS if isinstance(content, Features) else WAVEFORM):
            self._write(path, content)

    def _write(self, path: str, content: Features | Audio) -> None:
        if self.format == "HTK":
            stored = self._stored(content, path) if isinstance(content, Features) else content
            write_parameters(
                path,
                stored,
                compressed=self.compressed,
                checksum=self.checksum,
                byte_order=self.byte_order,
            )
        elif isinstance(content, Features):
            raise HtkpyError(f"{path}: the format {self.format} holds audio, not {content.kind}")
        elif self.format == "NOHEAD":
            write_bytes(path, to_int16(content).astype(f"{self.byte_order}i2").tobytes())
        else:
            write_audio(path, content, self.format)

    def _stored(self, features: Features, path: str) -> Features:
        if self.table and features.kind.base != "DISCRETE":
            with naming(path):
                symbols = symbols_of(features, self.table).astype(np.float32)
            return Features(symbols, ParameterKind("DISCRETE"), features.period)
        if self.compressed and features.kind == ParameterKind("LPREFC"):
            return Features(features.frames, ParameterKind("IREFC"), features.period)
        return features
