"""Audio to cepstra, as Sphinx computes them.

They differ from HTK's in every stage: the filters are triangles in Hz over the power spectrum,
pre-emphasis runs across windows, c0 comes first, and a last, partial window is kept.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.errors import HtkpyError
from htkpy.features.filterbank import hertz, mel

_BLOCK = 512
"""Windows transformed at a time, so that a long recording's spectra are never all in memory."""
_LARGEST_FFT = 1 << 15
_ENERGY_FLOOR = 1e-4
_SMOOTHING = 0.7
_ENVELOPE_RISE, _ENVELOPE_FALL = 0.995, 0.5
"""The share of an envelope that is kept from one frame to the next."""
_PEAK_DECAY, _MASKED_SHARE = 0.85, 0.2
_GAIN_LIMIT = 20.0
_NEIGHBOURS = 4


@dataclass(frozen=True)
class CepstrumSettings:
    """The defaults are Sphinx's. Times are in seconds and frequencies in Hz."""

    rate: int = 16000
    frame_rate: int = 100
    window: float = 0.025625
    preemphasis: float = 0.97
    fft_size: int = 0
    """0 takes the least power of two that holds a window."""
    channels: int = 40
    low_frequency: float = 133.33334
    high_frequency: float = 6855.4976
    unit_area: bool = True
    round_filters: bool = True
    double_width: bool = False
    warp_type: Literal["inverse_linear", "affine", "piecewise_linear"] = "inverse_linear"
    warp: tuple[float, ...] = ()
    cepstra: int = 13
    """With c0."""
    transform: Literal["legacy", "dct", "htk"] = "legacy"
    lifter: int = 0
    log_spectrum: bool = False
    smooth_spectrum: bool = False
    dither: bool = False
    remove_dc: bool = False
    remove_noise: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.frame_rate <= self.rate / 2:
            raise HtkpyError(f"{self.rate} Hz cannot give {self.frame_rate} frames a second")
        if not self.shift <= self.window * self.rate + 0.5 <= _LARGEST_FFT:
            raise HtkpyError(
                f"a window must hold from {self.shift} to {_LARGEST_FFT:,} samples, "
                f"which {self.window:g} s at {self.rate} Hz does not"
            )
        if not (self.size <= self.points <= _LARGEST_FFT and self.points.bit_count() == 1):
            raise HtkpyError(
                f"the FFT needs a power of two from {self.size} to {_LARGEST_FFT:,} points, "
                f"not {self.points}"
            )
        if not 0 <= self.low_frequency < self.high_frequency <= self.rate / 2 + 1:
            raise HtkpyError(
                f"filters from {self.low_frequency:g} to {self.high_frequency:g} Hz do not fit "
                f"audio at {self.rate} Hz"
            )
        if not (1 <= self.cepstra <= 255 and 1 <= self.channels <= 1000):
            raise HtkpyError(f"cannot take {self.cepstra} cepstra from {self.channels} filters")

    @property
    def size(self) -> int:
        """Samples in a window."""
        return int(self.window * self.rate + 0.5)

    @property
    def shift(self) -> int:
        return int(self.rate / self.frame_rate + 0.5)

    @property
    def points(self) -> int:
        return self.fft_size or 1 << (self.size - 1).bit_length()

    @property
    def period(self) -> int:
        """The frame shift in ticks."""
        return round(TICKS_PER_SECOND * self.shift / self.rate)

    @property
    def width(self) -> int:
        return self.channels if self.log_spectrum or self.smooth_spectrum else self.cepstra


def sphinx_cepstra(audio: Audio, settings: CepstrumSettings) -> Floats:
    """Shape (frames, `settings.width`), float32. `audio` must be at the settings' rate.

    >>> tone = Audio(1000 * np.sin(np.arange(16000, dtype=np.float32)), 16000)
    >>> sphinx_cepstra(tone, CepstrumSettings()).shape
    (99, 13)
    """
    if audio.samples.ndim != 1:
        raise HtkpyError(f"expected one channel, found samples of shape {audio.samples.shape}")
    if round(audio.rate) != settings.rate:
        raise HtkpyError(f"the audio is at {audio.rate:g} Hz, not {settings.rate} Hz")
    if not len(audio):
        raise HtkpyError("the audio has no samples")
    energies = _filter_energies(audio.samples, settings)
    if settings.remove_noise:
        energies = remove_noise(energies)
    return np.asarray(np.log(energies + _ENERGY_FLOOR) @ _output_transform(settings), np.float32)


def _filter_energies(samples: Floats, settings: CepstrumSettings) -> Floats:
    size, shift = settings.size, settings.shift
    whole = max((len(samples) - size) // shift + 1, 0)
    count = whole + (whole * shift < len(samples))
    filters, taper = _filters(settings), np.hamming(size)
    if settings.dither:  # Seeded, so that a file always gives the same features.
        samples = samples + (np.random.default_rng(0).random(len(samples), np.float32) < 0.25)
    energies = np.empty((count, settings.channels))
    for first in range(0, count, _BLOCK):
        start, frames = first * shift, min(_BLOCK, count - first)
        signal = np.zeros((frames - 1) * shift + size)
        part = samples[start : start + len(signal)].astype(np.float64)
        before = np.concatenate([[samples[start - 1] if start else 0.0], part[:-1]])
        signal[: len(part)] = part - settings.preemphasis * before
        windows = np.lib.stride_tricks.sliding_window_view(signal, size)[::shift]
        if settings.remove_dc:
            windows = windows - windows.mean(axis=1, keepdims=True)
        spectra = np.fft.rfft(windows * taper, settings.points)
        energies[first : first + frames] = (spectra.real**2 + spectra.imag**2) @ filters
    return energies


@lru_cache(maxsize=16)
def _filters(settings: CepstrumSettings) -> Floats:
    """Shape (FFT bins, channels). The last bin is never used."""
    plain, warped = _warp_line(settings)
    band = np.array([settings.low_frequency, settings.high_frequency])
    low, high = mel(np.interp(band, plain, warped))
    reach = 1 + settings.double_width
    steps = np.arange(1 - reach, settings.channels + 1 + reach)
    edges = np.interp(hertz(low + steps * (high - low) / (settings.channels + 1)), warped, plain)
    if settings.double_width and not 0 <= edges[0] < edges[-1] <= settings.rate / 2:
        raise HtkpyError("filters of double width would reach past the ends of the spectrum")
    bin_width = settings.rate / settings.points
    if settings.round_filters:
        edges = np.floor(edges / bin_width + 0.5) * bin_width
    left, centre, right = edges[: -2 * reach], edges[reach:-reach], edges[2 * reach :]
    if (centre == right).any():
        raise HtkpyError(
            f"{settings.channels} filters are too narrow for an FFT of {settings.points} points"
        )
    frequency = np.arange(settings.points // 2 + 1)[:, None] * bin_width
    with np.errstate(divide="ignore", invalid="ignore"):  # A rounded filter may have no left side.
        rising = (frequency - left) / (centre - left)
    weights = np.fmin(rising, (right - frequency) / (right - centre)).clip(min=0)
    weights[-1] = 0
    return np.asarray(weights * 2 / (right - left) if settings.unit_area else weights)


def _warp_line(settings: CepstrumSettings) -> tuple[Floats, Floats]:
    """The corners of the frequency warp: before it, and after."""
    factor, second = (*settings.warp, 0.0)[:2] if settings.warp else (1.0, 0.0)
    top = settings.rate / 2
    plain = np.array([-20 * top, 20 * top])
    if not 0.1 <= factor <= 10:
        raise HtkpyError(f"a warp factor must be from 0.1 to 10, not {factor:g}")
    if settings.warp_type == "inverse_linear":
        return plain, plain / factor
    if settings.warp_type == "affine":
        return plain, plain * factor + second
    if not 0 < second < top:
        return plain, plain * factor
    if factor * second >= top:
        raise HtkpyError(f"a warp of {factor:g} takes {second:g} Hz past the end of the spectrum")
    return np.array([-top, second, top]), np.array([-top * factor, second * factor, top])


@lru_cache(maxsize=16)
def _output_transform(settings: CepstrumSettings) -> Floats:
    """From log energies to the output: shape (channels, width)."""
    channels, orders = settings.channels, np.arange(settings.cepstra)
    basis = np.cos(np.pi / channels * np.outer(np.arange(channels) + 0.5, orders))
    orthogonal = basis * np.sqrt(np.where(orders, 2, 1) / channels)
    if settings.smooth_spectrum:
        matrix = orthogonal @ orthogonal.T
    elif settings.log_spectrum:
        matrix = np.eye(channels)
    elif settings.transform == "legacy":
        matrix = basis / channels
        matrix[0] /= 2
    else:
        matrix = orthogonal if settings.transform == "dct" else basis * np.sqrt(2 / channels)
    if settings.lifter:  # Sphinx halves in whole numbers, and lifters a spectrum too.
        weights = 1 + settings.lifter // 2 * np.sin(np.pi * orders / settings.lifter)
        matrix[:, : len(orders)] *= weights[: matrix.shape[1]]
    return np.asarray(matrix)


def remove_noise(energies: Floats) -> Floats:
    """Filter energies of shape (frames, channels), with steady noise turned down.

    This follows Kim and Stern's power-normalised cepstra. Each channel's noise is the lower
    envelope of its smoothed energy. What stands above the noise, after temporal masking, sets a
    gain, and the gains of neighbouring channels are averaged.
    """
    gains = np.empty(energies.shape)
    _find_gains(np.ascontiguousarray(energies, np.float64), gains)
    channels = np.arange(energies.shape[1])
    near = np.abs(channels[:, None] - channels) <= _NEIGHBOURS
    return np.asarray(energies * (gains @ (near / near.sum(axis=0))))


@inner
def _follow(envelope: float, value: float) -> float:
    kept = _ENVELOPE_RISE if value >= envelope else _ENVELOPE_FALL
    return kept * envelope + (1 - kept) * value


@kernel
def _find_gains(energies: Floats, gains: Floats) -> None:
    for channel in range(energies.shape[1]):
        power = energies[0, channel]
        noise = floor = power / _GAIN_LIMIT
        peak = 0.0
        for frame in range(energies.shape[0]):
            power = _SMOOTHING * power + (1 - _SMOOTHING) * energies[frame, channel]
            noise = _follow(noise, power)
            signal = max(power - noise, 1.0)
            floor = _follow(floor, signal)
            peak *= _PEAK_DECAY
            masked = max(peak * _MASKED_SHARE if signal < _PEAK_DECAY * peak else signal, floor)
            peak = max(peak, signal)
            gain = masked / power if masked < _GAIN_LIMIT * power else _GAIN_LIMIT
            gains[frame, channel] = max(gain, 1 / _GAIN_LIMIT)
