"""Speech files as tools see them: converted on loading to the configuration's TARGETKIND."""

import logging
import re
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import FormatError, HtkpyError, naming
from htkpy.features.coding.masks import masked_name
from htkpy.features.coding.sources import SourceReader
from htkpy.features.extraction import extract_features, recode_features
from htkpy.features.qualifiers import convert_features
from htkpy.features.settings import Dynamics, FrontEnd, Warp
from htkpy.formats.file_cache import load_or_recall
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.text import parse_float, read_text

_UNCHANGED = (ParameterKind("ANON"), ParameterKind("WAVEFORM"))


class _Lookup(NamedTuple):
    """Finds a side's file."""

    folder: str
    mask: str
    path_mask: str | None

    @classmethod
    def from_config(cls, config: Config, prefix: str) -> "_Lookup | None":
        folder, mask = config.find(f"{prefix}DIR"), config.find(f"{prefix}MASK")
        if folder and mask:
            return cls(folder.value, mask.value, config.text(f"{prefix}PATHMASK", None))
        if given := folder or mask:
            cause = f"is ignored, as it needs both {prefix}DIR and {prefix}MASK"
            logging.getLogger("htkpy").warning("%s", given.error(cause))
        return None

    def path(self, name: str) -> str:
        masks = filter(None, (self.path_mask, self.mask))
        return "/".join([self.folder, *(masked_name(mask, name) for mask in masks)])


@dataclass(frozen=True)
class SideNormaliser:
    means: _Lookup | None = None
    variances: _Lookup | None = None
    target_variance: str | None = None

    @classmethod
    def from_config(cls, config: Config) -> "SideNormaliser":
        variances, target = _Lookup.from_config(config, "VARSCALE"), config.find("VARSCALEFN")
        if target and not variances:
            raise target.error("needs VARSCALEDIR and VARSCALEMASK")
        if variances and not target:
            logging.getLogger("htkpy").warning("VARSCALEDIR has no effect without VARSCALEFN")
        return cls(
            _Lookup.from_config(config, "CMEAN"), variances, target.value if target else None
        )

    def subtract_mean(self, features: Features, name: str) -> Features:
        """`features` with _Z. They must still have their absolute energy."""
        assert self.means
        path, frames = self.means.path(name), features.frames.copy()
        mean = _read_vector(path, "MEAN")
        if len(mean) > frames.shape[1]:
            raise FormatError(path, f"has {len(mean)} values, but a frame has {frames.shape[1]}")
        frames[:, : len(mean)] -= mean
        return Features(frames, features.kind.plus("Z"), features.period)

    def scale(self, features: Features, name: str) -> Features:
        if not (self.variances and self.target_variance):
            return features
        width = features.frames.shape[1]
        side = _read_variance(self.variances.path(name), "VARIANCE", width)
        target = _read_variance(self.target_variance, "VARSCALE", width)
        return Features(features.frames * np.sqrt(target / side), features.kind, features.period)


def _read_variance(path: str, keyword: str, width: int) -> Floats:
    variance = _read_vector(path, keyword)
    if len(variance) != width:
        raise FormatError(path, f"has {len(variance)} values, but a frame has {width}")
    if not (variance > 0).all():
        raise FormatError(path, "has a variance that is not positive")
    return variance


def _read_vector(path: str, keyword: str) -> Floats:
    if not (found := re.search(rf"<{keyword}>\s*(\d+)([^<]*)", read_text(path), re.IGNORECASE)):
        raise FormatError(path, f"expected <{keyword}> and a vector")
    if len(fields := found[2].split()) != int(found[1]):
        raise FormatError(path, f"<{keyword}> claims {found[1]} values, but has {len(fields)}")
    return np.array([parse_float(field, "a number", path, None) for field in fields], np.float32)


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


def kind_of(config: Config, name: str) -> ParameterKind:
    if not (setting := config.find(name)):
        return ParameterKind("ANON")
    try:
        return ParameterKind.parse(setting.value)
    except HtkpyError as error:
        raise setting.error(str(error)) from None


def front_end_of(config: Config) -> FrontEnd:
    default = FrontEnd(kind_of(config, "TARGETKIND"))
    if default.kind.has("0") and default.kind.base in ("FBANK", "MELSPEC"):
        logging.getLogger("htkpy").warning("the c0 of %s is always 0, as in HTK", default.kind)
    low, high = (config.number(name, -1.0) for name in ("LOFREQ", "HIFREQ"))
    version_1 = config.flag("V1COMPAT", False)
    return FrontEnd(
        default.kind,
        period=config.number("TARGETRATE", 0.0) or default.period,
        window=config.number("WINDOWSIZE", default.window),
        remove_dc=config.flag("ZMEANSOURCE", default.remove_dc) and not version_1,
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
            edge_differences=version_1,
        ),
        lpc_order=config.integer("LPCORDER", default.lpc_order),
        compression=config.number("COMPRESSFACT", default.compression),
        double_fft=config.flag("DOUBLEFFT", default.double_fft),
        warp=_warp_of(config),
        dither=config.number("ADDDITHER", default.dither),
        version_1=version_1,
        cepstral_scale=config.number("CEPSCALE", default.cepstral_scale),
    )


def _warp_of(config: Config) -> Warp | None:
    setting, factor = config.find("WARPFREQ"), config.number("WARPFREQ", 1.0)
    if not setting or factor == 1:
        return None
    low, high = config.number("WARPLCUTOFF", 0.0), config.number("WARPUCUTOFF", 0.0)
    if not 0.5 <= factor <= 2:
        raise setting.error(f"expected a factor from 0.5 to 2, found {setting.value}")
    if not 0 < low <= high:
        raise setting.error("needs a WARPLCUTOFF above 0 and a WARPUCUTOFF no lower")
    return Warp(factor, low, high)
