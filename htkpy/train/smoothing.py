"""Deleted interpolation of tied-mixture or discrete weights with those of their phone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats
from htkpy.data.labels import split_context
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError

_NO_WEIGHT = 1e-10


def smoothed_counts(
    models: ModelSet, blocks: Sequence[Floats], steps: int = 16, tolerance: float = 1e-4
) -> Floats:
    """The total of `blocks`, each a part's `Statistics.entries`, leaning towards the phone's.

    A state's phone has the counts of that state in all its contexts. The state's own share is that
    which best predicts each block from the others, found by at most `steps` bisections.
    """
    if models.codebooks is None:
        raise HtkpyError("only tied-mixture and discrete models can be smoothed")
    if len(blocks) < 2:
        raise HtkpyError("deleted interpolation needs the accumulators of at least 2 parts")
    groups: dict[tuple[str, int], dict[int, None]] = defaultdict(dict)
    for name, model in models.models.items():
        for place, state in enumerate(model.states):
            groups[split_context(name)[1], place][state] = None
    counts, offsets = np.array(blocks), models.codebooks.offsets
    smoothed = counts.sum(axis=0)
    for states in map(list, groups.values()):
        for run in map(slice, offsets, offsets[1:]):
            own = counts[:, states, run]
            total = own.sum(axis=0)
            share = _own_shares(own, steps, tolerance)[:, None]
            weights = share * _normalised(total) + (1 - share) * _normalised(total.sum(axis=0))
            smoothed[states, run] = weights * total.sum(axis=1, keepdims=True)
    return np.asarray(smoothed)


def _normalised(counts: Floats) -> Floats:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True).clip(min=1e-300))


def _own_shares(counts: Floats, steps: int, tolerance: float) -> Floats:
    """For `counts` of shape (blocks, states, entries)."""
    others = (counts.sum(axis=0) - counts).clip(min=0)
    own, phone = _normalised(others), _normalised(others.sum(axis=1, keepdims=True))

    def slope(share: Floats) -> Floats:
        """As in HTK, an entry that the other blocks give no weight is left out."""
        mixed = share[:, None] * own + (1 - share[:, None]) * phone
        terms = counts * (own - phone) / mixed.clip(min=_NO_WEIGHT)
        return np.asarray(terms.sum(axis=(0, 2), where=mixed > _NO_WEIGHT))

    low, high = np.zeros(counts.shape[1]), np.ones(counts.shape[1])
    none, whole = slope(low) <= 0, slope(high) >= 0
    middle = (low + high) / 2
    for _ in range(steps):
        slopes = slope(middle := (low + high) / 2)
        low = np.where(slopes > -tolerance, middle, low)
        high = np.where(slopes < tolerance, middle, high)
    return np.where(none, 0.0, np.where(whole, 1.0, middle))
