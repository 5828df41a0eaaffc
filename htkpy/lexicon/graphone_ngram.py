"""An n-gram over graphones, and the search for those that best spell a word.

Graphones are numbered from 1 in order of letter, so that a letter's choices lie side by side among
a node's children. 0 is the edge of a word.
"""

from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints

_DISCOUNT_SCALE = 1.1
"""Chen and Goodman's discounts are too small for words that are all different."""


class GraphoneNGram(NamedTuple):
    """A tree of n-grams, by length and then in order. Node 0 is the empty one.

    Logs are natural. Only the nodes before `len(backoff)` have children.
    """

    symbol: Ints
    log_probability: Floats
    shorter: Ints
    """The node without its first symbol."""
    first_child: Ints
    backoff: Floats

    def is_sound(self, symbols: int) -> bool:
        """Whether a search stays inside the arrays, and ends."""
        nodes, children = len(self.symbol), self.first_child
        return bool(
            [array.dtype for array in self] == _TYPES
            and len(self.log_probability) == len(self.shorter) == nodes
            and 2 < len(children) == len(self.backoff) + 1
            and (children[0], children[1], children[-1]) == (1, symbols + 1, nodes)
            and (children[1:] >= children[:-1]).all()
            and np.array_equal(self.symbol[1 : symbols + 1], np.arange(symbols))
            and (self.shorter[1:] < np.arange(1, nodes, dtype=np.uint32)).all()
        )


_TYPES = [np.dtype(kind) for kind in ("i4", "f4", "u4", "i4", "f4")]


def estimate(symbols: Ints, lengths: Ints, order: int) -> GraphoneNGram:
    """Interpolated modified Kneser-Ney. `symbols` holds words of these `lengths`, end to end."""
    ends = np.cumsum(lengths)
    text = np.insert(symbols, np.concatenate([ends - lengths, ends]), 0)
    place = np.arange(len(text)) - np.repeat(np.cumsum(lengths + 2) - lengths - 2, lengths + 2)
    kinds = int(text.max()) + 1

    levels = []  # for the n-grams of each length: parent, symbol, shorter, count
    ending = np.zeros(len(text), np.int64)  # the node that ends at each place
    nodes = 1
    for size in range(1, order + 1):
        at = np.flatnonzero(place >= size - 1)
        keys, numbers = np.unique(ending[at - 1] * kinds + text[at], return_inverse=True)
        shorter = np.empty(len(keys), np.int64)
        shorter[numbers] = ending[at]
        levels.append((*np.divmod(keys, kinds), shorter, np.bincount(numbers)))
        ending[at] = numbers + nodes
        nodes += len(keys)

    parent, symbol, shorter, seen = (np.concatenate([[0], *c]) for c in zip(*levels, strict=True))
    preceded = np.bincount(shorter, minlength=nodes)
    counts = np.where(preceded > 0, preceded, seen)
    parents = int(parent[-1]) + 1
    probability, backoff = np.full(nodes, 1 / kinds), np.ones(parents)
    bounds = np.cumsum([1, *(len(level[0]) for level in levels)])
    for level in map(slice, bounds[:-1], bounds[1:]):
        count, history = counts[level], parent[level]
        taken = _discounts(count)[count.clip(0, 3)]
        total = np.bincount(history, count)[history]
        backoff[history] = np.bincount(history, taken)[history] / total
        lower = backoff[history] * probability[shorter[level]]
        probability[level] = (count - taken) / total + lower
    first_child = 1 + np.searchsorted(parent[1:], np.arange(parents + 1))
    arrays = symbol, np.log(probability), shorter, first_child, np.log(backoff)
    return GraphoneNGram(*(a.astype(kind) for a, kind in zip(arrays, _TYPES, strict=True)))


def _discounts(counts: Ints) -> Floats:
    """For counts of 0, 1, 2, and 3 or more."""
    n, r = np.bincount(counts.clip(0, 5), minlength=6) + 1.0, np.arange(1, 4)
    estimates = r - (r + 1) * n[1] / (n[1] + 2 * n[2]) * n[r + 1] / n[r]
    return np.append(0, (_DISCOUNT_SCALE * estimates).clip(0.3 * r, 0.98 * r))


@inner
def _follow(model: GraphoneNGram, node: int, symbol: int) -> tuple[int, float]:
    """The node that `symbol` leads to, and its log probability."""
    weight = 0.0
    while True:
        if node < len(model.backoff):
            low, end = model.first_child[node], model.first_child[node + 1]
            high = end
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if model.symbol[middle] < symbol else (low, middle)
            if low < end and model.symbol[low] == symbol:
                return low, weight + model.log_probability[low]
            weight += model.backoff[node]
        node = model.shorter[node]


@kernel
def best_paths(
    backward: GraphoneNGram, forward: GraphoneNGram, choices: Ints, width: int
) -> tuple[Ints, Floats]:
    """Up to `width` rows of graphones, and the mean of each one's log probability by both models.

    Letter `i` takes a graphone in `range(*choices[i])`. The search runs from the last letter.
    """
    length = len(choices)
    paths, scores = np.zeros((width, length), np.int64), np.zeros(width)
    nodes, alive = np.ones(width, np.int64), 1
    for i in range(length - 1, -1, -1):
        best = np.full(width, -np.inf)
        steps = np.zeros((width, 3), np.int64)  # the path continued, its symbol and its node
        for path in range(alive):
            for symbol in range(choices[i, 0], choices[i, 1]):
                node, score = _follow(backward, nodes[path], symbol)
                score += scores[path]
                rank = width
                while rank and best[rank - 1] < score:
                    rank -= 1
                    if rank + 1 < width:
                        best[rank + 1] = best[rank]
                        for field in range(3):
                            steps[rank + 1, field] = steps[rank, field]
                if rank < width:
                    best[rank] = score
                    steps[rank, 0], steps[rank, 1], steps[rank, 2] = path, symbol, node
        alive = min(width, alive * (choices[i, 1] - choices[i, 0]))
        before, paths, scores = paths, np.zeros((width, length), np.int64), best
        for rank in range(alive):
            paths[rank, i], nodes[rank] = steps[rank, 1], steps[rank, 2]
            for later in range(i + 1, length):
                paths[rank, later] = before[steps[rank, 0], later]
    for path in range(alive):
        total, node = scores[path] + _follow(backward, nodes[path], 0)[1], 1
        for i in range(length + 1):
            node, score = _follow(forward, node, paths[path, i] if i < length else 0)
            total += score
        scores[path] = total / 2
    return paths[:alive], scores[:alive]
