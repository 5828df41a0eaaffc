"""Audio to features, and stored features to another base kind."""

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.filterbank import cosine_transform, lifter_weights, mel_filters
from htkpy.features.prediction import (
    auditory_lags,
    cepstra_to_filters,
    durbin,
    filters_to_cepstra,
    filters_to_reflections,
    reflections_to_filters,
)
from htkpy.features.qualifiers import convert_features
from htkpy.features.settings import FrontEnd
from htkpy.features.windows import Measures, measure_windows

_SPECTRAL = ("MFCC", "FBANK", "MELSPEC", "PLP")
_PREDICTIVE = ("LPC", "LPREFC", "LPCEPSTRA")
_LOG_ZERO = -1e10
_REACHABLE = {
    **dict.fromkeys(_PREDICTIVE, _PREDICTIVE),
    "MELSPEC": ("FBANK", "MFCC"),
    "FBANK": ("MELSPEC", "MFCC"),
}


def extract_features(audio: Audio, front_end: FrontEnd) -> Features:
    """Features of `front_end.kind`, one frame for each whole window of `audio`.

    Raises `HtkpyError` if that kind cannot be computed from audio, if the settings do not fit the
    rate, or if the audio is shorter than one window.

    >>> tone = Audio(1000 * np.sin(np.arange(16000, dtype=np.float32)), 16000)
    >>> extract_features(tone, FrontEnd(ParameterKind.parse("MFCC_0_D_A"))).frames.shape
    (98, 39)
    """
    kind = front_end.kind.in_memory()
    _check(kind, front_end)
    measures, centres = _measure(audio, front_end, kind)
    if kind.base == "PLP":
        lags = auditory_lags(measures.spectra, centres, front_end.compression, front_end.lpc_order)
        statics = _predicted(lags, front_end, kind) * front_end.cepstral_scale
    elif kind.base in _PREDICTIVE:
        statics = _predicted(measures.lags, front_end, kind)
    else:
        statics = _from_mel_spectra(measures.spectra, front_end, kind)
    if kind.has("E"):
        raw = front_end.raw_energy and not (front_end.version_1 and kind.base in _PREDICTIVE)
        energies = measures.energies if raw else measures.lags[:, 0]
        statics = np.column_stack([statics, _log_energy(energies, front_end)])
    statics = statics.astype(np.float32, copy=False)
    features = Features(statics, kind.minus("DATNZ"), round(front_end.period))
    return convert_features(features, kind, front_end.dynamics)


def _check(kind: ParameterKind, front_end: FrontEnd) -> None:
    if kind.base not in _SPECTRAL + _PREDICTIVE:
        raise HtkpyError(f"{kind.base} features cannot be computed from audio")
    if kind.has("0") and kind.base in _PREDICTIVE:
        raise HtkpyError(f"{kind.base} has no c0. Use _E for energy.")
    counts = {
        "the number of channels": front_end.channels,
        "the number of cepstra": front_end.cepstra,
        "the order of prediction": front_end.lpc_order,
    }
    for name, count in counts.items():
        if not 1 <= count <= 1000:
            raise HtkpyError(f"{name} must be from 1 to 1000, not {count}")
    if kind.base == "PLP" and front_end.lpc_order > front_end.channels + 1:
        raise HtkpyError(
            f"{front_end.channels} channels are too few for PLP of order {front_end.lpc_order}"
        )


def _measure(audio: Audio, front_end: FrontEnd, kind: ParameterKind) -> tuple[Measures, Floats]:
    """Also the centres of the filters, if there are any."""

    size, shift = (int(time / audio.period + 1e-6) for time in (front_end.window, front_end.period))
    if size < 2 or shift < 1:
        raise HtkpyError(
            f"a window of {front_end.window:g} every {front_end.period:g} is under a sample "
            f"at {audio.rate:g} Hz. These times are in units of 100 ns."
        )
    if audio.samples.ndim != 1:
        raise HtkpyError(f"expected one channel, found samples of shape {audio.samples.shape}")
    if len(audio) < size:
        raise HtkpyError(f"{len(audio)} samples are too few for one window of {size}")
    samples, shift = audio.samples, min(shift, len(audio))
    if front_end.dither:
        rng = np.random.default_rng(0 if front_end.dither > 0 else None)
        samples = samples + front_end.dither * (2 * rng.random(len(samples), np.float32) - 1)
    if kind.base in _PREDICTIVE:
        if (order := front_end.lpc_order) >= size:
            raise HtkpyError(f"a window of {size} samples is too short for order {order}")
        return measure_windows(samples, size, shift, front_end, order=order), np.empty(0)
    fft_size = 1 << ((size - 1).bit_length() + front_end.double_fft)
    weights, centres = mel_filters(front_end, fft_size, max(int(audio.period + 1e-6), 1))
    return measure_windows(samples, size, shift, front_end, filters=weights), centres


def _from_mel_spectra(spectra: Floats, front_end: FrontEnd, kind: ParameterKind) -> Floats:
    """The statics of MELSPEC, FBANK or MFCC, and any c0, which as in HTK is 0 but for MFCC."""
    values = spectra if kind.base == "MELSPEC" else np.log(np.maximum(spectra, 1))
    if kind.base == "MFCC":
        return _mel_cepstra(values, front_end, kind)
    return np.pad(values, ((0, 0), (0, 1))) if kind.has("0") else values


def _mel_cepstra(logs: Floats, front_end: FrontEnd, kind: ParameterKind) -> Floats:
    transform = cosine_transform(logs.shape[1], front_end.cepstra, front_end.lifter)
    cepstra = logs @ (transform[:, : front_end.cepstra + kind.has("0")] * front_end.cepstral_scale)
    if kind.has("0") and front_end.version_1:
        cepstra[:, -1] *= front_end.energy_scale
    return cepstra


def _liftered_cepstra(filters: Floats, front_end: FrontEnd) -> Floats:
    weights = lifter_weights(front_end.cepstra, front_end.lifter)
    return filters_to_cepstra(filters, front_end.cepstra) * weights


def _predicted(lags: Floats, front_end: FrontEnd, kind: ParameterKind) -> Floats:
    filters, reflections, residuals = durbin(lags)
    if kind.base in ("LPC", "LPREFC"):
        return filters if kind.base == "LPC" else reflections
    cepstra = _liftered_cepstra(filters, front_end)
    return np.column_stack([cepstra, np.log(residuals)]) if kind.has("0") else cepstra


def _log_energy(energy: Floats, front_end: FrontEnd) -> Floats:
    logs: Floats = np.log(energy, out=np.full_like(energy, _LOG_ZERO), where=energy > 0)
    if not front_end.normalise_energy:
        return logs
    below_peak = np.minimum(logs.max() - logs, front_end.silence_floor * np.log(10) / 10)
    return np.asarray(1 - below_peak * front_end.energy_scale)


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
        return _from_mel_spectra(values, front_end, target)
    if source == "FBANK":
        return _mel_cepstra(values, front_end, target) if target.base == "MFCC" else np.exp(values)
    if source == "LPREFC":
        values = reflections_to_filters(values)
    elif source == "LPCEPSTRA":
        values = cepstra_to_filters(values / lifter_weights(values.shape[1], front_end.lifter))
    if target.base == "LPCEPSTRA":
        return _liftered_cepstra(values, front_end)
    return values if target.base == "LPC" else filters_to_reflections(values)
