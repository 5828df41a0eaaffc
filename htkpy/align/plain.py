"""Aligns as HVite and PocketSphinx do: one Viterbi pass, with every word and every frame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy.acoustic.emissions import Emissions
from htkpy.align.background import Background
from htkpy.align.confidence import with_confidences
from htkpy.align.features import SegmentFeatures, segment_features
from htkpy.align.pronunciations import Pronounced
from htkpy.align.results import SegmentAlignment
from htkpy.align.speaker import AlignmentTask
from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.tiers import PAUSE, Interval
from htkpy.decode.decoder import forced_decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.pruning import NoPathError
from htkpy.decode.tiers import tiers_of
from htkpy.errors import HtkpyError
from htkpy.lexicon.silence import SilencePolicy, paused_like
from htkpy.train.adapt.two_pass import best_sentences, speaker_transform, with_transform


class PlainAligner:
    """For one speaker's segments at a time. `lexicon` is the whole dictionary of the system."""

    def __init__(
        self,
        pronounced: Pronounced,
        lexicon: Dictionary,
        silence: SilencePolicy | None,
        threads: Executor,
    ) -> None:
        model, words = pronounced.model, pronounced.in_model_phones()
        quiet = model.quiet_phones
        self._spoken = {w for w in words if not any(quiet >= set(p.phones) for p in words[w])}
        if model.rules:  # the other words stay, since all of them together choose the contexts
            changed = Dictionary(e for e in words.entries() if words[e[0]] != lexicon.get(e[0]))
            kept = Dictionary(entry for entry in lexicon.entries() if entry[0] not in changed)
            words = kept.plus(paused_like(lexicon, changed).entries())
        if silence and model.plain_pause:
            silence = replace(silence, probability=model.plain_pause)
        self._model, self._silence, self._threads = model.for_words(words), silence, threads
        self._decoder = forced_decoder(self._model, silence.with_pause(words) if silence else words)

    def __call__(self, tasks: Sequence[AlignmentTask]) -> list[SegmentAlignment | HtkpyError]:
        texts = [list(self._sayable(task.tokens)) for task in tasks]
        results: list[SegmentAlignment | HtkpyError] = [SegmentAlignment()] * len(tasks)
        model, features, graphs = self._model, {}, dict[int, StateGraph]()
        for n in (n for n, text in enumerate(texts) if text):
            try:
                features[n] = segment_features(model, tasks[n].source, whole=True)
                graphs[n] = self._decoder.compile(self._network(texts[n]), Detail.STATES)
            except HtkpyError as error:
                results[n] = error
        speech = model.emissions([features[n].frames for n in graphs])
        first_pass = partial(best_sentences, self._decoder, list(graphs.values()))
        speech = with_transform(model, speech, speaker_transform(model, speech, first_pass))
        for (n, graph), emissions in zip(graphs.items(), speech, strict=True):
            results[n] = self._found(emissions, graph, features[n], texts[n])
        return results

    def _sayable(self, tokens: Sequence[Token]) -> Iterator[Token]:
        for token in tokens:
            if readings := tuple(filter(self._spoken.issuperset, token.readings)):
                yield token._replace(readings=readings)

    def _network(self, text: Sequence[Token]) -> Lattice:
        """Any one reading of each token, with pauses as in `SilencePolicy.around`."""
        outer = PAUSE if self._silence and self._decoder.expander.needs_outer_pauses else None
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
        if self._silence is None:
            return network
        return self._silence.between(network, junctions[1:-1] if outer else junctions)

    def _found(
        self,
        emissions: Emissions,
        graph: StateGraph,
        features: SegmentFeatures,
        text: Sequence[Token],
    ) -> SegmentAlignment | HtkpyError:
        if isinstance(path := self._decoder.attempt(emissions, graph), NoPathError):
            return path
        period, start = features.period, features.source.start
        tiers = tiers_of(path, self._model, period, Detail.STATES, printed=False)
        said, phones, states = (tier.intervals for tier in tiers)
        gains = np.zeros(
            len(features.frames)
        )  # over the background; a phone's is in its first frame
        gains[[phone.start // period for phone in phones]] = [phone.score for phone in phones]
        gains -= np.maximum(*Background.of(emissions, self._model.quiet_states, self._threads))
        words, fits = [], []
        edges = _token_edges(text, [word.name for word in said])
        for token, (first, stop) in zip(text, pairwise(edges), strict=True):
            begin, end = said[first].start, said[stop - 1].end
            fits.append(gains[begin // period : end // period].mean())
            words.append(Interval(token.written, start + begin, start + end))
        timed = (
            tuple(Interval(one.name, start + one.start, start + one.end) for one in tier)
            for tier in (phones, states)
        )
        found = SegmentAlignment(tuple(words), next(timed), next(timed))
        return with_confidences(found, np.array(fits), np.full(len(fits), np.inf))


def _token_edges(text: Sequence[Token], said: Sequence[str]) -> list[int]:
    """The place in `said` at which each token starts, and its length."""
    splits: dict[int, list[int]] = {0: [0]}
    for token in text:
        splits = {
            at + len(reading): [*edges, at + len(reading)]
            for at, edges in splits.items()
            for reading in token.readings
            if tuple(said[at : at + len(reading)]) == reading
        }
    return splits[len(said)]
