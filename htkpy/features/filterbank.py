"""The mel filter bank and the cosine transform, as matrices."""

from functools import lru_cache

import numpy as np

from htkpy._types import Floats
from htkpy.features.settings import FrontEnd


def mel(frequency: Floats) -> Floats:
    return 1127 * np.log1p(frequency / 700)


@lru_cache(maxsize=16)
def mel_filters(front_end: FrontEnd, fft_size: int, sample_period: int) -> Floats:
    """Triangles equally spaced in mel, of shape (FFT bins, channels).

    HTK works from a whole number of ticks between samples, so it takes 22,050 Hz for 22,075 Hz.
    It never uses the first bin or the last.
    """
    bin_width = 1e7 / (sample_period * fft_size)
    bins = np.arange(fft_size // 2 + 1)
    low, high = front_end.low_frequency, front_end.high_frequency
    used = (bins >= 1) & (bins < fft_size // 2)
    if low is not None:
        used &= bins >= int(low / bin_width + 1.5)
    if high is not None:
        used &= bins < int(high / bin_width + 0.5)
    limits = mel(np.array([low or 0.0, bins[-1] * bin_width if high is None else high]))
    edges = np.linspace(limits[0], limits[1], front_end.channels + 2)
    place = mel(bins * bin_width)[:, None]
    rising = (place - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - place) / (edges[2:] - edges[1:-1])
    return np.asarray(np.minimum(rising, falling).clip(min=0) * used[:, None], np.float32)


@lru_cache(maxsize=16)
def cosine_transform(channels: int, cepstra: int, lifter: int) -> Floats:
    """Shape (channels, cepstra + 1): c1 to cN, liftered, and then c0."""
    orders = np.roll(np.arange(cepstra + 1), -1)
    basis = np.cos(np.pi / channels * np.outer(np.arange(channels) + 0.5, orders))
    weights = 1 + lifter / 2 * np.sin(np.pi * orders / lifter) if lifter > 0 else 1
    return np.asarray(np.sqrt(2 / channels) * basis * weights, np.float32)
