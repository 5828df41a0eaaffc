"""Statistics of sites, and the unit models that they give.

A site is a place where a unit is spoken: a position in a word, or a letter in a class of contexts.
Its statistics are one row, and rows add up:

    uses, times spoken (not skipped), then for each of its three states: frames, sums, squares
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.hmm.topology import add_short_pause, flat_models, left_to_right

STATES = 3
USES, SPOKEN = 0, 1
SILENCE = "sil"


class Gaussians(NamedTuple):
    frames: Floats
    """(..., STATES)"""
    means: Floats
    """(..., STATES, vector size)"""
    variances: Floats
    scatter: Floats
    """The variances before flooring."""


def row_size(vector_size: int) -> int:
    return 2 + STATES * (1 + 2 * vector_size)


def consecutive(sizes: Mapping[str, int], first: int = 0) -> dict[str, range]:
    """Numbers for each word's sites, from `first` on."""
    edges = pairwise(accumulate(sizes.values(), initial=first))
    return {word: range(*edge) for word, edge in zip(sizes, edges, strict=True)}


def by_state(rows: Floats) -> Floats:
    """A view of shape (..., STATES, 1 + 2 vector size)."""
    return rows[..., 2:].reshape(*rows.shape[:-1], STATES, -1)


def pool(rows: Floats, groups: Ints, count: int) -> Floats:
    """The sum of the rows of each of `count` groups."""
    from scipy.sparse import csr_array

    members = csr_array((np.ones(len(rows)), (groups, np.arange(len(rows)))), (count, len(rows)))
    return np.asarray(members @ rows)


def moments(frames: Floats) -> Floats:
    """What each frame adds to a state."""
    return np.column_stack([np.ones(len(frames)), frames, frames**2])


def measure(frames: Floats, cells: Ints, sites: int) -> Floats:
    """The rows of sites that were each used once. A frame's cell is its site * STATES + state."""
    rows = np.empty((sites, row_size(frames.shape[1])))
    rows[:, 2:] = pool(moments(frames), cells, sites * STATES).reshape(sites, -1)
    rows[:, USES], rows[:, SPOKEN] = 1, by_state(rows)[:, 0, 0] > 0
    return rows


def gaussians(rows: Floats, floor: Floats) -> Gaussians:
    states = by_state(rows)
    means, squares = np.split(states[..., 1:] / np.maximum(states[..., :1], 1e-6), 2, axis=-1)
    scatter = squares - means**2
    return Gaussians(states[..., 0], means, np.maximum(scatter, floor), scatter)


def own_likelihood(rows: Floats, floor: Floats) -> Floats:
    """Each row's log likelihood under its own Gaussians, but for a constant a frame."""
    frames, _, variances, scatter = gaussians(rows, floor)
    return np.asarray(-0.5 * (frames * (np.log(variances) + scatter / variances).sum(-1)).sum(-1))


def scoring_weights(units: Floats, floor: Floats) -> Floats:
    """(units, STATES, 1 + 2 vector size): times `moments`, these give log likelihoods."""
    _, means, variances, _ = gaussians(units, floor)
    constant = (np.log(variances) + means**2 / variances).sum(-1, keepdims=True)
    return -0.5 * np.concatenate([constant, -2 * means / variances, 1 / variances], axis=-1)


def cross_likelihoods(rows: Floats, units: Floats, floor: Floats) -> Floats:
    """Each row's log likelihood under the Gaussians of each row of `units`: (rows, units)."""
    return np.asarray(rows[:, 2:] @ scoring_weights(units, floor).reshape(len(units), -1).T)


def unit_models(
    rows: Floats, names: Sequence[str], kind: ParameterKind, floor: Floats, *, skips: bool = False
) -> ModelSet:
    """A model for each row, in order, and a short pause. The last row is silence.

    With `skips`, the units are tee models.
    """
    frames, means, variances, _ = gaussians(rows, floor)
    staying = (1 - (rows[:, SPOKEN, None] + 1) / (frames + 2)).clip(0.05, 0.95)
    skipping = (1 - (rows[:, SPOKEN] + 1) / (rows[:, USES] + 2)).clip(0.05, 0.95) * skips
    skipping[-1] = 0
    transitions, emitting = {}, np.arange(1, STATES + 1)
    for name, stay, skip in zip([*names, SILENCE], staying, skipping, strict=True):
        transitions[name] = matrix = left_to_right(STATES, tee=skip)
        matrix[emitting, emitting], matrix[emitting, emitting + 1] = stay, 1 - stay
    means, variances = (x.reshape(-1, len(floor)).astype(np.float32) for x in (means, variances))
    flat = flat_models(transitions, kind, floor, floor, floor.astype(np.float32))
    return add_short_pause(replace(flat, means=means, variances=variances))
