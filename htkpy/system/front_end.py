"""What turns a system's audio into features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

from htkpy._types import StrPath
from htkpy.coding.loader import SpeechLoader
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features, ParameterKind
from htkpy.errors import FormatError, HtkpyError
from htkpy.features.resampling import resample
from htkpy.formats.anything import read
from htkpy.formats.detection import detect_format
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.script import ScriptEntry

Speech: TypeAlias = StrPath | Audio | Features


class Coder(Protocol):
    @property
    def rate(self) -> float | None:
        """The sample rate that it takes, in Hz, if that is known."""

    @property
    def period(self) -> int:
        """Ticks between frames."""

    def features(self, content: Audio | Features, name: str = "the speech") -> Features:
        """What the models or their adapter take. Audio of any rate will do."""


@dataclass(frozen=True)
class HtkCoder:
    config: Config
    kind: ParameterKind
    sample_rate: float | None = None

    @cached_property
    def _loader(self) -> SpeechLoader:
        target = Config.of(TARGETKIND=str(self.kind.in_memory()))
        return SpeechLoader.from_config(self.config + target, "HTK")

    @property
    def rate(self) -> float | None:
        period = self._loader.reader.period
        return self.sample_rate or (TICKS_PER_SECOND / period if period > 0 else None)

    @property
    def period(self) -> int:
        return round(self._loader.front_end.period or 100_000)

    def features(self, content: Audio | Features, name: str = "the speech") -> Features:
        if isinstance(content, Audio):
            if not self.config.scope("HPARM").find("TARGETRATE"):
                cause = "the configuration has no TARGETRATE, so it does not say how audio is coded"
                raise HtkpyError(f"{name}: {cause}. Give HCopy's configuration with --config.")
            content = at_rate(content, self.rate)
        features = self._loader.convert(content, ScriptEntry(name, name))
        assert isinstance(features, Features)
        return features


def at_rate(audio: Audio, rate: float | None) -> Audio:
    """HTK's sample periods are rounded, so a rate that differs only by that is left alone."""
    if rate is None or abs(audio.rate / rate - 1) < 0.002:
        return audio
    return resample(audio, round(rate))


def read_speech(speech: Speech, rate: float | None) -> Audio | Features:
    """`rate` is that of audio with no header."""
    if isinstance(speech, Audio | Features):
        return speech
    form = detect_format(speech)
    content = read(speech, form, **({"rate": rate} if form == "pcm" else {}))
    if not isinstance(content, Audio | Features):
        raise FormatError(speech, f"expected audio or HTK features, found the format {form}")
    return content
