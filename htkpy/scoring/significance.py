"""How far an accuracy can be trusted.

Errors within an utterance are not independent, so the bootstrap resamples whole utterances.
"""

from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats
from htkpy.scoring.counts import ErrorCounts

_RESAMPLES = 2000


def accuracy_interval(
    utterances: Sequence[ErrorCounts], level: float = 0.95
) -> tuple[float, float]:
    """A bootstrap interval of the accuracy, in percent. The same counts give the same interval."""
    low, high = np.quantile(_resampled_accuracies(utterances), [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)


def _resampled_accuracies(utterances: Sequence[ErrorCounts]) -> Floats:
    table = np.array([(u.hits - u.insertions, u.total) for u in utterances] or [(0, 0)])
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(table), size=len(table)) for _ in range(_RESAMPLES))
    right, total = np.array([table[draw].sum(axis=0) for draw in draws]).T
    return np.asarray(100 * right / np.maximum(total, 1))
