"""Aligns the segments of one speaker: locate the words, adapt, align the phones, and refine."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.model import AcousticModel
from htkpy.align.background import Background, fill_digital_silence
from htkpy.align.confidence import FOREIGN_SLACK, evidence_of, rated
from htkpy.align.features import SegmentFeatures, segment_features
from htkpy.align.passages import LocatedWord, Locator, passages
from htkpy.align.posteriors import Band, band_scores, posteriors
from htkpy.align.refinement import FREEDOM, ScoredPassage, refined_durations
from htkpy.align.results import AlignedPhones, SegmentAlignment, assemble
from htkpy.align.search import Span, best_path
from htkpy.align.text_graph import PAUSE, TextCompiler, TextGraph
from htkpy.corpus.prose import Token
from htkpy.corpus.sound import Segment
from htkpy.hmm.density import Scorer
from htkpy.train.adapt.two_pass import with_transform

# All in frames.
_BATCH = 45_000
"""Of passages that are adapted to and refined together."""
_PLENTY = 4000
"""Of speech, for a transform."""
_LEAST_BEAM = 200.0


class AlignmentTask(NamedTuple):
    source: Segment
    tokens: Sequence[Token]


class _Located(NamedTuple):
    features: SegmentFeatures
    emissions: Emissions
    graph: TextGraph
    background: Background
    words: Sequence[LocatedWord]
    phones: list[AlignedPhones]
    """Of each passage, once it is aligned."""


class _Passage(NamedTuple):
    segment: _Located
    span: Span

    @property
    def emissions(self) -> Emissions:
        return self.segment.emissions[self.span.start : self.span.end]


@dataclass(frozen=True, eq=False)
class SpeakerAligner:
    compiler: TextCompiler
    threads: Executor
    """For the parts of one long segment."""

    def __call__(self, tasks: Sequence[AlignmentTask]) -> list[SegmentAlignment]:
        features = [segment_features(self._model, task.source) for task in tasks]
        speech = self._model.emissions([one.frames for one in features])
        segments = list(map(self._locate, features, speech, tasks))
        spans = [
            _Passage(segment, span)
            for segment in segments
            for span in passages(segment.words, segment.background)
        ]
        for aligned in self.threads.map(SpeakerAligner._align, self, list(_batches(spans)), 1):
            for segment, phones in aligned:
                segment.phones.append(phones)
        results = list(map(self._result, segments, tasks))
        evidence, timed = list(map(_evidence, segments)), not self._model.spells_words
        return rated(results, evidence, self.compiler.borrowed, timed)

    @property
    def _model(self) -> AcousticModel:
        return self.compiler.model

    @property
    def _beam(self) -> float:
        """A gap costs more than a recogniser's beam allows for."""
        return max(self._model.beam, _LEAST_BEAM)

    def _locate(
        self, features: SegmentFeatures, emissions: Emissions, task: AlignmentTask
    ) -> _Located:
        graph = self.compiler.compile(task.tokens)
        background = Background.of(emissions, self._model.quiet_states, self.threads)
        fill_digital_silence(emissions.frames, background)
        topologies, slack = self._model.hmms.topologies, FOREIGN_SLACK * self.compiler.borrowed
        words = Locator(
            graph, topologies, emissions.scorer(), background, self._beam, slack
        ).words()
        return _Located(features, emissions, graph, background, words, [])

    def _align(self, batch: Sequence[_Passage]) -> list[tuple[_Located, AlignedPhones]]:
        hmms, sounds = self._model.hmms, self.compiler.sounds
        speech = with_transform(self._model, [p.emissions for p in batch], self._transform(batch))
        scored, paths = [], []
        for passage, emissions in zip(batch, speech, strict=True):
            if not (path := self._phones(passage, scorer := emissions.scorer())):
                continue
            (nodes, edges), (segment, span) = path, passage
            band = Band.around(nodes["model"], edges, FREEDOM)
            kinds = [(sounds[label], part) for label, part in nodes[["label", "part"]].tolist()]
            cepstra = segment.features.short_cepstra(span.start, span.end)
            scores = band_scores(band, hmms.topologies, scorer)
            scored.append(ScoredPassage(band, scores, kinds, cepstra))
            paths.append((segment, span, nodes))
        refined = zip(paths, refined_durations(scored, hmms), strict=True)
        return [
            (segment, AlignedPhones(span, nodes, lengths))
            for (segment, span, nodes), lengths in refined
        ]

    def _phones(self, passage: _Passage, scorer: Scorer) -> tuple[Records, Ints] | None:
        """The nodes of the best path, and the frames of their edges."""
        segment, span = passage.segment, passage.span._replace(start=0, end=len(passage.emissions))
        search = segment.graph, self._model.hmms.topologies, scorer
        for beam in (0.6 * self._beam, 5 * self._beam, np.inf):
            if len(path := best_path(*search, segment.background, span, beam, None)):
                return segment.graph.nodes[path["node"][1:]], path["frame"]
        return None

    def _transform(self, batch: Sequence[_Passage]) -> Floats | None:
        """The speaker's, from the words that are beyond doubt, if there are enough."""
        adaptation, frames = self._model.adaptation, sum(len(p.emissions) for p in batch)
        if adaptation is None or frames < adaptation.least_frames:
            return None
        spread = [*batch[::3], *batch[1::3], *batch[2::3]]  # from all through the batch
        trusted = filter(None, map(self._trusted_states, spread))
        return adaptation.fit(trusted, enough=_PLENTY, least_share=0.02)

    def _trusted_states(self, passage: _Passage) -> tuple[Emissions, Records] | None:
        (segment, span), topologies = passage, self._model.hmms.topologies
        trusted = np.zeros(span.end - span.start, bool)
        first = bisect_left(segment.words, (span.first,))
        for word in segment.words[first : first + span.stop - span.first]:
            trusted[word.start - span.start : word.end - span.start] = word.gain >= 0
        if not (path := self._phones(passage, scorer := passage.emissions.scorer())):
            return None
        band = Band.around(path[0]["model"], path[1], 0)
        shares = posteriors(band, topologies, band_scores(band, topologies, scorer))
        states = shares.occupancies(topologies, 0.1)
        return passage.emissions, states[trusted[states["frame"]]]

    def _result(self, segment: _Located, task: AlignmentTask) -> SegmentAlignment:
        said = [token.written for token in self.compiler.pronounceable(task.tokens)]
        names = said, self.compiler.labels
        spoken, noisy = segment.background.spoken(), segment.graph.noisy
        return assemble(segment.features, *names, segment.phones, spoken, noisy)


def _evidence(segment: _Located) -> Records:
    edges: dict[int, list[float]] = {}
    for span, nodes, durations in segment.phones:
        ends = (span.start + np.cumsum([0, *durations.sum(axis=1)])).tolist()
        for place, (word, label) in enumerate(nodes[["word", "label"]].tolist()):
            if label != PAUSE:
                edges.setdefault(word, [ends[place]]).append(ends[place + 1])
    rows = np.array([(own[0], own[-1], len(own) - 1) for own in edges.values()]).reshape(-1, 3)
    located, spoken = [w for w in segment.words if w.word in edges], segment.background.spoken()
    return evidence_of(located, rows[:, :2], rows[:, 2], spoken, segment.features.period)


def _batches(spans: Sequence[_Passage]) -> Iterator[list[_Passage]]:
    """Of about equal length."""
    ends = np.cumsum([passage.span.end - passage.span.start for passage in spans])
    count = -(-int(ends[-1]) // _BATCH) if spans else 0
    for number in range(count):
        chosen = np.flatnonzero((ends - 1) * count // ends[-1] == number)
        yield [spans[at] for at in chosen.tolist()]
