"""The cheapest edit of one sequence into another, in memory that grows only with their lengths."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Ints

Pair: TypeAlias = tuple[str | None, str | None]
"""A reference label and a recognised one. None marks an insertion or a deletion."""


class EditCosts(NamedTuple):
    """What each edit costs in `align_sequences`. The defaults are those of HResults.

    Of equally cheap alignments, the one that ends in a pair wins, then the one that ends in a
    deletion, unless `ties` has the pair, the deletion and the insertion in another order.
    """

    substitution: int = 10
    insertion: int = 7
    deletion: int = 7
    match: int = 0
    ties: str = "PDI"


HTK_COSTS = EditCosts()
NIST_COSTS = EditCosts(4, 3, 3, ties="DPI")
"""Those of `HResults -n`."""
SCLITE_COSTS = EditCosts(400, 300, 300, ties="PID")
_PIECES, _MOST_CELLS = 32, 1 << 22


class OptionalWord(str):
    """A word that NIST's references put in parentheses. Its deletion costs a third less."""


NO_WORD = OptionalWord("@")
"""Stands for nothing among alternatives. It costs 1, so that a word wins a tie, as in sclite."""


class Alternatives(NamedTuple):
    """Of these any one is right, as in NIST's `{ going to / gonna / @ }`."""

    choices: Sequence["Words"]


Words: TypeAlias = Sequence[str | Alternatives]


def align_sequences(
    reference: Words,
    hypothesis: Sequence[str],
    costs: EditCosts = HTK_COSTS,
    key: Callable[[str], str] = str,
) -> list[Pair]:
    """The cheapest alignment, as pairs in which None marks a deletion or an insertion.

    Two labels match if they have the same `key`. By default ties are broken as in HResults. The
    time grows with the product of the two lengths.

    >>> align_sequences("abc", "ac")
    [('a', 'a'), ('b', None), ('c', 'c')]
    """
    table = _Table(hypothesis, costs, key)
    column = table.trace(np.zeros(len(hypothesis) + 1, np.int32), 0, reference)
    pairs = (pair for pair in reversed(table.pairs) if pair[0] is not NO_WORD)
    return [*((None, word) for word in hypothesis[:column]), *pairs]


class _Table:
    """The cost of each pair of prefixes, less one insertion for each recognised label.

    A row has one prefix of the reference, and the columns from `first` on. Only a few rows are
    kept, and those between them are computed again where the best path can be.
    """

    def __init__(
        self, hypothesis: Sequence[str], costs: EditCosts, key: Callable[[str], str]
    ) -> None:
        self.hypothesis, self.costs, self.key = hypothesis, costs, key
        self.steps = costs.match - costs.insertion, costs.substitution - costs.insertion
        keys = list(map(key, reversed(hypothesis)))
        self.numbers = {label: number for number, label in enumerate(keys)}
        self.backwards = np.array([self.numbers[label] for label in keys], np.int32)
        self.pairs: list[Pair] = []
        """Of the best path, from its end."""

    def advance(self, row: Ints, first: int, words: Words) -> Ints:
        """The row that follows `words`."""
        for run in _runs(words):
            if isinstance(run[0], Alternatives):
                row = np.min([self.advance(row, first, own) for own in run[0].choices], axis=0)
            else:
                row = self._sweep(row, first, run, 3)[0]
        return row

    def trace(self, row: Ints, first: int, words: Words) -> int:
        """Follow the best path back from the last column after `words`, to a column of `row`."""
        column, runs = first + len(row) - 1, _runs(words)
        if len(words) == 1 and isinstance(words[0], Alternatives):
            choices = words[0].choices
            best = min(choices, key=lambda own: self.advance(row, first, own)[-1])
            return self.trace(row, first, best)
        if len(runs) == 1 and (
            len(words) * (len(row) + len(words)) < _MOST_CELLS or len(words) == 1
        ):
            return self._trace_run(row, first, words)
        size = -(-len(words) // _PIECES) or 1
        pieces = [words[at : at + size] for at in range(0, len(words), size)]
        pieces = runs if 1 < len(runs) <= _PIECES else pieces
        rows = [*accumulate(pieces, lambda row, own: self.advance(row, first, own), initial=row)]
        for piece in reversed(pieces):
            cost, above = rows.pop()[column - first], rows[-1][: column - first + 1]
            # Further left, even a match for every word would not make up the difference.
            left = int(np.argmax(above + min(*self.steps, 0) * _size(piece) <= cost))
            column = self.trace(above[left:], first + left, piece)
        return column

    def _trace_run(self, row: Ints, first: int, words: Words) -> int:
        cost = self._sweep(row, first, words, len(row) + len(words))[1].item
        at, column = len(words), len(row) - 1
        while at:
            word, here, possible = words[at - 1], cost(at + column, at), ""
            recognised = self.hypothesis[first + column - 1] if column else None
            assert isinstance(word, str)
            if here == cost(at + column - 1, at - 1) + self._deletion(word):
                possible += "D"
            if recognised is not None:
                step = self.steps[self._number(word) != self.numbers[self.key(recognised)]]
                possible += "P" * (here == cost(at + column - 2, at - 1) + step)
                possible += "I" * (here == cost(at + column - 1, at))
            edit = min(possible, key=self.costs.ties.index)
            self.pairs.append((None if edit == "I" else word, None if edit == "D" else recognised))
            at, column = at - (edit != "I"), column - (edit != "D")
        return first + column

    def _number(self, word: object) -> int:
        return -1 if word is NO_WORD else self.numbers.get(self.key(str(word)), -1)

    def _deletion(self, word: object) -> int:
        if isinstance(word, OptionalWord):
            return 1 if word is NO_WORD else 2 * self.costs.deletion // 3
        return self.costs.deletion

    def _sweep(self, row: Ints, first: int, words: Words, depth: int) -> tuple[Ints, Ints]:
        """The last row, and the last `depth` diagonals."""
        reference = np.array([self._number(word) for word in words], np.int32)
        deletions = np.array([self._deletion(word) for word in words], np.int32)
        end = len(self.backwards) - first
        backwards = self.backwards[end - len(row) + 1 : end]
        last, diagonals = np.empty_like(row), np.empty((depth, len(words) + 1), np.int32)
        _fill(row, reference, deletions, backwards, *self.steps, last, diagonals)
        return last, diagonals


def _runs(words: Words) -> list[Words]:
    """Each set of alternatives alone, and the words between them together."""
    groups = groupby(enumerate(words), lambda item: isinstance(item[1], str) or ~item[0])
    return [[word for _, word in group] for _, group in groups]


def _size(words: Iterable[str | Alternatives]) -> int:
    return sum(1 if isinstance(w, str) else max(map(_size, w.choices)) for w in words)


@kernel
def _fill(
    first: Ints,
    reference: Ints,
    deletions: Ints,
    backwards: Ints,
    match: int,
    substitution: int,
    last: Ints,
    diagonals: Ints,
) -> None:
    """A diagonal's cells do not depend on each other, so vector instructions compute them."""
    rows, columns, depth = len(reference), len(backwards), len(diagonals)
    for d in range(rows + columns + 1):
        now, one, two = diagonals[d % depth], diagonals[(d - 1) % depth], diagonals[(d - 2) % depth]
        if d <= columns:
            now[0] = first[d]
        if 0 < d <= rows:
            now[d] = one[d - 1] + deletions[d - 1]
        low = max(d - columns, 1) - 1
        labels, recognised = reference[low:], backwards[columns - d + low + 1 :]
        paired, above, deleted, cells = two[low:], one[low:], deletions[low:], now[low + 1 :]
        for i in range(min(rows, d - 1) - low):
            step = np.int32(match if labels[i] == recognised[i] else substitution)
            cheapest = min(np.int32(paired[i] + step), np.int32(above[i] + deleted[i]))
            cells[i] = min(cheapest, above[i + 1])
        if d >= rows:
            last[d - rows] = now[rows]
