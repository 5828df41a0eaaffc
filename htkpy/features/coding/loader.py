"""Speech files as tools see them: converted on loading to the configuration's TARGETKIND."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import FormatError, naming
from htkpy.features.coding.settings import front_end_of
from htkpy.features.coding.side_normalisation import SideNormaliser
from htkpy.features.coding.sources import SourceReader
from htkpy.features.extraction import extract_features
from htkpy.features.qualifiers import convert_features
from htkpy.features.recoding import recode_features
from htkpy.features.settings import FrontEnd
from htkpy.formats.file_cache import load_or_recall
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.script import ScriptEntry

_UNCHANGED = (ParameterKind("ANON"), ParameterKind("WAVEFORM"))


@dataclass(frozen=True)
class SpeechLoader:
    front_end: FrontEnd
    reader: SourceReader = field(default_factory=SourceReader)
    sides: SideNormaliser = field(default_factory=SideNormaliser)

    @classmethod
    def from_config(
        cls, config: Config, source_format: str | None = None, channel: str = "HPARM"
    ) -> "SpeechLoader":
        config = config.scope(channel, "HPARM")
        reader = SourceReader.from_config(config, source_format)
        return cls(front_end_of(config), reader, SideNormaliser.from_config(config))

    def load(self, entry: ScriptEntry) -> Features | Audio:
        """A waveform stays one unless the configuration has a TARGETKIND."""
        return self.convert(self.reader.read(entry).content, entry)

    def features(self, entry: ScriptEntry, kind: ParameterKind | None = None) -> Features:
        """Features, which must be of the models' `kind` if that is given."""
        if self.sides.means or self.sides.variances:  # these depend on other files too
            content = self.load(entry)
        else:
            how = self._settings, entry
            content = load_or_recall([entry.path], how, partial(self.load, entry), _size_of)
        if isinstance(content, Audio):
            raise FormatError(entry.path, "is a waveform. Set TARGETKIND to compute features.")
        symbols = kind and (
            kind.base == "DISCRETE" or (kind.has("V") and content.kind.base == "DISCRETE")
        )
        if kind is not None and content.kind != kind.in_memory() and not symbols:
            cause = f"the features are {content.kind}, but the models are for {kind}"
            raise FormatError(entry.path, f"{cause}. Set TARGETKIND = {kind}.")
        return content

    @cached_property
    def _settings(self) -> str:
        """As text, which is hashed only once."""
        return repr(self)

    def convert(self, content: Features | Audio, entry: ScriptEntry) -> Features | Audio:
        kind = self.front_end.kind
        if isinstance(content, Audio) and kind in _UNCHANGED:
            return content
        centred = isinstance(content, Features) and content.kind.has("Z")
        by_side = self.sides.means and kind.has("Z") and not centred
        front_end = replace(self.front_end, kind=kind.minus("ZN")) if by_side else self.front_end
        with naming(entry.path):
            if isinstance(content, Audio):
                features = extract_features(content, front_end)
            else:
                features = recode_features(content, front_end)
        if by_side:
            features = convert_features(
                self.sides.subtract_mean(features, entry.name), kind.in_memory()
            )
        return self.sides.scale(features, entry.name)


def _size_of(content: Features | Audio) -> int:
    return (content.frames if isinstance(content, Features) else content.samples).nbytes
