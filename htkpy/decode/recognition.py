"""One utterance's best path and its alternatives, as an N-best list or a lattice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from htkpy._types import Records
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.data.lattice import ArcSegment, Lattice
from htkpy.data.weights import Weights
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, WordSpan, read_path
from htkpy.decode.near_paths import best_sentences, word_paths
from htkpy.decode.viterbi import BestPath
from htkpy.errors import HtkpyError

_FIRST_MARGIN = 500.0
"""An N-best search remembers no step that loses more, unless it must."""
_LATTICE_MARGIN = 500.0
"""The widest that a lattice is by default, in log likelihood."""


@dataclass(frozen=True, eq=False)
class Recognition:
    """One utterance's best path and its alternatives.

    Made by `Decoder.search`. It holds all that the search saw, so keep few of them.
    """

    _outcome: BestPath
    _graph: StateGraph
    _acoustics: HmmSet
    _weights: Weights

    @cached_property
    def best(self) -> Hypothesis:
        return read_outcome(self._outcome, self._graph, self._acoustics, self._weights)

    def n_best(self, count: int) -> list[Hypothesis]:
        """The best hypotheses whose `words` differ, best first.

        The list is exact for the paths inside the beam, and is shorter only if they have no more.
        """
        if count < 1:
            raise HtkpyError(f"an N-best list needs at least one hypothesis, not {count}")
        if count == 1 or not self.best.complete:
            return [self.best]
        margin, paths, trimmed = _FIRST_MARGIN, list[Records](), True
        while trimmed and len(paths) < count:
            paths, trimmed = best_sentences(self._graph, self._outcome, count, margin)
            margin *= 4
        others = (read_path(path, self._graph, self._acoustics, self._weights) for path in paths)
        words = self.best.words
        return [self.best, *(other for other in others if other.words != words)][:count]

    def lattice(
        self, predecessors: int = 4, margin: float | None = None, period: int = 100_000
    ) -> Lattice:
        """The word ends of paths within `margin` of the best, by default twice the beam.

        Each has arcs from its best few `predecessors` that are different words. Log probabilities
        are the network's own, without scale or penalty. Frames last `period` ticks of 100 ns.
        """
        if not self.best.complete:
            raise HtkpyError("no path reached the end of the network, so there is no lattice")
        margin = min(2 * self._outcome.beam, _LATTICE_MARGIN) if margin is None else margin
        if predecessors < 1 or not margin >= 0:
            raise HtkpyError("a lattice needs a predecessor for each word, and a margin from 0")
        graph, seconds = self._graph, period / 1e7
        arcs = {
            (a, b): read_path(path, graph, self._acoustics, self._weights, (a.frame, a.score))
            for a, b, path in word_paths(graph, self._outcome, predecessors, float(margin))
        }
        visits = sorted({visit for ends in arcs for visit in ends})
        node = {visit: number for number, visit in enumerate(visits)}
        ends = sorted(arcs, key=lambda pair: (node[pair[1]], node[pair[0]]))
        spans = [next(iter(arcs[pair].spans), None) for pair in ends]
        said = {target: span for (_, target), span in zip(ends, spans, strict=True) if span}
        fillers = {end.word for end in self._graph.network.word_ends.values() if end.filler}
        charged = np.array([span is not None and span.word not in fillers for span in spans])
        penalties = self._weights.word_penalty * charged
        language = np.array([arcs[pair].language for pair in ends]) - penalties
        return Lattice(
            tuple(said[visit].word if visit in said else None for visit in visits),
            np.array([node[source] for source, _ in ends], np.int32),
            np.array([node[target] for _, target in ends], np.int32),
            language / (self._weights.language_scale or math.inf),
            np.array([span.acoustic if span else 0.0 for span in spans]),
            np.array([visit.frame for visit in visits]) * seconds,
            tuple(said[visit].variant + 1 if visit in said else None for visit in visits),
            np.array(
                [math.log(span.pronunciation.probability or 1) if span else 0.0 for span in spans]
            ),
            None
            if self._graph.detail == Detail.WORDS
            else tuple(tuple(_segments(span, seconds)) if span else () for span in spans),
        )


def read_outcome(
    outcome: BestPath,
    graph: StateGraph,
    hmms: HmmSet,
    weights: Weights,
    finest: Detail = Detail.STATES,
) -> Hypothesis:
    found = read_path(outcome.path, graph, hmms, weights, finest=finest)
    return replace(found, beam=outcome.beam, mean_active=outcome.mean_active)


def _segments(word: WordSpan, seconds: float) -> Iterator[ArcSegment]:
    """Each model, followed by its states as `[2]`, `[3]` and so on."""
    for model in word.models:
        yield ArcSegment(model.name, (model.end - model.start) * seconds, model.score)
        for state in model.states:
            yield ArcSegment(f"[{state.number}]", (state.end - state.start) * seconds, state.score)
