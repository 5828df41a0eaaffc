"""Aligns as HVite and PocketSphinx do: one Viterbi pass, with every word and every frame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.acoustic.context_table import ContextTable
from htkpy.align.background import Background
from htkpy.align.coded import CodedStretch, code_stretch
from htkpy.align.passages import Heard
from htkpy.align.results import Found, poor_runs, word_confidence
from htkpy.align.speaker import Task
from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.tiers import PAUSE, Interval
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.pruning import NoPathError
from htkpy.errors import HtkpyError
from htkpy.system.new_words import with_pronunciations
from htkpy.system.parts import Parts
from htkpy.system.searches import best_path
from htkpy.system.tiers import tiers_at

_SPHINX_PAUSE = 0.005**6.5
"""PocketSphinx's default `silprob`, to the power of its default language weight."""


class PlainAligner:
    """For one speaker's stretches at a time, whose words are said as in `lexicon`."""

    def __init__(self, system: Parts, lexicon: Dictionary, threads: Executor) -> None:
        is_sphinx = isinstance(system.contexts, ContextTable) and system.trees is None
        if is_sphinx and system.silence:
            system = replace(system, silence=replace(system.silence, probability=_SPHINX_PAUSE))
        self._system, self._threads = with_pronunciations(system, lexicon), threads
        quiet = system.quiet_phones
        self._spoken = {w for w in lexicon if not any(quiet >= set(p.phones) for p in lexicon[w])}

    def __call__(self, tasks: Sequence[Task]) -> list[Found | HtkpyError]:
        texts = [list(self._sayable(task.tokens)) for task in tasks]
        results: list[Found | HtkpyError] = [Found()] * len(tasks)
        decoder, coded, graphs = self._system.aligner, {}, dict[int, StateGraph]()
        for n in (n for n, text in enumerate(texts) if text):
            try:
                coded[n] = code_stretch(self._system, tasks[n].source, whole=True)
                graphs[n] = decoder.compile(self._network(texts[n]), Detail.STATES)
            except HtkpyError as error:
                results[n] = error
        frames = [coded[n].frames for n in graphs]
        if self._system.adapter and frames:
            decoder, frames = self._system.adapter.adapt(decoder, frames, list(graphs.values()))
        for (n, graph), own in zip(graphs.items(), frames, strict=True):
            results[n] = self._found(decoder, graph, replace(coded[n], frames=own), texts[n])
        return results

    def _sayable(self, tokens: Sequence[Token]) -> Iterator[Token]:
        for token in tokens:
            if readings := tuple(filter(self._spoken.issuperset, token.readings)):
                yield token._replace(readings=readings)

    def _network(self, text: Sequence[Token]) -> Lattice:
        """Any one reading of each token, with pauses as in `Parts.transcript_network`."""
        outer = PAUSE if self._system.needs_outer_pauses else None
        words: list[str | None] = [outer]
        arcs, junctions = list[tuple[int, int]](), [0]
        for token in text:
            junctions.append(len(words) + sum(map(len, token.readings)))
            for reading in token.readings:
                own = range(len(words), len(words) + len(reading))
                arcs += pairwise([junctions[-2], *own, junctions[-1]])
                words += reading
            words.append(None)
        arcs.append((junctions[-1], len(words)))
        network = Lattice.from_arcs([*words, outer], [(*arc, 0.0) for arc in arcs])
        if self._system.silence is None:
            return network
        return self._system.silence.between(network, junctions[1:-1] if outer else junctions)

    def _found(
        self, decoder: Decoder, graph: StateGraph, coded: CodedStretch, text: Sequence[Token]
    ) -> Found | HtkpyError:
        if isinstance(path := best_path(graph, (decoder, coded.frames)), NoPathError):
            return path
        period, start = coded.period, coded.source.start
        tiers = tiers_at(self._system, path, period, "states", printed=False)
        said, phones, states = (tier.intervals for tier in tiers)
        gains = np.zeros(len(coded.frames))  # over the background; a phone's is in its first frame
        gains[[phone.start // period for phone in phones]] = [phone.score for phone in phones]
        gains -= self._background(decoder, coded.frames)
        words = []
        edges = _token_edges(text, [word.name for word in said])
        for token, (first, stop) in zip(text, pairwise(edges), strict=True):
            begin, end = said[first].start, said[stop - 1].end
            own = gains[begin // period : end // period]
            confidence = word_confidence(Heard(first, 0, len(own), float(own.sum()), False))
            words.append(Interval(token.written, start + begin, start + end, round(confidence, 3)))
        timed = (
            tuple(Interval(one.name, start + one.start, start + one.end) for one in tier)
            for tier in (phones, states)
        )
        return Found(tuple(words), next(timed), next(timed), tuple(poor_runs(words)))

    def _background(self, decoder: Decoder, frames: Floats) -> Floats:
        densities, quiet = decoder.acoustics.densities, self._system.quiet_states
        return np.asarray(np.maximum(*Background.of(densities, frames, quiet, self._threads)))


def _token_edges(text: Sequence[Token], said: Sequence[str]) -> list[int]:
    """The place in `said` at which each token starts, and its length."""
    ways: dict[int, list[int]] = {0: [0]}
    for token in text:
        ways = {
            at + len(reading): [*edges, at + len(reading)]
            for at, edges in ways.items()
            for reading in token.readings
            if tuple(said[at : at + len(reading)]) == reading
        }
    return ways[len(said)]
