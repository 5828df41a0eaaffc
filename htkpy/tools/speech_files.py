"""Speech files as tools see them: converted on loading to the configuration's TARGETKIND."""

from dataclasses import dataclass, replace

from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features, ParameterKind
from htkpy.errors import FormatError, HtkpyError, UnsupportedError, naming
from htkpy.features.extraction import extract_features
from htkpy.features.qualifiers import convert_features
from htkpy.features.settings import Dynamics, FrontEnd
from htkpy.formats.audio import read_audio, read_pcm
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.parameters import read_parameters
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.call import Call
from htkpy.tools.options import Option

SOURCE_FORMAT = Option("F", "s", "Set the format of the speech files")
_ANY_KIND = ParameterKind("ANON")


@dataclass(frozen=True)
class SpeechLoader:
    front_end: FrontEnd
    source_format: str = "HTK"
    source_period: float = 0.0

    @classmethod
    def for_call(cls, call: Call) -> "SpeechLoader":
        loader = cls.from_config(call.config)
        return replace(loader, source_format=call.options.text("F", loader.source_format).upper())

    @classmethod
    def from_config(cls, config: Config) -> "SpeechLoader":
        config = config.scope("HPARM", "HWAVE")
        source_format = config.text("SOURCEFORMAT", "HTK").upper()
        return cls(front_end_of(config), source_format, config.number("SOURCERATE", 0.0))

    def load(self, entry: ScriptEntry) -> Features | Audio:
        """A waveform stays one unless the configuration has a TARGETKIND."""
        content, kind = self._read(entry), self.front_end.kind
        if kind == _ANY_KIND or (isinstance(content, Audio) and kind.base == "WAVEFORM"):
            return content
        with naming(entry.path):
            if isinstance(content, Audio):
                return extract_features(content, self.front_end)
            return convert_features(content, kind, self.front_end.dynamics)

    def features(self, entry: ScriptEntry, kind: ParameterKind | None = None) -> Features:
        """Features, which must be of the models' `kind` if that is given."""
        content = self.load(entry)
        if isinstance(content, Audio):
            raise FormatError(entry.path, "is a waveform. Set TARGETKIND to compute features.")
        if kind is not None and content.kind != kind:
            cause = f"the features are {content.kind}, but the models are for {kind}"
            raise FormatError(entry.path, f"{cause}. Set TARGETKIND = {kind}.")
        return content

    def _read(self, entry: ScriptEntry) -> Features | Audio:
        content = self._read_whole(entry.path)
        if entry.span is None:
            return content
        first, last = entry.span
        size = len(content.samples if isinstance(content, Audio) else content.frames)
        if not first <= last < size:
            raise FormatError(entry.path, f"[{first},{last}] is outside its 0 to {size - 1}")
        if isinstance(content, Audio):
            return replace(content, samples=content.samples[first : last + 1])
        return replace(content, frames=content.frames[first : last + 1])

    def _read_whole(self, path: str) -> Features | Audio:
        if self.source_format == "HTK":
            return read_parameters(path)
        if self.source_format in ("WAV", "NIST", "AIFF", "SUNAU8", "FLAC"):
            return read_audio(path)
        if self.source_format != "NOHEAD":
            raise UnsupportedError(f"SOURCEFORMAT = {self.source_format} is not supported")
        if self.source_period <= 0:
            raise FormatError(path, "has no header, so the configuration needs a SOURCERATE")
        return read_pcm(path, TICKS_PER_SECOND / self.source_period)


def front_end_of(config: Config) -> FrontEnd:
    kind = _ANY_KIND
    if setting := config.find("TARGETKIND"):
        try:
            kind = ParameterKind.parse(setting.value)
        except HtkpyError as error:
            raise setting.error(str(error)) from None
    default = FrontEnd(kind)
    low, high = (config.number(name, -1.0) for name in ("LOFREQ", "HIFREQ"))
    return FrontEnd(
        kind,
        period=config.number("TARGETRATE", default.period),
        window=config.number("WINDOWSIZE", default.window),
        remove_dc=config.flag("ZMEANSOURCE", default.remove_dc),
        preemphasis=config.number("PREEMCOEF", default.preemphasis),
        hamming=config.flag("USEHAMMING", default.hamming),
        channels=config.integer("NUMCHANS", default.channels),
        low_frequency=low if low >= 0 else None,
        high_frequency=high if high >= 0 else None,
        power=config.flag("USEPOWER", default.power),
        cepstra=config.integer("NUMCEPS", default.cepstra),
        lifter=config.integer("CEPLIFTER", default.lifter),
        raw_energy=config.flag("RAWENERGY", default.raw_energy),
        normalise_energy=config.flag("ENORMALISE", default.normalise_energy),
        energy_scale=config.number("ESCALE", default.energy_scale),
        silence_floor=config.number("SILFLOOR", default.silence_floor),
        dynamics=Dynamics(
            config.integer("DELTAWINDOW", default.dynamics.delta_window),
            config.integer("ACCWINDOW", default.dynamics.acceleration_window),
            config.integer("THIRDWINDOW", default.dynamics.third_window),
            config.flag("SIMPLEDIFFS", default.dynamics.simple),
        ),
    )
