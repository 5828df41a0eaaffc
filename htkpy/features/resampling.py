"""Changes a recording's rate."""

from fractions import Fraction

import numpy as np

from htkpy.data.signals import Audio


def resample(audio: Audio, rate: int) -> Audio:
    if round(audio.rate) == rate or not len(audio):
        return Audio(audio.samples, rate)
    from scipy.signal import resample_poly

    ratio = Fraction(rate, round(audio.rate))
    samples = resample_poly(audio.samples, ratio.numerator, ratio.denominator)
    return Audio(samples.astype(np.float32), rate)
