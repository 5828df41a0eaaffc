"""Aligns the stretches of one speaker: locate the words, adapt, align the phones, and refine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints, Records
from htkpy.align.background import Background, fill_digital_silence
from htkpy.align.coded import CodedStretch, Source, code_stretch
from htkpy.align.passages import Heard, Locator, passages
from htkpy.align.posteriors import Band, band_scores, posteriors
from htkpy.align.refinement import FREEDOM, Aligned, refined_durations
from htkpy.align.results import Found, Phones, assemble, word_confidence
from htkpy.align.search import Span, best_path
from htkpy.align.text_graph import PAUSE, TextGraph, text_graph
from htkpy.align.word_models import WordModels
from htkpy.corpus.prose import Token
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine
from htkpy.hmm.density import Densities, make_scorer, pack_densities
from htkpy.hmm.occupancy import component_occupancies
from htkpy.system.parts import Parts
from htkpy.train.adapt.regression import (
    Regression,
    feature_regression,
    free_entries,
    solve_features,
)
from htkpy.train.adapt.speakers import Gaussians, normalised
from htkpy.train.adapt.two_pass import MIN_FRAMES

# All in frames.
_BATCH = 45_000
"""Of passages that are adapted to and refined together."""
_ENOUGH, _PLENTY = 1000, 4000
"""Of speech, for adapting a system that was not trained to be adapted."""
_PRIOR = 200.0
_LEAST_BEAM = 200.0


class Task(NamedTuple):
    source: Source
    tokens: Sequence[Token]


@dataclass(eq=False)
class _Stretch:
    coded: CodedStretch
    frames: Floats
    graph: TextGraph
    labels: Sequence[str]
    background: Background
    heard: Sequence[Heard]
    phones: list[Phones]


class _Passage(NamedTuple):
    stretch: _Stretch
    span: Span

    @property
    def frames(self) -> Floats:
        return self.stretch.frames[self.span.start : self.span.end]


@dataclass(frozen=True, eq=False)
class SpeakerAligner:
    system: Parts
    word_models: WordModels
    threads: Executor
    """For the parts of one long stretch."""

    def __call__(self, tasks: Sequence[Task]) -> list[Found | HtkpyError]:
        coded = [self._code(task.source) for task in tasks]
        good = {n: one for n, one in enumerate(coded) if isinstance(one, CodedStretch)}
        frames = [one.frames for one in good.values()]
        if self.system.adapter and frames:
            frames = list(map(self.system.adapter.projection, normalised(frames)))
        located = {
            n: self._locate(good[n], own, tasks[n].tokens)
            for n, own in zip(good, frames, strict=True)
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

    @cached_property
    def _unadapted(self) -> Densities:
        adapter = self.system.adapter
        return (
            pack_densities(adapter.first_pass) if adapter else self.word_models.acoustics.densities
        )

    @property
    def _beam(self) -> float:
        """A gap costs more than a recogniser's beam allows for."""
        return max(self.system.beam, _LEAST_BEAM)

    def _code(self, source: Source) -> CodedStretch | HtkpyError:
        try:
            return code_stretch(self.system, source)
        except HtkpyError as error:
            return error

    def _locate(self, coded: CodedStretch, frames: Floats, tokens: Sequence[Token]) -> _Stretch:
        words, noisy = [], [False]
        for ways in map(self.word_models.ways, tokens):
            if ways:
                words.append(ways)
                noisy.append(False)
            else:
                noisy[-1] = True
        graph, labels = text_graph(words, noisy, self.word_models)
        background = Background.of(
            self._unadapted, frames, self.word_models.quiet_states, self.threads
        )
        fill_digital_silence(frames, background)
        sizes = np.array([len(ways[0].phones) for ways in words], np.int64)
        topologies, scorer = (
            self.word_models.acoustics.topologies,
            make_scorer(self._unadapted, frames),
        )
        locator = Locator(graph, topologies, scorer, background, sizes, self._beam)
        return _Stretch(
            coded, frames, graph, labels, background, locator.words() if words else [], []
        )

    def _align(self, batch: Sequence[_Passage]) -> list[tuple[_Stretch, Phones]]:
        acoustics, silence = self.word_models.acoustics, self.word_models.silence
        transform = self._transform(batch)
        densities = self._unadapted if transform is None else acoustics.densities
        aligned, paths = [], []
        for passage in batch:
            frames = (
                passage.frames if transform is None else apply_affine(transform, passage.frames)
            )
            if not (path := self._phones(passage, frames, densities)):
                continue
            (nodes, edges), (stretch, span) = path, passage
            band = Band.around(nodes["model"], edges, FREEDOM)
            scores = band_scores(band, acoustics.topologies, make_scorer(densities, frames))
            pause = silence.phone if silence else ""
            names = [pause if n == PAUSE else stretch.labels[n] for n in nodes["label"].tolist()]
            cepstra = stretch.coded.short_cepstra(span.start, span.end)
            aligned.append(Aligned(band, scores, names, cepstra))
            paths.append((passage, np.where(nodes["label"] == PAUSE, PAUSE, nodes["word"])))
        durations = refined_durations(aligned, acoustics.models, acoustics.topologies)
        return [
            (stretch, Phones(span, one.names, words, lengths))
            for ((stretch, span), words), one, lengths in zip(
                paths, aligned, durations, strict=True
            )
        ]

    def _phones(
        self, passage: _Passage, frames: Floats, densities: Densities
    ) -> tuple[Records, Ints] | None:
        """The nodes of the best path, and the frames of their edges."""
        stretch, span = passage.stretch, passage.span._replace(start=0, end=len(frames))
        search = (
            stretch.graph,
            self.word_models.acoustics.topologies,
            make_scorer(densities, frames),
        )
        for beam in (0.6 * self._beam, 5 * self._beam, np.inf):
            if len(path := best_path(*search, stretch.background, span, beam, None)):
                return stretch.graph.nodes[path["node"][1:]], path["frame"]
        return None

    def _transform(self, batch: Sequence[_Passage]) -> Floats | None:
        """A CMLLR transform, from the words that are beyond doubt, if there are enough."""
        acoustics, adapter = self.word_models.acoustics, self.system.adapter
        models, least = acoustics.models, MIN_FRAMES if adapter else _ENOUGH
        plain = not (models.is_discrete or models.semi_tied or models.projection is not None)
        if not plain or sum(len(passage.frames) for passage in batch) < least:
            return None
        sums = Regression.zeros(models.vector_size)
        for passage in [*batch[::3], *batch[1::3], *batch[2::3]]:  # from all through the batch
            if sums.frames < _PLENTY and len(components := self._components(passage)):
                sums += feature_regression(passage.frames, components, *self._gaussians)
        if sums.frames < least:
            return None
        if not models.streams and self.word_models.silence:
            prior = Gaussians.of(acoustics, self.word_models.silence.phone).prior(acoustics)
            sums += prior * (adapter.prior if adapter else _PRIOR)
        free = free_entries(models.vector_size)
        for stream in models.streams:
            free[list(stream), :-1] = False
            free[np.ix_(stream, stream)] = True
        return np.asarray(solve_features([sums], free)[0])

    def _components(self, passage: _Passage) -> Records:
        (stretch, span), frames = passage, passage.frames
        trusted = np.zeros(len(stretch.frames), bool)
        for word in stretch.heard:
            trusted[word.start : word.end] = word_confidence(word) >= 0.5
        if not (path := self._phones(passage, frames, self._unadapted)):
            return np.empty(0)
        topologies, scorer = (
            self.word_models.acoustics.topologies,
            make_scorer(self._unadapted, frames),
        )
        band = Band.around(path[0]["model"], path[1], 0)
        shares = posteriors(band, topologies, band_scores(band, topologies, scorer))
        states = shares.occupancies(topologies, 0.1)
        spoken = np.ones(self.word_models.acoustics.models.state_count, bool)
        spoken[self.word_models.quiet_states] = False
        states = states[spoken[states["index"]] & trusted[span.start + states["frame"]]]
        return component_occupancies(scorer, states, 0.02)

    @cached_property
    def _gaussians(self) -> tuple[Floats, Floats]:
        models = self.word_models.acoustics.models
        return models.component_means, models.component_variances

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
