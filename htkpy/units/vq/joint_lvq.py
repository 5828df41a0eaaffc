"""LVQ for long vectors and many classes, with distances from matrix products.

These are the joint training, the activation values and the emission scores of Nahar 2013,
sections 6.7, 6.8 and 7.3. Frames and codewords are rows.
"""

from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError
from htkpy.units.vq.codebooks import checked_frames
from htkpy.units.vq.lvq import LvqSchedule

_BLOCK = 1024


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
