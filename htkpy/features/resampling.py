"""Changes a recording's rate."""

import numpy as np

from htkpy.data.signals import Audio


def resample(audio: Audio, rate: int) -> Audio:
    """The filter has no delay, and the ratio is exact, so times do not move."""
    if round(audio.rate) == rate or not len(audio):
        return Audio(audio.samples, rate)
    import soxr

    samples = np.ascontiguousarray(audio.samples, np.float32)
    return Audio(soxr.resample(samples, audio.rate, rate), rate)
