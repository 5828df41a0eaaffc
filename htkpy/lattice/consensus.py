"""Posteriors of arcs and words, confidences and minimum-Bayes-risk output.

All paths are aligned to one hypothesis by edit distance, as in Xu, Povey, Mangu and Zhu (2011).
The hypothesis has an empty slot before, between and after its words, and each slot gathers the
probability of the words aligned to it. Giving every slot its likeliest word lowers the expected
number of errors, and is repeated until nothing changes. No times are needed.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import FILLERS, SortedLattice

_NEGLIGIBLE = 1e-6
"""Arcs with a lower posterior are left out."""
_SLOT_FIRST = 1e-5
"""An inserted word costs this much more outside an empty slot than in it."""
_MOST_ROUNDS = 20
_MOST_CELLS = 60_000_000
_PAIRED, _INSERTED, _DELETED = range(3)


class TimedWord(NamedTuple):
    """A recognised word.

    Times are in seconds, and 0 if the lattice has none. `confidence` is from 0 to 1.
    """

    word: str
    start: float
    end: float
    confidence: float


class Slot(NamedTuple):
    """The competing words for one place in the sentence, likeliest first. None stands for no word.

    Times are in seconds.
    """

    start: float
    end: float
    posteriors: dict[str | None, float]


def arc_posteriors(
    lattice: Lattice, weights: Weights | None = None, *, scale: float | None = None
) -> Floats:
    """Shape (arcs,): the probability that the path takes each arc.

    A path's probability goes as `exp(scale * score)`. By default `scale` is the inverse of the
    language-model scale, which undoes the acoustic models' overconfidence. Raises `HtkpyError` for
    a `scale` that is not above 0, or if the lattice has a loop or no path.

    >>> arcs = [(0, 1, math.log(3)), (0, 2, 0.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> arc_posteriors(Lattice.from_arcs([None, "a", "b", None], arcs)).round(2).tolist()
    [0.75, 0.25, 0.75, 0.25]
    """
    graph = SortedLattice.of(lattice)
    logs, _ = graph.through(_scaled_scores(graph, weights, scale), summed=True)
    return np.exp(logs[: len(lattice.sources)])


def _scaled_scores(graph: SortedLattice, weights: Weights | None, scale: float | None) -> Floats:
    scale = 1 / (abs(graph.weights(weights).language_scale) or 1) if scale is None else scale
    if not 0 < scale < math.inf:
        raise HtkpyError(f"the scale of posteriors must be above 0, not {scale}")
    return graph.scores(weights) * scale


def confidences(
    lattice: Lattice,
    weights: Weights | None = None,
    *,
    scale: float | None = None,
    fillers: Collection[str] = FILLERS,
) -> list[TimedWord]:
    """The best path's words and times, each with the probability that it is right.

    `scale` is as for `arc_posteriors`. Raises `HtkpyError` as `word_posteriors` does.
    """
    paths = _Paths(SortedLattice.of(lattice), weights, scale, fillers)
    shares = paths.aligned(paths.best)[0][1::2]
    return [
        TimedWord(str(paths.words[word]), start, end, min(float(slot[word]), 1.0))
        for word, (start, end), slot in zip(paths.best, paths.best_spans, shares, strict=True)
    ]


def word_posteriors(
    lattice: Lattice,
    weights: Weights | None = None,
    *,
    scale: float | None = None,
    fillers: Collection[str] = FILLERS,
    floor: float = 1e-3,
) -> list[Slot]:
    """A confusion network, without the words whose posterior is under `floor`.

    `scale` is as for `arc_posteriors`. Raises `HtkpyError` if the lattice has a loop or no path, or
    is too large, and then `prune` helps.

    >>> arcs = [(0, 1, -2.0), (0, 2, -1.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> (slot,) = word_posteriors(Lattice.from_arcs([None, "wreck", "rack", None], arcs))
    >>> {word: round(share, 2) for word, share in slot.posteriors.items()}
    {'rack': 0.73, 'wreck': 0.27}
    """
    paths, slots = _Paths(SortedLattice.of(lattice), weights, scale, fillers), []
    for shares, starts, ends in paths.consensus().swapaxes(0, 1):
        words = np.flatnonzero((shares > 0) & (shares >= min(floor, shares.max())))
        words = words[np.argsort(-shares[words], kind="stable")]
        if words.any():
            word = words[words > 0][0]
            start, end = float(starts[word] / shares[word]), float(ends[word] / shares[word])
            found = {paths.words[at]: min(float(shares[at]), 1.0) for at in words}
            slots.append(Slot(start, end, found))
    return slots


def minimum_risk_words(
    lattice: Lattice,
    weights: Weights | None = None,
    *,
    scale: float | None = None,
    fillers: Collection[str] = FILLERS,
) -> list[TimedWord]:
    """The words with the fewest expected errors, which need not lie on one path.

    A word's times are its mean over the paths, moved where needed so that no two words overlap.
    Raises `HtkpyError` as `word_posteriors` does.
    """
    words: list[TimedWord] = []
    for start, end, posteriors in word_posteriors(
        lattice, weights, scale=scale, fillers=fillers, floor=1.0
    ):
        word, share = next(iter(posteriors.items()))
        if word is None:
            continue
        if words and start < words[-1].end:
            start = max((start + words[-1].end) / 2, words[-1].start)
            words[-1] = words[-1]._replace(end=start)
        words.append(TimedWord(word, start, max(start, end), share))
    return words


class _Arcs(NamedTuple):
    """In sorted order, over nodes that count from the start, 0, to the end, the highest."""

    sources: Ints
    targets: Ints
    words: Ints
    shares: Floats
    """Each arc's part of the probability that reaches its target."""
    spans: Floats
    """(arcs, 2) seconds."""


class _Paths:
    def __init__(
        self,
        graph: SortedLattice,
        weights: Weights | None,
        scale: float | None,
        fillers: Collection[str],
    ) -> None:
        scores = _scaled_scores(graph, weights, scale)
        best = graph.best_arcs(graph.scores(weights))
        negligible = np.exp(graph.through(scores, summed=True)[0]) < _NEGLIGIBLE
        negligible[best] = False
        scores[negligible] = -np.inf
        reached = graph.forward(scores, summed=True)[0]
        alive = np.isfinite(reached + graph.backward(scores))
        kept = ~negligible & alive[graph.sources] & alive[graph.targets]
        arcs = graph.order[kept[graph.order]]
        sources, targets = graph.sources[arcs], graph.targets[arcs]
        numbers = np.zeros(graph.size, np.int64)
        numbers[targets] = np.cumsum(np.diff(targets, prepend=-1) != 0)

        words, symbols = graph.symbols(fillers)
        used = np.union1d([0], symbols[targets])
        symbols = np.searchsorted(used, symbols)
        times = np.zeros(graph.size) if graph.lattice.times is None else graph.lattice.times
        spans = np.column_stack([times[graph.sources], times[graph.targets]]).astype(np.float64)
        shares = np.exp(reached[sources] + scores[arcs] - reached[targets])
        self.arcs = _Arcs(numbers[sources], numbers[targets], symbols[targets], shares, spans[arcs])
        self.words = [words[symbol] for symbol in used]
        self.size = int(numbers.max()) + 1
        best = best[symbols[graph.targets[best]] > 0]
        self.best, self.best_spans = symbols[graph.targets[best]], spans[best].tolist()

    def aligned(self, hypothesis: Ints) -> Floats:
        """(3, slots, words): posteriors, and their products with the starts and with the ends."""
        slots = np.zeros(2 * len(hypothesis) + 1, np.int64)
        slots[1::2] = hypothesis
        if len(slots) * (2 * self.size + 3 * len(self.words)) > _MOST_CELLS:
            raise HtkpyError(
                f"a lattice of {len(hypothesis):,} words and {self.size:,} likely nodes is too "
                "large for word posteriors. Prune it, or cut the recording at its pauses."
            )
        return _align(self.arcs, self.size, slots, len(self.words))

    def consensus(self) -> Floats:
        """The alignment to the hypothesis of least risk."""
        hypothesis = self.best
        for _ in range(_MOST_ROUNDS):
            aligned = self.aligned(hypothesis)
            likeliest = aligned[0].argmax(axis=1)
            if np.array_equal(hypothesis, hypothesis := likeliest[likeliest > 0]):
                break
        return aligned


@inner
def _extend(before: Floats, word: int, slots: Ints, after: Floats, moves: Ints) -> None:
    """From the expected edit distances to each prefix of `slots`, those after one more word."""
    after[0], moves[0] = before[0] + 1 + _SLOT_FIRST, _INSERTED
    for place in range(1, len(before)):
        cost, move = before[place - 1] + (word != slots[place - 1]), _PAIRED
        if before[place] + 1 + _SLOT_FIRST < cost:
            cost, move = before[place] + 1 + _SLOT_FIRST, _INSERTED
        if after[place - 1] + (slots[place - 1] != 0) < cost - 1e-9:
            cost, move = after[place - 1] + (slots[place - 1] != 0), _DELETED
        after[place], moves[place] = cost, move


@kernel
def _align(arcs: _Arcs, size: int, slots: Ints, vocabulary: int) -> Floats:
    places = len(slots) + 1
    distances, flows = np.zeros((size, places)), np.zeros((size, places))
    row, moves = np.empty(places), np.empty(places, np.int8)
    for place in range(places):
        distances[0, place] = place // 2
    for arc, word in enumerate(arcs.words):
        before = distances[arcs.sources[arc]]
        if word:
            _extend(before, word, slots, row, moves)
        for place in range(places):
            distance = row[place] if word else before[place]
            distances[arcs.targets[arc], place] += arcs.shares[arc] * distance

    # The probability now flows back from the end along the cheapest moves.
    totals = np.zeros((3, len(slots), vocabulary))
    flows[-1, -1] = 1.0
    for arc in range(len(arcs.words) - 1, -1, -1):
        word, source, flow = arcs.words[arc], arcs.sources[arc], 0.0
        if word:
            _extend(distances[source], word, slots, row, moves)
        for place in range(places - 1, -1, -1):
            flow += arcs.shares[arc] * flows[arcs.targets[arc], place]
            if flow == 0:
                continue
            if not word or moves[place] == _INSERTED:
                flows[source, place] += flow
            elif moves[place] == _PAIRED:
                flows[source, place - 1] += flow
                totals[0, place - 1, word] += flow
                totals[1, place - 1, word] += flow * arcs.spans[arc, 0]
                totals[2, place - 1, word] += flow * arcs.spans[arc, 1]
            else:
                continue
            flow = 0.0
    for slot in range(len(slots)):
        totals[0, slot, 0] = max(1 - totals[0, slot].sum(), 0.0)
    return totals
