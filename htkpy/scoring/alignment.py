"""The cheapest edit of one sequence into another."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from htkpy._types import Ints

Pair: TypeAlias = tuple[str | None, str | None]
"""A reference label and a recognised one. None marks an insertion or a deletion."""


class EditCosts(NamedTuple):
    """What each edit costs in `align_sequences`. The defaults are those of HResults.

    Of equally cheap alignments, the one that ends in a pair wins, then the one that ends in a
    deletion. `deletion_first` swaps these two, as NIST's scoring does.
    """

    substitution: int = 10
    insertion: int = 7
    deletion: int = 7
    match: int = 0
    deletion_first: bool = False


HTK_COSTS = EditCosts()
NIST_COSTS = EditCosts(4, 3, 3, deletion_first=True)


def align_sequences(
    reference: Sequence[str], hypothesis: Sequence[str], costs: EditCosts = HTK_COSTS
) -> list[Pair]:
    """The cheapest alignment, as pairs in which None marks a deletion or an insertion.

    Ties are broken as in HResults.

    >>> align_sequences("abc", "ac")
    [('a', 'a'), ('b', None), ('c', 'c')]
    """
    if costs in (HTK_COSTS, NIST_COSTS) and list(reference) == list(hypothesis):
        return list(zip(reference, hypothesis, strict=True))
    cost = _cheapest_costs(reference, hypothesis, costs).item
    pairs: list[Pair] = []
    row, column = len(reference), len(hypothesis)
    while row or column:
        deleted = row and cost(row, column) == cost(row - 1, column) + costs.deletion
        paired = False
        if row and column and not (deleted and costs.deletion_first):
            same = reference[row - 1] == hypothesis[column - 1]
            step = (costs.match if same else costs.substitution) - costs.insertion
            paired = cost(row, column) == cost(row - 1, column - 1) + step
        if paired:
            row, column = row - 1, column - 1
            pairs.append((reference[row], hypothesis[column]))
        elif deleted:
            row -= 1
            pairs.append((reference[row], None))
        else:
            column -= 1
            pairs.append((None, hypothesis[column]))
    return pairs[::-1]


def _cheapest_costs(reference: Sequence[str], hypothesis: Sequence[str], costs: EditCosts) -> Ints:
    """The cost of each pair of prefixes, less one insertion for each recognised label.

    Measured so, insertions are free, and a row is finished by a running minimum.
    """
    numbers = {label: number for number, label in enumerate(hypothesis)}
    heard = np.array([numbers[label] for label in hypothesis], np.int32)
    said = np.array([numbers.get(label, -1) for label in reference], np.int32)
    table = np.zeros((len(said) + 1, len(heard) + 1), np.int32)
    table[1:, 0] = np.arange(1, len(table)) * costs.deletion
    table[1:, 1:] = costs.substitution - costs.insertion
    table[1:, 1:][said[:, None] == heard] = costs.match - costs.insertion
    for above, row in pairwise(table):
        np.minimum(above[:-1] + row[1:], above[1:] + costs.deletion, out=row[1:])
        np.minimum.accumulate(row, out=row)
    return table
