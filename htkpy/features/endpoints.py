"""Finds one spoken word in a recording, by its energy."""

import numpy as np

from htkpy._types import Floats

_CORE_DB = 18.0
"""Frames this near the loudest are speech for certain."""
_SMOOTHING = 5
"""The frames of a running median, which removes clicks."""


def find_endpoints(
    decibels: Floats, *, below_peak: float = 35.0, above_noise: float = 10.0, gap: int = 10
) -> tuple[int, int]:
    """The word's first frame, and the one after its last, from energies in dB of shape (frames,).

    The word grows outwards from its loud core over frames that are within `below_peak` dB of the
    loudest and `above_noise` dB over the quietest tenth. It crosses lulls of up to `gap` frames,
    such as the closure of a stop.

    >>> find_endpoints(np.repeat([20, 45, 20, 20, 70, 20, 50, 20], 10))
    (40, 70)
    """
    padded = np.pad(decibels, _SMOOTHING // 2, "symmetric")
    decibels = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING), axis=1)
    peak = float(decibels.max())
    threshold = max(peak - below_peak, float(np.percentile(decibels, 10)) + above_noise)
    core = np.flatnonzero(decibels >= peak - _CORE_DB)
    audible = np.flatnonzero(decibels >= min(threshold, peak - _CORE_DB))
    runs = np.split(audible, np.flatnonzero(np.diff(audible) > gap + 1) + 1)
    kept = [run for run in runs if run[-1] >= core[0] and run[0] <= core[-1]]
    return int(kept[0][0]), int(kept[-1][-1]) + 1
