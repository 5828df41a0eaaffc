"""Whether a speaker's recordings share one channel."""

from collections.abc import Iterable, Sequence

import numpy as np

from htkpy._types import Floats

MOST_DRIFT = 0.05
"""Above this, an utterance's own mean serves better than its speaker's."""


def drift(speakers: Iterable[Sequence[Floats]]) -> float:
    """The share of the static features' variance that comes from changes between recordings.

    An utterance's mean also differs from its speaker's by what is said in it. A channel moves both
    its halves alike, and words do not, so this is the covariance of the halves' means.
    """
    products, variances = [], []
    for utterances in speakers:
        if len(own := [frames for frames in utterances if len(frames) > 1]) > 1:
            mean, variance = (joined := np.concatenate(own)).mean(axis=0), joined.var(axis=0)
            for first, second in (np.array_split(frames, 2) for frames in own):
                products.append((first.mean(axis=0) - mean) * (second.mean(axis=0) - mean))
                variances.append(variance)
    if not products:
        return 0.0
    return float((np.sum(products, axis=0) / np.sum(variances, axis=0).clip(min=1e-9)).mean())
