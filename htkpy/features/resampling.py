"""Changes a recording's rate."""

import numpy as np

from htkpy.data.signals import Audio


def resample(audio: Audio, rate: int) -> Audio:
    """`audio` at `rate` Hz.

    The filter has no delay, and the ratio is exact, so times do not move.
    """
    if round(audio.rate) == rate or not len(audio):
        return Audio(audio.samples, rate)
    import soxr

    samples = np.ascontiguousarray(audio.samples, np.float32)
    return Audio.unscaled(soxr.resample(samples, audio.rate, rate), rate)
