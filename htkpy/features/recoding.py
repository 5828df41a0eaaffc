"""Conversion of stored features, to another base kind as well as to other qualifiers."""

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.extraction import PREDICTIVE, from_mel_spectra, liftered_cepstra, mel_cepstra
from htkpy.features.filterbank import lifter_weights
from htkpy.features.prediction import (
    cepstra_to_filters,
    filters_to_reflections,
    reflections_to_filters,
)
from htkpy.features.qualifiers import convert_features
from htkpy.features.settings import FrontEnd

_REACHABLE = {
    **dict.fromkeys(PREDICTIVE, PREDICTIVE),
    "MELSPEC": ("FBANK", "MFCC"),
    "FBANK": ("MELSPEC", "MFCC"),
}


def recode_features(features: Features, front_end: FrontEnd) -> Features:
    """`features` as `front_end.kind`.

    The linear prediction kinds convert to each other, and filter banks to each other or to MFCC.
    Raises `HtkpyError` for any other change of base, and for one from features with _Z.
    """
    source, target = features.kind.in_memory(), front_end.kind.in_memory()
    features = Features(features.frames, source, features.period)
    if target.base not in ("ANON", source.base):
        if target.base not in _REACHABLE.get(source.base, ()) or source.has("Z"):
            raise HtkpyError(
                f"cannot convert {source} to {target}. Compute the features from the audio."
            )
        energy = "E" * source.has("E")
        statics = convert_features(features, ParameterKind(source.base).plus(energy)).frames
        width = statics.shape[1] - len(energy)
        kind = ParameterKind(target.base).plus("0" * (target.has("0") and target.base == "MFCC"))
        recoded = _recode(statics[:, :width], source.base, kind, front_end)
        frames = np.hstack([recoded, statics[:, width:]], dtype=np.float32)
        features = Features(frames, kind.plus(energy), features.period)
    return convert_features(features, target, front_end.dynamics)


def _recode(values: Floats, source: str, target: ParameterKind, front_end: FrontEnd) -> Floats:
    if source == "MELSPEC":
        return from_mel_spectra(values, front_end, target)
    if source == "FBANK":
        return mel_cepstra(values, front_end, target) if target.base == "MFCC" else np.exp(values)
    if source == "LPREFC":
        values = reflections_to_filters(values)
    elif source == "LPCEPSTRA":
        values = cepstra_to_filters(values / lifter_weights(values.shape[1], front_end.lifter))
    if target.base == "LPCEPSTRA":
        return liftered_cepstra(values, front_end)
    return values if target.base == "LPC" else filters_to_reflections(values)
