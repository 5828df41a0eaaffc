"""HTK's rules for dealing a frame's values out to streams, and for quantising each stream."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.signals import Features, ParameterKind
from htkpy.data.vq import VQCodebook, VQTable
from htkpy.errors import HtkpyError
from htkpy.features.qualifiers import block_count


def stream_columns(kind: ParameterKind, width: int, streams: int) -> list[list[int]]:
    """The columns of each stream: a block each, with the energies last where they stand apart.

    >>> stream_columns(ParameterKind.parse("MFCC_E_D"), 6, 3)
    [[0, 1], [3, 4], [2, 5]]
    """
    if streams == 1:
        return [[*range(width)]]
    count, missing = block_count(kind), kind.has("N")
    size = (width + missing) // count
    blocks = [[*range(max(b * size - missing, 0), (b + 1) * size - missing)] for b in range(count)]
    if (kind.has("E") or kind.has("0")) and streams in (2, count + 1):
        energies = [block.pop() for block in blocks[missing:]]
        others = [[column for block in blocks for column in block]] if streams == 2 else blocks
        return [*others, energies]
    if streams != count:
        raise HtkpyError(f"{kind} cannot be split into {streams} streams")
    return blocks


def columns_of_widths(kind: ParameterKind, widths: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """The standard streams if they have these widths, or else consecutive columns."""
    with suppress(HtkpyError, IndexError):
        standard = stream_columns(kind, sum(widths), len(widths))
        if [*map(len, standard)] == [*widths]:
            return tuple(map(tuple, standard))
    return tuple(tuple(range(*ends)) for ends in pairwise(accumulate(widths, initial=0)))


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
