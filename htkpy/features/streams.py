"""HTK's rules for dealing a frame's values out to streams."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise

from htkpy.data.signals import ParameterKind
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
