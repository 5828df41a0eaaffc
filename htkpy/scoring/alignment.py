"""The cheapest edit of one sequence into another."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

Pair: TypeAlias = tuple[str | None, str | None]
"""A reference label and a recognised one. None marks an insertion or a deletion."""


class EditCosts(NamedTuple):
    """The defaults are those of HResults."""

    substitution: int = 10
    insertion: int = 7
    deletion: int = 7
    match: int = 0


HTK_COSTS = EditCosts()


def align_sequences(
    reference: Sequence[str], hypothesis: Sequence[str], costs: EditCosts = HTK_COSTS
) -> list[Pair]:
    """Ties are broken as in HResults.

    >>> align_sequences("abc", "ac")
    [('a', 'a'), ('b', None), ('c', 'c')]
    """
    numbers = {label: number for number, label in enumerate(hypothesis)}
    heard = np.array([numbers[label] for label in hypothesis], np.int32)
    ramp = np.arange(len(hypothesis) + 1, dtype=np.int32) * costs.insertion
    table = np.empty((len(reference) + 1, len(ramp)), np.int32)
    table[0] = ramp
    for row, label in enumerate(reference, 1):
        pairing = np.where(heard == numbers.get(label, -1), costs.match, costs.substitution)
        best = table[row - 1] + costs.deletion
        best[1:] = np.minimum(best[1:], table[row - 1, :-1] + pairing)
        # A run of insertions is a running minimum, once their cost is taken out.
        table[row] = np.minimum.accumulate(best - ramp) + ramp
    pairs: list[Pair] = []
    row, column = len(reference), len(hypothesis)
    while row or column:
        same = row and column and reference[row - 1] == hypothesis[column - 1]
        step = costs.match if same else costs.substitution
        if row and column and table[row, column] == table[row - 1, column - 1] + step:
            row, column = row - 1, column - 1
            pairs.append((reference[row], hypothesis[column]))
        elif row and table[row, column] == table[row - 1, column] + costs.deletion:
            row -= 1
            pairs.append((reference[row], None))
        else:
            column -= 1
            pairs.append((None, hypothesis[column]))
    return pairs[::-1]
