"""All the work that is done on a window's samples: shaping, energy, autocorrelation and spectrum.

The kernel takes sixteen windows at a time, one to a lane, so that it never leaves the cache.
In its flat arrays, value `n` of the sixteen windows starts at `n * WIDTH`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._runtime.simd import WIDTH, aligned, fill_lanes, load, splat, store
from htkpy._types import Floats, Ints
from htkpy.features.settings import FrontEnd

_NO_FILTERS = np.zeros((2, 0), np.float32)


class Measures(NamedTuple):
    """One row for each window. Only `energies` is from before pre-emphasis and tapering."""

    energies: Floats
    lags: Floats
    spectra: Floats


class _Transform(NamedTuple):
    """Tables for a real FFT of N points, done as a complex one of N / 2."""

    places: Ints
    """The bit reversal of 0 to N / 2."""
    cosines: Floats
    sines: Floats


def measure_windows(
    samples: Floats,
    size: int,
    shift: int,
    front_end: FrontEnd,
    *,
    order: int = 0,
    filters: Floats = _NO_FILTERS,
) -> Measures:
    """Lags 0 to `order`, and the outputs of `filters`, for each whole window.

    `filters` has shape (bins, channels). The FFT has 2 * (bins - 1) points, which must be a power
    of two and no fewer than `size`. The first and last bins are not used.
    """
    bins, channels = filters.shape
    assert 0 <= order < size <= len(samples) and shift > 0
    assert not channels or (size <= 2 * (bins - 1) and (bins - 1).bit_count() == 1)
    count = (len(samples) - size) // shift + 1
    values = np.empty((count, 2 + order + channels), np.float32)
    _measure(
        np.require(samples, np.float32, ["C", "W"]),
        shift,
        _taper(size, front_end.hamming),
        float(front_end.preemphasis),
        bool(front_end.remove_dc),
        bool(front_end.power),
        _transform(bins - 1),
        np.ascontiguousarray(filters, np.float32),
        values,
    )
    return Measures(values[:, 0], values[:, 1 : order + 2], values[:, order + 2 :])


@lru_cache(maxsize=8)
def _taper(size: int, hamming: bool) -> Floats:
    return (np.hamming(size) if hamming else np.ones(size)).astype(np.float32)


@lru_cache(maxsize=8)
def _transform(half: int) -> _Transform:
    places = np.zeros(1, np.int64)
    while len(places) < half:
        places = np.concatenate([2 * places, 2 * places + 1])
    angles = -np.pi / half * np.arange(half)
    return _Transform(places, np.cos(angles).astype("f4"), np.sin(angles).astype("f4"))


@kernel
def _measure(
    samples: Floats,
    shift: int,
    taper: Floats,
    preemphasis: float,
    remove_dc: bool,
    power: bool,
    transform: _Transform,
    filters: Floats,
    values: Floats,
) -> None:
    size, half, channels = len(taper), len(filters) - 1, filters.shape[1]
    lags = values.shape[1] - channels - 1
    signal, pairs = aligned(max(size, 2 * half)), aligned(2 * half)
    spectrum, results = aligned(half), aligned(values.shape[1])
    signal[:] = spectrum[:] = 0
    bands = np.zeros((channels, 2), np.int64)
    _find_bands(filters, bands)
    for first in range(0, len(values), WIDTH):
        lanes = min(WIDTH, len(values) - first)
        fill_lanes(samples[first * shift :], shift, lanes, size, signal)
        _shape(signal, taper, preemphasis, remove_dc, results)
        for lag in range(lags):
            total = splat(0.0)
            for at in range(0, (size - lag) * WIDTH, WIDTH):
                total = total + load(signal, at) * load(signal, at + lag * WIDTH)
            store(results, (1 + lag) * WIDTH, total)
        if channels:
            _fft(signal, transform, pairs)
            _power_spectrum(pairs, transform, spectrum)
            for at in range(0 if power else len(spectrum)):
                spectrum[at] = np.sqrt(spectrum[at])
        for channel in range(channels):
            total = splat(0.0)
            for k in range(bands[channel, 0], bands[channel, 1]):
                total = total + load(spectrum, k * WIDTH) * splat(filters[k, channel])
            store(results, (1 + lags + channel) * WIDTH, total)
        for lane in range(lanes):
            for column in range(values.shape[1]):
                values[first + lane, column] = results[column * WIDTH + lane]


@inner
def _find_bands(filters: Floats, bands: Ints) -> None:
    """The range of bins that each filter covers."""
    for k in range(1, len(filters) - 1):
        for channel in range(filters.shape[1]):
            if filters[k, channel] != 0:
                bands[channel, 0] = bands[channel, 0] or k
                bands[channel, 1] = k + 1


@inner
def _shape(signal: Floats, taper: Floats, factor: float, remove_dc: bool, energy: Floats) -> None:
    """Each window stands alone: its first sample precedes itself."""
    mean, squares = splat(0.0), splat(0.0)
    for n in range(len(taper) if remove_dc else 0):
        mean = mean + load(signal, n * WIDTH)
    mean = mean / splat(len(taper))
    previous = load(signal, 0) - mean
    for n in range(len(taper)):
        sample = load(signal, n * WIDTH) - mean
        squares = squares + sample * sample
        store(signal, n * WIDTH, (sample - splat(factor) * previous) * splat(taper[n]))
        previous = sample
    store(energy, 0, squares)


@inner
def _fft(signal: Floats, transform: _Transform, pairs: Floats) -> None:
    """Radix 2. Even samples are the real parts, and odd samples the imaginary."""
    half, step = len(transform.places), 2 * WIDTH
    for n in range(half):
        store(pairs, transform.places[n] * step, load(signal, n * step))
        store(pairs, transform.places[n] * step + WIDTH, load(signal, n * step + WIDTH))
    span = 1
    while span < half:
        stride = half // span
        for start in range(0, half, 2 * span):
            for k in range(span):
                cosine, sine = (
                    splat(transform.cosines[k * stride]),
                    splat(transform.sines[k * stride]),
                )
                a, b = (start + k) * step, (start + k + span) * step
                real = load(pairs, b) * cosine - load(pairs, b + WIDTH) * sine
                imaginary = load(pairs, b) * sine + load(pairs, b + WIDTH) * cosine
                kept_real, kept_imaginary = load(pairs, a), load(pairs, a + WIDTH)
                store(pairs, a, kept_real + real)
                store(pairs, a + WIDTH, kept_imaginary + imaginary)
                store(pairs, b, kept_real - real)
                store(pairs, b + WIDTH, kept_imaginary - imaginary)
        span *= 2


@inner
def _power_spectrum(pairs: Floats, transform: _Transform, spectrum: Floats) -> None:
    """Separates the transforms of the even and odd samples, and joins them into the whole."""
    half = len(transform.places)
    for k in range(1, half):
        a, b = 2 * k * WIDTH, 2 * (half - k) * WIDTH
        odd_real = load(pairs, a + WIDTH) + load(pairs, b + WIDTH)
        odd_imaginary = load(pairs, b) - load(pairs, a)
        cosine, sine = splat(transform.cosines[k]), splat(transform.sines[k])
        real = load(pairs, a) + load(pairs, b) + odd_real * cosine - odd_imaginary * sine
        imaginary = load(pairs, a + WIDTH) - load(pairs, b + WIDTH)
        imaginary = imaginary + odd_real * sine + odd_imaginary * cosine
        store(spectrum, k * WIDTH, (real * real + imaginary * imaginary) * splat(0.25))
