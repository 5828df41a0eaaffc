"""Aligns the stretches of one speaker: locate the words, adapt, align the phones, and refine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.model import AcousticModel
from htkpy.align.background import Background, fill_digital_silence
from htkpy.align.coded import CodedStretch, code_stretch
from htkpy.align.passages import Heard, Locator, passages
from htkpy.align.posteriors import Band, band_scores, posteriors
from htkpy.align.refinement import FREEDOM, Aligned, refined_durations
from htkpy.align.results import Found, Phones, assemble, word_confidence
from htkpy.align.search import Span, best_path
from htkpy.align.text_graph import PAUSE, TextGraph, text_graph
from htkpy.align.word_models import WordModels
from htkpy.corpus.prose import Token
from htkpy.corpus.sound import Segment
from htkpy.errors import HtkpyError
from htkpy.hmm.density import Scorer
from htkpy.train.adapt.two_pass import with_transform

# All in frames.
_BATCH = 45_000
"""Of passages that are adapted to and refined together."""
_PLENTY = 4000
"""Of speech, for a transform."""
_LEAST_BEAM = 200.0


class Task(NamedTuple):
    source: Segment
    tokens: Sequence[Token]


@dataclass(eq=False)
class _Stretch:
    coded: CodedStretch
    emissions: Emissions
    graph: TextGraph
    labels: Sequence[str]
    background: Background
    heard: Sequence[Heard]
    phones: list[Phones]


class _Passage(NamedTuple):
    stretch: _Stretch
    span: Span

    @property
    def emissions(self) -> Emissions:
        return self.stretch.emissions[self.span.start : self.span.end]


@dataclass(frozen=True, eq=False)
class SpeakerAligner:
    word_models: WordModels
    threads: Executor
    """For the parts of one long stretch."""

    def __call__(self, tasks: Sequence[Task]) -> list[Found | HtkpyError]:
        coded = [self._code(task.source) for task in tasks]
        good = {n: one for n, one in enumerate(coded) if isinstance(one, CodedStretch)}
        speech = self._model.emissions([one.frames for one in good.values()])
        located = {
            n: self._locate(good[n], own, tasks[n].tokens)
            for n, own in zip(good, speech, strict=True)
        }
        spans = [
            _Passage(stretch, span)
            for stretch in located.values()
            for span in passages(stretch.heard, stretch.background)
        ]
        for aligned in self.threads.map(SpeakerAligner._align, self, list(_batches(spans)), 1):
            for stretch, phones in aligned:
                stretch.phones.append(phones)
        return [
            one if isinstance(one, HtkpyError) else self._found(located[n], tasks[n].tokens)
            for n, one in enumerate(coded)
        ]

    @property
    def _model(self) -> AcousticModel:
        return self.word_models.acoustic_model

    @property
    def _beam(self) -> float:
        """A gap costs more than a recogniser's beam allows for."""
        return max(self._model.beam, _LEAST_BEAM)

    def _code(self, source: Segment) -> CodedStretch | HtkpyError:
        try:
            return code_stretch(self._model, source)
        except HtkpyError as error:
            return error

    def _locate(
        self, coded: CodedStretch, emissions: Emissions, tokens: Sequence[Token]
    ) -> _Stretch:
        words, noisy = [], [False]
        for ways in map(self.word_models.ways, tokens):
            if ways:
                words.append(ways)
                noisy.append(False)
            else:
                noisy[-1] = True
        graph, labels = text_graph(words, noisy, self.word_models)
        background = Background.of(emissions, self._model.quiet_states, self.threads)
        fill_digital_silence(emissions.frames, background)
        sizes = np.array([len(ways[0].phones) for ways in words], np.int64)
        topologies = self._model.hmms.topologies
        locator = Locator(graph, topologies, emissions.scorer(), background, sizes, self._beam)
        return _Stretch(
            coded, emissions, graph, labels, background, locator.words() if words else [], []
        )

    def _align(self, batch: Sequence[_Passage]) -> list[tuple[_Stretch, Phones]]:
        hmms, silence = self._model.hmms, self.word_models.silence
        speech = with_transform(self._model, [p.emissions for p in batch], self._transform(batch))
        aligned, paths = [], []
        for passage, emissions in zip(batch, speech, strict=True):
            if not (path := self._phones(passage, scorer := emissions.scorer())):
                continue
            (nodes, edges), (stretch, span) = path, passage
            band = Band.around(nodes["model"], edges, FREEDOM)
            scores = band_scores(band, hmms.topologies, scorer)
            pause = silence.phone if silence else ""
            names = [pause if n == PAUSE else stretch.labels[n] for n in nodes["label"].tolist()]
            cepstra = stretch.coded.short_cepstra(span.start, span.end)
            aligned.append(Aligned(band, scores, names, cepstra))
            paths.append((passage, np.where(nodes["label"] == PAUSE, PAUSE, nodes["word"])))
        durations = refined_durations(aligned, hmms)
        return [
            (stretch, Phones(span, one.names, words, lengths))
            for ((stretch, span), words), one, lengths in zip(
                paths, aligned, durations, strict=True
            )
        ]

    def _phones(self, passage: _Passage, scorer: Scorer) -> tuple[Records, Ints] | None:
        """The nodes of the best path, and the frames of their edges."""
        stretch, span = passage.stretch, passage.span._replace(start=0, end=len(passage.emissions))
        search = stretch.graph, self._model.hmms.topologies, scorer
        for beam in (0.6 * self._beam, 5 * self._beam, np.inf):
            if len(path := best_path(*search, stretch.background, span, beam, None)):
                return stretch.graph.nodes[path["node"][1:]], path["frame"]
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
        (stretch, span), topologies = passage, self._model.hmms.topologies
        trusted = np.zeros(len(stretch.emissions), bool)
        for word in stretch.heard:
            trusted[word.start : word.end] = word_confidence(word) >= 0.5
        if not (path := self._phones(passage, scorer := passage.emissions.scorer())):
            return None
        band = Band.around(path[0]["model"], path[1], 0)
        shares = posteriors(band, topologies, band_scores(band, topologies, scorer))
        states = shares.occupancies(topologies, 0.1)
        return passage.emissions, states[trusted[span.start + states["frame"]]]

    def _found(self, stretch: _Stretch, tokens: Sequence[Token]) -> Found:
        said = [token.written for token in tokens if self.word_models.ways(token)]
        spoken, noisy = stretch.background.spoken(), stretch.graph.noisy
        return assemble(stretch.coded, said, stretch.heard, stretch.phones, spoken, noisy)


def _batches(spans: Sequence[_Passage]) -> Iterator[list[_Passage]]:
    """Of about equal length."""
    ends = np.cumsum([passage.span.end - passage.span.start for passage in spans])
    count = -(-int(ends[-1]) // _BATCH) if spans else 0
    for number in range(count):
        chosen = np.flatnonzero((ends - 1) * count // ends[-1] == number)
        yield [spans[at] for at in chosen.tolist()]
