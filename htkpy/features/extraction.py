"""Audio to features."""

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Audio, Features
from htkpy.errors import HtkpyError, UnsupportedError
from htkpy.features.filterbank import cosine_transform, mel_filters
from htkpy.features.qualifiers import convert_features
from htkpy.features.settings import FrontEnd

_LOG_ZERO = -1e10
_BLOCK = 256
"""Frames analysed at a time: few enough to stay in the processor's cache."""


def extract_features(audio: Audio, front_end: FrontEnd) -> Features:
    """Features of `front_end.kind`, one frame for each whole window of `audio`.

    >>> from htkpy.data.signals import ParameterKind
    >>> tone = Audio(1000 * np.sin(np.arange(16000, dtype=np.float32)), 16000)
    >>> extract_features(tone, FrontEnd(ParameterKind.parse("MFCC_0_D_A"))).frames.shape
    (98, 39)
    """
    kind = front_end.kind
    if kind.base not in ("MFCC", "FBANK", "MELSPEC"):
        raise UnsupportedError(f"{kind.base} features cannot be computed from audio")
    windows = _windows(audio, front_end)
    blocks = (windows[at : at + _BLOCK] for at in range(0, len(windows), _BLOCK))
    statics = np.concatenate([_analyse(block, front_end, audio.period) for block in blocks])
    if kind.has("E") and front_end.normalise_energy:
        statics[:, -1] = _normalise_energy(statics[:, -1], front_end)
    features = Features(statics, kind.minus("DATNZCK"), round(front_end.period))
    return convert_features(features, kind, front_end.dynamics)


def _windows(audio: Audio, front_end: FrontEnd) -> Floats:
    size, shift = (int(time / audio.period + 1e-6) for time in (front_end.window, front_end.period))
    if size < 2 or shift < 1:
        raise HtkpyError(
            f"a window of {front_end.window:g} every {front_end.period:g} is under a sample "
            f"at {audio.rate:g} Hz. These times are in units of 100 ns."
        )
    if len(audio.samples) < size:
        raise HtkpyError(f"{len(audio.samples)} samples are too few for one window of {size}")
    samples = np.asarray(audio.samples, np.float32)
    return np.lib.stride_tricks.sliding_window_view(samples, size)[::shift]


def _analyse(windows: Floats, front_end: FrontEnd, sample_period: float) -> Floats:
    """Static coefficients, then c0 and energy if they are wanted."""
    from scipy.fft import rfft

    kind, size = front_end.kind, windows.shape[1]
    if front_end.remove_dc:
        windows = windows - windows.mean(axis=1, keepdims=True)
    shaped = _shape(windows, front_end)
    fft_size = 1 << (size - 1).bit_length()
    spectrum = np.abs(rfft(shaped, fft_size))
    filters = mel_filters(front_end, fft_size, int(sample_period + 1e-6))
    values: Floats = (spectrum**2 if front_end.power else spectrum) @ filters
    if kind.base != "MELSPEC":
        values = np.log(np.maximum(values, 1))
    if kind.base == "MFCC":
        transform = cosine_transform(front_end.channels, front_end.cepstra, front_end.lifter)
        values = values @ transform[:, : front_end.cepstra + kind.has("0")]
    if kind.has("E"):
        values = np.column_stack([values, _log_energy(windows if front_end.raw_energy else shaped)])
    return values


def _shape(windows: Floats, front_end: FrontEnd) -> Floats:
    """Pre-emphasise and taper. Each window stands alone: its first sample precedes itself."""
    shaped = np.empty(windows.shape, np.float32)
    np.multiply(windows[:, :-1], np.float32(-front_end.preemphasis), out=shaped[:, 1:])
    shaped[:, 0] = windows[:, 0] * np.float32(-front_end.preemphasis)
    shaped += windows
    if front_end.hamming:
        shaped *= np.hamming(windows.shape[1]).astype(np.float32)
    return shaped


def _log_energy(windows: Floats) -> Floats:
    energy = np.einsum("ij,ij->i", windows, windows)
    return np.log(energy, out=np.full_like(energy, _LOG_ZERO), where=energy > 0)  # type: ignore[no-any-return]


def _normalise_energy(energy: Floats, front_end: FrontEnd) -> Floats:
    below_peak = np.minimum(energy.max() - energy, front_end.silence_floor * np.log(10) / 10)
    return np.asarray(1 - below_peak * front_end.energy_scale)
