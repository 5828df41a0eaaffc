"""A lattice made ready for passes from end to end, on which the rest of the package builds.

A path scores the sum over its arcs of `acoustic`, `language` and `pronunciation`, the last two
scaled, and the word penalty for each arc into a node that has a word.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from htkpy._runtime.cache import per_object
from htkpy._runtime.jit import exact_kernel, kernel
from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.errors import HtkpyError

START_MARKS = frozenset({"<s>", "<S>", "!ENTER", "!SENT_START", "SENT-START"})
END_MARKS = frozenset({"</s>", "</S>", "!EXIT", "!SENT_END", "SENT-END"})
FILLERS = START_MARKS | END_MARKS | {"<sil>", "<SIL>", "!SIL", "sil", "sp", "[NOISE]", "[SPEECH]"}
"""What is no part of a sentence, unless a caller says otherwise."""


class SortedLattice:
    """`lattice` has the given nodes and arcs under their own numbers, and perhaps more after them.

    Its words are on nodes, and its start is null. `order` lists the arcs by their targets, so that
    those into a node come before those out of it.
    """

    def __init__(self, given: Lattice) -> None:
        # A copy, or the cache's value would keep its key alive.
        self.lattice = lattice = _with_null_start(replace(given).flattened())
        self.start, self.end = lattice.start, lattice.end
        self.sources = np.ascontiguousarray(lattice.sources, np.int64)
        self.targets = np.ascontiguousarray(lattice.targets, np.int64)
        self.size = len(lattice.words)
        self.ranks = self._ranks()
        """Of the nodes, such that every arc leads to a higher one."""
        self.order = np.argsort(self.ranks[self.targets], kind="stable")
        self._reverse_order = self.order[::-1].copy()
        self._worded = np.array([word is not None for word in lattice.words])[self.targets]

    @staticmethod
    @per_object
    def of(lattice: Lattice) -> "SortedLattice":
        """Remembered while `lattice` lives, since tuning asks about it again and again."""
        return SortedLattice(lattice)

    def _ranks(self) -> Ints:
        if (self.sources < self.targets).all():
            return np.arange(self.size)
        ranks = _topological_ranks(*self.leaving(), self.targets)
        if (ranks < 0).any():
            raise HtkpyError("this word network has a loop, so it is not a recogniser's lattice")
        return ranks

    def leaving(self) -> tuple[Ints, Ints]:
        """`arcs[first[n] : first[n + 1]]` leave node `n`. Returns `first` and `arcs`."""
        arcs = np.argsort(self.sources, kind="stable")
        return np.searchsorted(self.sources[arcs], np.arange(self.size + 1)), arcs

    def weights(self, given: Weights | None) -> Weights:
        """By default, those with which the lattice's header says that it was made."""
        if given is not None:
            return given
        defaults = {"lmscale": 1.0, "wdpenalty": 0.0, "prscale": 1.0}
        try:
            return Weights(*(float(self.lattice.header.get(k, v)) for k, v in defaults.items()))
        except ValueError as error:
            raise HtkpyError(f"a weight in the lattice's header is no number: {error}") from None

    def scores(self, weights: Weights | None) -> Floats:
        """(arcs,) float64."""
        lattice, weights = self.lattice, self.weights(weights)
        scores: Floats = self._worded * float(weights.word_penalty)
        for values, scale in (
            (lattice.acoustic, 1.0),
            (lattice.language, weights.language_scale),
            (lattice.pronunciation, weights.pronunciation_scale),
        ):
            if values is not None and scale:
                scores += scale * values
        return scores

    def forward(self, scores: Floats, *, summed: bool = False) -> tuple[Floats, Ints]:
        """The best score from the start to each node, or the log sum, and the best arc into it."""
        ends = self.sources, self.targets
        reached, arcs = _sweep(self.order, *ends, scores, self.size, self.start, summed)
        if not np.isfinite(reached[self.end]):
            raise HtkpyError("no path with a finite score leads through the lattice")
        return reached, arcs

    def backward(self, scores: Floats, *, summed: bool = False) -> Floats:
        """The best score from each node to the end, or the log sum."""
        ends = self.targets, self.sources
        return _sweep(self._reverse_order, *ends, scores, self.size, self.end, summed)[0]

    def through(self, scores: Floats, *, summed: bool = False) -> tuple[Floats, float]:
        """For each arc, the score of the paths through it less that of all paths, and the latter.

        With `summed`, these are the log posteriors of the arcs and the log of the total.
        """
        reached = self.forward(scores, summed=summed)[0]
        onward, total = self.backward(scores, summed=summed), float(reached[self.end])
        return reached[self.sources] + scores + onward[self.targets] - total, total

    def best_arcs(self, scores: Floats) -> Ints:
        entering, arcs, node = self.forward(scores)[1].item, [], self.end
        while node != self.start:
            arcs.append(entering(node))
            node = self.sources.item(arcs[-1])
        return np.array(arcs[::-1], np.int32)

    def symbols(self, fillers: Collection[str]) -> tuple[list[str | None], Ints]:
        """The distinct words, and each node's number among them. Number 0 is no word."""
        numbers: dict[str | None, int] = {None: 0}
        words = (None if word in fillers else word for word in self.lattice.words)
        symbols = np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int64)
        return list(numbers), symbols


def rebuilt(old: Lattice, nodes: Ints, arcs: Ints, sources: Ints, targets: Ints) -> Lattice:
    """Copies of `nodes`, joined from `sources` to `targets` by copies of `arcs`.

    The number -1 stands for a null node, or for an arc that costs nothing.
    """
    node_list, arc_list = nodes.tolist(), arcs.tolist()

    def values(column: Floats, places: Ints) -> Floats:
        return np.append(column, np.zeros(1, column.dtype))[places]

    def items(column: Sequence[Any], places: list[int], blank: Any = None) -> tuple[Any, ...]:
        return tuple(map((*column, blank).__getitem__, places))

    return Lattice(
        items(old.words, node_list),
        sources.astype(np.int32),
        targets.astype(np.int32),
        values(old.language, arcs),
        None if old.acoustic is None else values(old.acoustic, arcs),
        None if old.times is None else values(old.times, nodes),
        old.variants and items(old.variants, node_list),
        None if old.pronunciation is None else values(old.pronunciation, arcs),
        old.alignments and items(old.alignments, arc_list, ()),
        header={k: v for k, v in old.header.items() if k not in ("start", "end")},
        node_fields={k: items(v, node_list) for k, v in old.node_fields.items()},
        arc_fields={k: items(v, arc_list) for k, v in old.arc_fields.items()},
    )


def _with_null_start(old: Lattice) -> Lattice:
    """Only an arc can say a word, so a word on the start node needs one."""
    if old.words[start := old.start] is None:
        return old
    nodes, arcs = (np.append(np.arange(len(own)), -1) for own in (old.words, old.sources))
    ends = np.append(old.sources, len(old.words)), np.append(old.targets, start)
    header = {**old.header, "start": str(len(old.words))}
    return replace(rebuilt(old, nodes, arcs, *ends), header=header)


@kernel
def _topological_ranks(first: Ints, arcs: Ints, targets: Ints) -> Ints:
    """-1 for the nodes in or after a loop."""
    size = len(first) - 1
    waiting, ranks = np.zeros(size, np.int64), np.full(size, -1)
    for target in targets:
        waiting[target] += 1
    ready = [node for node in range(size) if waiting[node] == 0]
    rank = 0
    while rank < len(ready):
        node = ready[rank]
        ranks[node], rank = rank, rank + 1
        for arc in arcs[first[node] : first[node + 1]]:
            waiting[targets[arc]] -= 1
            if waiting[targets[arc]] == 0:
                ready.append(targets[arc])
    return ranks


@exact_kernel
def _sweep(
    order: Ints, sources: Ints, targets: Ints, scores: Floats, size: int, origin: int, summed: bool
) -> tuple[Floats, Ints]:
    reached, best = np.full(size, -np.inf), np.full(size, -1, np.int32)
    reached[origin] = 0.0
    for arc in order:
        score, held = reached[sources[arc]] + scores[arc], reached[targets[arc]]
        if score > held:
            reached[targets[arc]], best[targets[arc]] = score, arc
        if summed and abs(score - held) < 40:
            reached[targets[arc]] += np.log1p(np.exp(-abs(score - held)))
    return reached, best
