"""What turns a system's audio into features."""

from dataclasses import dataclass, replace
from functools import cached_property

from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.coding.loader import SpeechLoader
from htkpy.features.resampling import resample
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.script import ScriptEntry


@dataclass(frozen=True)
class HtkExtractor:
    """HCopy's analysis. `sample_rate` is that of the training audio, if it is known."""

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

    @property
    def window(self) -> int:
        return round(self._loader.front_end.window)

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        if isinstance(speech, Audio):
            if not self.config.scope("HPARM").find("TARGETRATE"):
                cause = "the configuration has no TARGETRATE, so it does not say how audio is coded"
                raise HtkpyError(f"{name}: {cause}. Give HCopy's configuration with --config.")
            speech = at_rate(speech, self.rate)
        features = self._loader.convert(speech, ScriptEntry(name, name))
        assert isinstance(features, Features)
        if isinstance(speech, Features):
            return features
        # The step is a whole number of samples: at 22,050 Hz, "10 ms" is 9.977.
        step = int(self.period / speech.period + 1e-6) * speech.period
        return replace(features, period=round(step))


def at_rate(audio: Audio, rate: float | None) -> Audio:
    """HTK's sample periods are rounded, so a rate that differs only by that is left alone."""
    if rate is None or abs(audio.rate / rate - 1) < 0.002:
        return audio
    return resample(audio, round(rate))
