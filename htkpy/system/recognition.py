"""Recognises the utterances of any number of speakers with a system."""

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import islice
from typing import TypeAlias

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.data.weights import Weights
from htkpy.decode.graph.state_graph import Detail
from htkpy.system.parts import Parts
from htkpy.system.searches import (
    RESCORING_MARGIN,
    DynamicSearch,
    Found,
    Search,
    Searched,
    StaticSearch,
    Utterance,
    search_for,
)

_Speaker: TypeAlias = tuple[Sequence[Utterance], list[Searched]]

_GROUP_FRAMES = 60_000
"""For each worker. So many frames' lattices are in memory together."""


class Recognition:
    """A system's search, ready for any speech."""

    def __init__(self, parts: Parts, detail: Detail = Detail.WORDS) -> None:
        self.search = search_for(parts, detail)

    def hear(self, speakers: Sequence[Sequence[Floats]], executor: Executor) -> "Heard":
        """Adapt to each speaker, whose utterances are frames from `Parts.code`."""
        search, work = self.search, []
        plain, adapter = copy(search.static), search.parts.adapter
        if adapter:
            plain.acoustics = adapter.unadapted(plain.acoustics)
        for adapted, speech in executor.map(_adapt, search, speakers, 1):
            work.append([Utterance(search.static if adapted else plain, own) for own in speech])
        return Heard(search, executor, work)


class Heard:
    """Utterances whose speakers have been adapted to."""

    def __init__(
        self, search: Search, executor: Executor, speakers: Sequence[Sequence[Utterance]]
    ) -> None:
        self._search, self._executor, self._speakers = search, executor, speakers
        self._work = [utterance for own in speakers for utterance in own]
        self._lattices: dict[Weights, list[Searched]] = {}

    def hypotheses(self, weights: Weights | None = None) -> list[Found]:
        """One for each utterance of each speaker, under the system's weights or under others.

        The dynamic search tries weights on the lattices of earlier ones, if those are near enough.
        """
        search, wanted = self._search, weights or self._search.parts.weights
        if isinstance(search, DynamicSearch):
            found = self._near(search, weights) if weights else self._in_groups(search)
            return [search.decide(*pair, wanted) for pair in zip(self._work, found, strict=True)]
        if wanted != search.parts.weights:
            search = StaticSearch(search.parts, search.detail, wanted)
        return list(self._executor.map(_hear, search, self._work))

    def _near(self, search: DynamicSearch, weights: Weights) -> list[Searched]:
        made = next((own for own in self._lattices if _are_near(own, weights)), weights)
        if made not in self._lattices:
            margin = RESCORING_MARGIN * max(made.language_scale, 1)
            self._lattices[made] = self._searched(search, self._speakers, made, margin)
        return self._lattices[made]

    def _in_groups(self, search: DynamicSearch) -> Iterator[Searched]:
        """A few speakers at a time, since these lattices are not kept."""
        group, frames, enough = [], 0, _GROUP_FRAMES * self._executor.workers
        for own in self._speakers:
            group.append(own)
            frames += sum(len(utterance.frames) for utterance in own)
            if frames >= enough or own is self._speakers[-1]:
                yield from self._searched(search, group, search.parts.weights, None)
                group, frames = [], 0

    def _searched(
        self,
        search: DynamicSearch,
        group: Sequence[Sequence[Utterance]],
        weights: Weights,
        margin: float | None,
    ) -> list[Searched]:
        run, work = self._executor.map, [utterance for own in group for utterance in own]
        found = iter(list(run(_rivals, (search, weights, margin), work)))
        speakers = [(own, list(islice(found, len(own)))) for own in group]
        rescored = run(_rescored, (search, weights, speakers), range(len(speakers)), 1)
        return [rivals for own in rescored for rivals in own]


def _are_near(made: Weights, wanted: Weights) -> bool:
    scale = made.language_scale
    return (
        scale / 1.6 <= wanted.language_scale <= 1.6 * scale
        and abs(wanted.word_penalty - made.word_penalty) <= 3 * scale
        and wanted.pronunciation_scale == made.pronunciation_scale
    )


def _adapt(search: Search, speech: Sequence[Floats]) -> tuple[bool, list[Floats]]:
    """Only whether the adaptive models serve comes back, since a copy of them is large."""
    found = search.adapt(speech)
    return all(own.decoder is search.static for own in found), [own.frames for own in found]


def _hear(search: Search, utterance: Utterance) -> Found:
    return search.hear([utterance])[0]


def _rivals(job: tuple[DynamicSearch, Weights, float | None], utterance: Utterance) -> Searched:
    search, weights, margin = job
    return search.rivals(utterance, weights, margin)


def _rescored(job: tuple[DynamicSearch, Weights, list[_Speaker]], number: int) -> list[Searched]:
    """The speech goes with the search, so that a cluster's copies of both share their models."""
    search, weights, speakers = job
    return search.rescored(*speakers[number], weights)
