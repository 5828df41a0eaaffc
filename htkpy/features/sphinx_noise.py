"""Sphinx's noise removal, which follows Kim and Stern's power-normalised cepstra.

Each channel's noise is the lower envelope of its smoothed energy. What stands above the noise,
after temporal masking, sets a gain, and the gains of neighbouring channels are averaged.
"""

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats

_SMOOTHING = 0.7
_ENVELOPE_RISE, _ENVELOPE_FALL = 0.995, 0.5
"""The share of an envelope that is kept from one frame to the next."""
_PEAK_DECAY, _MASKED_SHARE = 0.85, 0.2
_GAIN_LIMIT = 20.0
_NEIGHBOURS = 4


def remove_noise(energies: Floats) -> Floats:
    """Filter energies of shape (frames, channels), with steady noise turned down."""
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
            heard = max(peak * _MASKED_SHARE if signal < _PEAK_DECAY * peak else signal, floor)
            peak = max(peak, signal)
            gain = heard / power if heard < _GAIN_LIMIT * power else _GAIN_LIMIT
            gains[frame, channel] = max(gain, 1 / _GAIN_LIMIT)
