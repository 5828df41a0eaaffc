"""How far an accuracy can be trusted. All figures are in percent.

Errors within an utterance are not independent, so the bootstrap resamples whole utterances.
The same counts always give the same result.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.errors import HtkpyError
from htkpy.scoring.counts import ErrorCounts

_RESAMPLES = 2000


class Comparison(NamedTuple):
    """A system's `gain` in accuracy over a baseline, its interval, and a two-sided p-value.

    The first three are in percentage points.
    """

    gain: float
    low: float
    high: float
    p_value: float

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0


def accuracy_interval(
    utterances: Sequence[ErrorCounts], level: float = 0.95
) -> tuple[float, float]:
    """The low and high ends of the accuracy, in percent, by a seeded bootstrap over utterances."""
    return _interval(_resampled([(u.hits - u.insertions, u.total) for u in utterances]), level)


def paired_bootstrap(
    baseline: Sequence[ErrorCounts], system: Sequence[ErrorCounts], level: float = 0.95
) -> Comparison:
    """Compare two systems by their counts on the same utterances, in the same order.

    Raises `HtkpyError` if the references' lengths differ between the two.
    """
    if [u.total for u in baseline] != [u.total for u in system]:
        raise HtkpyError("a paired test needs both systems scored on the same references, in order")
    saved = [(a.errors - b.errors, a.total) for a, b in zip(baseline, system, strict=True)]
    gains = _resampled(saved)
    tail = min(np.count_nonzero(gains <= 0), np.count_nonzero(gains >= 0))
    gain = 100 * sum(errors for errors, _ in saved) / max(sum(words for _, words in saved), 1)
    p_value = min(1.0, 2 * (int(tail) + 1) / (_RESAMPLES + 1))
    return Comparison(gain, *_interval(gains, level), p_value)


def error_rate_interval(error_rate: float, words: int, level: float = 0.95) -> tuple[float, float]:
    """Wilson's interval for a word error rate in percent, as in AbuZeina's thesis (section 4.7).

    It takes the words as independent trials, so it is narrower than the bootstrap's. The thesis
    gives the same upper end for this example, and mirrors it for the lower one (11.53).

    >>> [round(end, 2) for end in error_rate_interval(12.21, 9288)]
    [11.56, 12.89]
    """
    if words <= 0:
        return 0.0, 100.0
    # Insertions can take the rate over 100%, where a binomial has no meaning.
    rate = min(max(error_rate / 100, 0.0), 1.0)
    spread = NormalDist().inv_cdf((1 + level) / 2) ** 2 / words
    centre = rate + spread / 2
    half = math.sqrt(spread * rate * (1 - rate) + spread**2 / 4)
    return 100 * (centre - half) / (1 + spread), 100 * (centre + half) / (1 + spread)


def _resampled(fractions: Sequence[tuple[int, int]]) -> Floats:
    """The summed numerators over the summed denominators, for each resample."""
    parts, wholes = np.array(fractions or [(0, 0)]).T
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(parts), size=len(parts)) for _ in range(_RESAMPLES))
    return np.array([100 * parts[draw].sum() / max(wholes[draw].sum(), 1) for draw in draws])


def _interval(values: Floats, level: float) -> tuple[float, float]:
    low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)
