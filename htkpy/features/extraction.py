"""Audio to features."""

from collections.abc import Iterator

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.filterbank import cosine_transform, lifter_weights, mel_filters
from htkpy.features.prediction import auditory_lags, autocorrelation, durbin, filters_to_cepstra
from htkpy.features.qualifiers import convert_features
from htkpy.features.settings import FrontEnd

_SPECTRAL = ("MFCC", "FBANK", "MELSPEC", "PLP")
_PREDICTIVE = ("LPC", "LPREFC", "LPCEPSTRA")
_LOG_ZERO = -1e10
_BLOCK = 256
"""Frames analysed at a time: few enough to stay in the processor's cache."""


def extract_features(audio: Audio, front_end: FrontEnd) -> Features:
    """Features of `front_end.kind`, one frame for each whole window of `audio`.

    >>> tone = Audio(1000 * np.sin(np.arange(16000, dtype=np.float32)), 16000)
    >>> extract_features(tone, FrontEnd(ParameterKind.parse("MFCC_0_D_A"))).frames.shape
    (98, 39)
    """
    kind = front_end.kind.in_memory()
    _check(kind, front_end)
    framing = _Framing(audio, front_end)
    if kind.base in _SPECTRAL:
        statics = _spectral(framing, front_end, kind, int(audio.period + 1e-6))
    else:
        statics = _predictive(framing, front_end, kind)
    if kind.has("E"):
        statics = np.column_stack([statics, _energy(framing, front_end)])
    statics = statics.astype(np.float32, copy=False)
    features = Features(statics, kind.minus("DATNZ"), round(front_end.period))
    return convert_features(features, kind, front_end.dynamics)


def _check(kind: ParameterKind, front_end: FrontEnd) -> None:
    if kind.base not in _SPECTRAL + _PREDICTIVE:
        raise HtkpyError(f"{kind.base} features cannot be computed from audio")
    if kind.has("0") and kind.base not in ("MFCC", "PLP"):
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


class _Framing:
    """The windows of a recording, a block at a time."""

    def __init__(self, audio: Audio, front_end: FrontEnd) -> None:
        times = (front_end.window, front_end.period)
        self.size, self._shift = (int(time / audio.period + 1e-6) for time in times)
        if self.size < 2 or self._shift < 1:
            raise HtkpyError(
                f"a window of {front_end.window:g} every {front_end.period:g} is under a sample "
                f"at {audio.rate:g} Hz. These times are in units of 100 ns."
            )
        if len(audio.samples) < self.size:
            raise HtkpyError(
                f"{len(audio.samples)} samples are too few for one window of {self.size}"
            )
        self._front_end = front_end
        self._samples = np.ascontiguousarray(audio.samples, np.float32)
        if dither := front_end.dither:
            rng = np.random.default_rng(0 if dither > 0 else None)
            noise = 2 * rng.random(len(self._samples), np.float32) - 1
            self._samples = self._samples + np.float32(dither) * noise

    def raw(self) -> Iterator[Floats]:
        for samples in self._stretches():
            windows = self._windows(samples)
            yield windows - windows.mean(1, keepdims=True) if self._front_end.remove_dc else windows

    def shaped(self, width: int) -> Iterator[Floats]:
        """Pre-emphasised, tapered and padded to `width`. Each block overwrites the last.

        Each window stands alone: its first sample precedes itself.
        """
        factor = np.float32(self._front_end.preemphasis)
        taper = (np.hamming if self._front_end.hamming else np.ones)(self.size).astype(np.float32)
        block = np.zeros((_BLOCK, width), np.float32)
        for samples in self._stretches():
            emphasised = samples.copy()
            emphasised[1:] -= factor * samples[:-1]
            windows = self._windows(samples)
            shaped = block[: len(windows), : self.size]
            np.multiply(self._windows(emphasised), taper, out=shaped)
            shaped[:, 0] = windows[:, 0] * ((1 - factor) * taper[0])
            if self._front_end.remove_dc:
                shaped -= windows.mean(1, keepdims=True) * ((1 - factor) * taper)
            yield block[: len(windows)]

    def _stretches(self) -> Iterator[Floats]:
        step = _BLOCK * self._shift
        for at in range(0, len(self._samples) - self.size + 1, step):
            yield self._samples[at : at + step - self._shift + self.size]

    def _windows(self, samples: Floats) -> Floats:
        shape = ((len(samples) - self.size) // self._shift + 1, self.size)
        return np.ndarray(shape, np.float32, samples, strides=(4 * self._shift, 4))


def _spectral(framing: _Framing, front_end: FrontEnd, kind: ParameterKind, period: int) -> Floats:
    from scipy.fft import rfft

    fft_size = 1 << ((framing.size - 1).bit_length() + front_end.double_fft)
    bank = mel_filters(front_end, fft_size, max(period, 1))
    magnitudes = (np.abs(rfft(block)) for block in framing.shaped(fft_size))
    spectra = np.concatenate([(m * m if front_end.power else m) @ bank.weights for m in magnitudes])
    if kind.base != "PLP":
        return from_mel_spectra(spectra, front_end, kind)
    lags = auditory_lags(spectra, bank.centres, front_end.compression, front_end.lpc_order)
    filters, _, residuals = durbin(lags)
    cepstra = liftered_cepstra(filters, front_end)
    return np.column_stack([cepstra, np.log(residuals)]) if kind.has("0") else cepstra


def from_mel_spectra(spectra: Floats, front_end: FrontEnd, kind: ParameterKind) -> Floats:
    """The statics of MELSPEC, FBANK or MFCC, and c0 if `kind` has it."""
    if kind.base == "MELSPEC":
        return spectra
    logs = np.log(np.maximum(spectra, 1))
    return logs if kind.base == "FBANK" else mel_cepstra(logs, front_end, kind)


def mel_cepstra(logs: Floats, front_end: FrontEnd, kind: ParameterKind) -> Floats:
    transform = cosine_transform(logs.shape[1], front_end.cepstra, front_end.lifter)
    cepstra = logs @ transform[:, : front_end.cepstra + kind.has("0")]
    if kind.has("0") and front_end.version_1:
        cepstra[:, -1] *= front_end.energy_scale
    return cepstra


def liftered_cepstra(filters: Floats, front_end: FrontEnd) -> Floats:
    weights = lifter_weights(front_end.cepstra, front_end.lifter)
    return filters_to_cepstra(filters, front_end.cepstra) * weights


def _predictive(framing: _Framing, front_end: FrontEnd, kind: ParameterKind) -> Floats:
    order = front_end.lpc_order
    if order >= framing.size:
        raise HtkpyError(f"a window of {framing.size} samples is too short for order {order}")
    lags = [autocorrelation(block, order) for block in framing.shaped(framing.size)]
    filters, reflections, _ = durbin(np.concatenate(lags))
    if kind.base == "LPCEPSTRA":
        return liftered_cepstra(filters, front_end)
    return filters if kind.base == "LPC" else reflections


def _energy(framing: _Framing, front_end: FrontEnd) -> Floats:
    blocks = framing.raw() if front_end.raw_energy else framing.shaped(framing.size)
    energy = np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])
    logs: Floats = np.log(energy, out=np.full_like(energy, _LOG_ZERO), where=energy > 0)
    if not front_end.normalise_energy:
        return logs
    below_peak = np.minimum(logs.max() - logs, front_end.silence_floor * np.log(10) / 10)
    return np.asarray(1 - below_peak * front_end.energy_scale)
