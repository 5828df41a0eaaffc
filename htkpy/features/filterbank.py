"""The mel filter bank and the transforms that follow it, as matrices."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.errors import HtkpyError
from htkpy.features.settings import FrontEnd, Warp


class FilterBank(NamedTuple):
    """`weights` has shape (FFT bins, channels). `centres` are in Hz."""

    weights: Floats
    centres: Floats


def mel(frequency: Floats) -> Floats:
    return 1127 * np.log1p(frequency / 700)


def hertz(mels: Floats) -> Floats:
    return 700 * np.expm1(mels / 1127)


@lru_cache(maxsize=16)
def mel_filters(front_end: FrontEnd, fft_size: int, sample_period: int) -> FilterBank:
    """Triangles equally spaced in mel, before any warp.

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
    low, high = low or 0.0, bins[-1] * bin_width if high is None else high
    if high > (highest := bins[-1] * bin_width) + 1e-3:
        raise HtkpyError(
            f"the filter bank ends at {high:g} Hz, but the audio ends at {highest:g} Hz"
        )
    if not used.any() or low >= high:
        raise HtkpyError(f"the filter bank's band, {low:g} to {high:g} Hz, holds no frequencies")
    edges = np.linspace(mel(np.array(low)), mel(np.array(high)), front_end.channels + 2)
    if front_end.warp:
        edges = mel(_warped(hertz(edges), front_end.warp))
    place = mel(bins * bin_width)[:, None]
    rising = (place - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - place) / (edges[2:] - edges[1:-1])
    weights = np.minimum(rising, falling).clip(min=0) * used[:, None]
    return FilterBank(weights.astype(np.float32), hertz(edges[1:-1]))


def lifter_weights(cepstra: int, lifter: int) -> Floats:
    """For c1 to cN."""
    orders = np.arange(1, cepstra + 1)
    return 1 + lifter / 2 * np.sin(np.pi * orders / lifter) if lifter > 0 else np.ones(cepstra)


@lru_cache(maxsize=16)
def cosine_transform(channels: int, cepstra: int, lifter: int) -> Floats:
    """Shape (channels, cepstra + 1): c1 to cN, liftered, and then c0."""
    orders = np.roll(np.arange(cepstra + 1), -1)
    basis = np.cos(np.pi / channels * np.outer(np.arange(channels) + 0.5, orders))
    weights = np.append(lifter_weights(cepstra, lifter), 1)
    return np.asarray(np.sqrt(2 / channels) * basis * weights, np.float32)


def _warped(edges: Floats, warp: Warp) -> Floats:
    low, high = edges[0], edges[-1]
    knees = np.array([warp.low_cutoff, warp.high_cutoff]) * 2 * warp.factor / (1 + warp.factor)
    before = np.array([min(low, knees[0] - 1), *knees, max(high, knees[1] + 1)])
    after = np.array([low, *knees / warp.factor, high])
    if knees[0] < low:  # the lower knee lies outside the band, so the line runs on to its edge
        after[0] = before[0] / warp.factor
    if knees[1] > high:
        after[-1] = before[-1] / warp.factor
    warped = np.concatenate([[low], np.interp(edges[1:], before, after)])
    if not (knees[0] <= knees[1] and (np.diff(warped) > 0).all()):
        raise HtkpyError(
            f"a warp of {warp.factor:g} with cut-offs at {warp.low_cutoff:g} and "
            f"{warp.high_cutoff:g} Hz does not fit the band from {low:g} to {high:g} Hz"
        )
    return warped
