"""Learning vector quantisation (Nahar 2013, chapters 6 and 7). Frames and codewords are rows.

Trained alone, as in Figure 6-6, a class has two codebooks: `inside`, for its own frames, and
`outside`, for the rest. A frame that lies nearer the wrong one pulls the right codeword towards it,
and pushes the wrong one away. Joint training, of long vectors in many classes, takes its distances
from matrix products.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._runtime.simd import WIDTH, load, splat, store, where_less
from htkpy._types import Bools, Floats, Ints
from htkpy.errors import HtkpyError
from htkpy.units.vq.codebooks import checked_frames, quantise, split_codebook

_FAR = 1e15
"""Fills the unused lanes of a codebook."""
_REACH = 3.0
_BLOCK = 1024


@dataclass(frozen=True)
class LvqSchedule:
    """How fast, and for how many passes, LVQ moves codewords."""

    rate: float = 0.1
    decay: float = 0.85
    """The rate is multiplied by this after each pass."""
    iterations: int = 50
    target: float = 0.99
    """Training stops at this accuracy, or when a pass removes no error."""


class ClassCodebooks(NamedTuple):
    inside: Floats
    outside: Floats
    members: int
    misses: int
    """Members that lie nearer `outside`."""
    false_alarms: int
    """Other frames that lie nearer `inside`."""

    @property
    def accuracy(self) -> float:
        """The thesis's measure, which counts only the misses."""
        return 1 - self.misses / self.members


def inside_size(members: int) -> int:
    """The size of a class's own codebook, by the thesis's Table 6-2, and at most `members`."""
    sizes = ((16, 8), (500, 16), (1000, 32), (2000, 48))
    return min(members, next((size for below, size in sizes if members < below), 64))


def train_class(
    frames: Floats,
    is_member: Bools,
    schedule: LvqSchedule,
    *,
    outside_size: int = 128,
    outside_sample: int = 12_800,
    reach: float = _REACH,
) -> ClassCodebooks:
    """LVQ for one class against the rest: a codebook for `inside`, and one for `outside`.

    Both are made by splitting, and refined on `frames` (frames, values) in the order given.
    Splitting sees an even sample of the other classes' frames. LVQ skips those that start out
    `reach` times further, in squared distance, from `inside` than from `outside`: they are most of
    the frames, and only errors move a codeword. Errors are counted on all. Raises `HtkpyError`
    unless `is_member` (frames,) has both values.
    """
    members, others = frames[is_member], np.flatnonzero(~is_member)
    if not (len(members) and len(others)):
        raise HtkpyError("LVQ needs frames inside the class and frames outside it")
    sample = frames[others[:: -(-len(others) // outside_sample)]]
    inside = split_codebook(members, inside_size(len(members)))
    outside = split_codebook(sample, min(outside_size, len(sample)))
    return refine_class(frames, is_member, inside, outside, schedule, reach)


def refine_class(
    frames: Floats,
    is_member: Bools,
    inside: Floats,
    outside: Floats,
    schedule: LvqSchedule,
    reach: float = _REACH,
) -> ClassCodebooks:
    """The codebooks after the pass that left the fewest errors."""
    frames, is_member = checked_frames(frames), np.ascontiguousarray(is_member, np.bool_)
    if len(is_member) != len(frames):
        raise HtkpyError(f"{len(is_member)} labels do not fit {len(frames)} frames")
    near = is_member | (
        quantise(frames, inside).distances < reach * quantise(frames, outside).distances
    )
    contested = frames[near], is_member[near]
    best = _evaluate(*contested, inside, outside)
    lanes = _to_lanes(inside), _to_lanes(outside)
    for iteration in range(schedule.iterations):
        _adapt(*contested, *lanes, schedule.rate * schedule.decay**iteration)
        books = _from_lanes(lanes[0], len(inside)), _from_lanes(lanes[1], len(outside))
        now = _evaluate(*contested, *books)
        if now.misses + now.false_alarms >= best.misses + best.false_alarms:
            break
        best = now
        if best.accuracy >= schedule.target:
            break
    return _evaluate(frames, is_member, best.inside, best.outside)


def classify(frames: Floats, codebooks: Sequence[Floats]) -> Ints:
    """For each frame, the codebook with the nearest codeword: the highest activation value.

    `frames` has shape (frames, values), and each codebook (codewords, values).
    """
    owners = np.repeat(np.arange(len(codebooks)), [len(codebook) for codebook in codebooks])
    return owners[quantise(frames, np.concatenate(codebooks)).labels]


def _evaluate(frames: Floats, is_member: Bools, inside: Floats, outside: Floats) -> ClassCodebooks:
    claimed = classify(frames, [inside, outside]) == 0
    counts = (int(x.sum()) for x in (is_member, is_member & ~claimed, claimed & ~is_member))
    return ClassCodebooks(inside, outside, *counts)


def _to_lanes(codebook: Floats) -> Floats:
    """Shape (blocks, dimensions, WIDTH): one codeword to a lane."""
    padded = np.pad(codebook, ((0, -len(codebook) % WIDTH), (0, 0)), constant_values=_FAR)
    return padded.reshape(-1, WIDTH, codebook.shape[1]).transpose(0, 2, 1).astype("f4", order="C")


def _from_lanes(lanes: Floats, size: int) -> Floats:
    return lanes.transpose(0, 2, 1).reshape(-1, lanes.shape[1])[:size].copy()


@kernel
def _adapt(frames: Floats, is_member: Bools, inside: Floats, outside: Floats, rate: float) -> None:
    scratch = np.empty((2, WIDTH), np.float32)
    for index in range(len(frames)):
        frame = frames[index]
        own, to_own = _nearest(frame, inside, scratch)
        other, to_other = _nearest(frame, outside, scratch)
        if to_own > to_other if is_member[index] else to_other > to_own:
            pull = rate if is_member[index] else -rate
            _move(inside, own, frame, pull)
            _move(outside, other, frame, -pull)


@inner
def _nearest(frame: Floats, codebook: Floats, scratch: Floats) -> tuple[int, float]:
    least, nearest = splat(np.inf), splat(0.0)
    for block in range(len(codebook)):
        total = splat(0.0)
        for d in range(len(frame)):
            step = load(codebook, (block * len(frame) + d) * WIDTH) - splat(frame[d])
            total = total + step * step
        nearest = where_less(total, least, splat(block), nearest)
        least = where_less(total, least, total, least)
    store(scratch, 0, least)
    store(scratch, WIDTH, nearest)
    best, distance = 0, scratch[0, 0]
    for lane in range(1, WIDTH):
        best = lane if scratch[0, lane] < distance else best
        distance = min(distance, scratch[0, lane])
    return int(scratch[1, best]) * WIDTH + best, distance


@inner
def _move(codebook: Floats, index: int, frame: Floats, rate: float) -> None:
    block, lane = index // WIDTH, index % WIDTH
    for d in range(len(frame)):
        codebook[block, d, lane] += rate * (frame[d] - codebook[block, d, lane])


def codebook_distances(frames: Floats, codebooks: Sequence[Floats]) -> Floats:
    """The Euclidean distance to each codebook's nearest codeword, as (frames, codebooks).

    Raises `HtkpyError` if a codebook is empty, or not as wide as `frames` (frames, values).

    >>> codebook_distances(np.array([[1.0]]), [np.array([[4.0], [0.0]]), np.array([[3.0]])])
    array([[1., 2.]], dtype=float32)
    """
    frames, codewords, starts = _joined(frames, codebooks)
    squares = np.empty((len(frames), len(codebooks)), np.float32)
    for at in range(0, len(frames), _BLOCK):
        scores = _scores(frames[at : at + _BLOCK], codewords)
        squares[at : at + _BLOCK] = 2 * np.minimum.reduceat(scores, starts[:-1], axis=1)
    return np.asarray(
        np.sqrt((squares + np.einsum("ij,ij->i", frames, frames)[:, None]).clip(min=0))
    )


def activations(distances: Floats) -> Floats:
    """Equation 6-2: 1 less each codebook's share of a frame's distances. The highest wins.

    `distances` and the result have shape (frames, codebooks).
    """
    return np.asarray(1 - distances / distances.sum(axis=1, keepdims=True).clip(min=1e-30))


def emission_costs(distances: Floats, priors: Floats, prior_weight: float = 1.0) -> Floats:
    """Minus the log of equations 7-1 and 7-2, with the prior raised to `prior_weight`.

    Sigma is the standard deviation of each frame's distances. `distances` and the result have shape
    (frames, codebooks), and `priors` (codebooks,).
    """
    variances = distances.var(axis=1, keepdims=True, dtype=np.float64).clip(min=1e-12)
    return np.asarray(distances**2 / (2 * variances) + prior_weight * np.log(priors))


def refine_jointly(
    frames: Floats,
    labels: Ints,
    codebooks: Sequence[Floats],
    schedule: LvqSchedule,
    *,
    batch: int = 256,
) -> list[Floats]:
    """LVQ with all classes in competition. `labels` are each frame's place in `codebooks`.

    A frame whose nearest codeword is another class's pushes that one away, and pulls the nearest of
    its own. Codewords move after each `batch` of frames, taken in the order given. Training stops
    at the schedule's target, or when a pass makes no fewer errors than the one before. Raises
    `HtkpyError` if the labels or the codebooks do not fit `frames` (frames, values).
    """
    frames, codewords, starts = _joined(frames, codebooks)
    if labels.shape != (len(frames),) or not np.isin(labels, range(len(codebooks))).all():
        raise HtkpyError(f"expected {len(frames)} labels from 0 to {len(codebooks) - 1}")
    fewest = len(frames) + 1
    for iteration in range(schedule.iterations):
        moved, errors = codewords.copy(), 0
        rate = schedule.rate * schedule.decay**iteration
        for at in range(0, len(frames), batch):
            errors += _correct(
                frames[at : at + batch], labels[at : at + batch], moved, starts, rate
            )
        if errors >= fewest:
            break
        codewords, fewest = moved, errors
        if 1 - errors / max(len(frames), 1) >= schedule.target:
            break
    return np.split(codewords, starts[1:-1])


def _correct(frames: Floats, labels: Ints, codewords: Floats, starts: Ints, rate: float) -> int:
    """Move the codewords for each frame that they get wrong, and count those frames."""
    scores = _scores(frames, codewords)
    nearest, first, stop = scores.argmin(axis=1), starts[labels], starts[labels + 1]
    wrong = np.flatnonzero((nearest < first) | (nearest >= stop))
    own = np.minimum(first[wrong, None] + np.arange(np.diff(starts).max()), stop[wrong, None] - 1)
    pulled = first[wrong] + scores[wrong[:, None], own].argmin(axis=1)
    rows = np.concatenate([pulled, nearest[wrong]])
    steps = rate * (np.tile(frames[wrong], (2, 1)) - codewords[rows])
    steps[len(wrong) :] *= -1
    np.add.at(codewords, rows, steps)
    return len(wrong)


def _scores(frames: Floats, codewords: Floats) -> Floats:
    """Half the squared distances, less a constant for each frame."""
    scores = frames @ codewords.T
    halves = np.einsum("ij,ij->i", codewords, codewords) / 2
    return np.asarray(np.subtract(halves, scores, out=scores))


def _joined(frames: Floats, codebooks: Sequence[Floats]) -> tuple[Floats, Floats, Ints]:
    """The frames, all the codewords, and where each codebook starts."""
    frames, books = checked_frames(frames), list(map(checked_frames, codebooks))
    if {book.shape[1] for book in books} != {frames.shape[1]} or not all(map(len, books)):
        raise HtkpyError(
            f"each codebook needs codewords of {frames.shape[1]} values, as a frame has"
        )
    return frames, np.concatenate(books), np.cumsum([0, *map(len, books)])
