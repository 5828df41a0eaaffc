"""Frames as the symbols of a vector quantisation table."""

from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.signals import Features
from htkpy.data.vq import VQCodebook, VQTable
from htkpy.errors import HtkpyError
from htkpy.features.streams import columns_of_widths


def columns_for(features: Features, widths: Sequence[int]) -> list[list[int]]:
    if sum(widths) != (width := features.frames.shape[1]):
        raise HtkpyError(f"the streams have {sum(widths)} values in all, but a frame has {width}")
    return [*map(list, columns_of_widths(features.kind, widths))]


def symbols_of(features: Features, table: VQTable) -> Ints:
    """Shape (frames, streams)."""
    columns = columns_for(features, [book.means.shape[1] for book in table.streams])
    streams = zip(columns, table.streams, strict=True)
    return np.column_stack([vq_symbols(features.frames[:, own], book) for own, book in streams])


def vq_symbols(frames: Floats, codebook: VQCodebook) -> Ints:
    """Each frame's symbol: the nearest node's, or the leaf's that nearer children lead to."""
    if frames.shape[1] != codebook.means.shape[1]:
        raise HtkpyError(
            f"the codebook has {codebook.means.shape[1]} values a frame, not {frames.shape[1]}"
        )
    if codebook.children is None:
        return codebook.symbols[_nearest(frames, codebook, np.arange(len(codebook.means)))]
    rows, waiting = np.zeros(len(frames), np.intp), [0]
    while waiting:
        row = waiting.pop()
        if (pair := codebook.children[row])[0] >= 0 and (here := rows == row).any():
            rows[here] = _nearest(frames[here], codebook, pair)
            waiting += [*pair]
    return codebook.symbols[rows]


def _nearest(frames: Floats, codebook: VQCodebook, rows: Ints) -> Ints:
    """With covariances, nearest means likeliest."""
    if codebook.precisions is None:
        means = codebook.means[rows].astype(np.float64)
        return np.asarray(rows[(np.vecdot(means, means) - 2 * frames @ means.T).argmin(axis=1)])
    distances = np.empty((len(rows), len(frames)))
    for place, row in enumerate(rows):
        offsets, precision = frames - codebook.means[row], codebook.precisions[row]
        weighted = offsets * precision if precision.ndim == 1 else offsets @ precision
        spread = -np.linalg.slogdet(np.diag(precision) if precision.ndim == 1 else precision)[1]
        distances[place] = np.vecdot(weighted, offsets) + spread
    return np.asarray(rows[distances.argmin(axis=0)])
