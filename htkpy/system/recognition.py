"""Decodes a set of speakers under any number of weights, as tuning and testing do."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.acoustic.emissions import Emissions
from htkpy.data.weights import Weights
from htkpy.system.searches import (
    RESCORING_MARGIN,
    Decoded,
    DynamicSearch,
    Searched,
    StaticSearch,
    SystemSearch,
)
from htkpy.train.adapt.two_pass import with_transform

_Speaker: TypeAlias = tuple[Sequence[Emissions], list[Searched]]

_GROUP_FRAMES = 60_000
"""For each worker. So many frames' lattices are in memory together."""


class AdaptedSpeech:
    """Each of `speakers` has its utterances' frames from `System.code`, and is adapted to once."""

    def __init__(
        self, search: SystemSearch, speakers: Sequence[Sequence[Floats]], executor: Executor
    ) -> None:
        self._search, self._executor, model = search, executor, search.model
        transforms = executor.map(_transform, search, speakers, 1)
        self._speakers = [
            with_transform(model, model.emissions(features), transform)
            for features, transform in zip(speakers, transforms, strict=True)
        ]
        self._work = [emissions for own in self._speakers for emissions in own]
        self._lattices: dict[Weights, list[Searched]] = {}

    def hypotheses(self, weights: Weights | None = None) -> list[Decoded]:
        """One for each utterance of each speaker, under the system's weights or under others.

        The dynamic search tries weights on the lattices of earlier ones, if those are near enough.
        """
        search, wanted = self._search, weights or self._search.system.weights
        if isinstance(search, DynamicSearch):
            found = self._near(search, weights) if weights else self._in_groups(search)
            return [search.decide(*pair, wanted) for pair in zip(self._work, found, strict=True)]
        if wanted != search.system.weights:
            search = StaticSearch(search.system, search.detail, wanted)
        return list(self._executor.map(_decode, search, self._work))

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
            frames += sum(map(len, own))
            if frames >= enough or own is self._speakers[-1]:
                yield from self._searched(search, group, search.system.weights, None)
                group, frames = [], 0

    def _searched(
        self,
        search: DynamicSearch,
        group: Sequence[Sequence[Emissions]],
        weights: Weights,
        margin: float | None,
    ) -> list[Searched]:
        run, work = self._executor.map, [emissions for own in group for emissions in own]
        found = iter(list(run(_lattice, (search, weights, margin), work)))
        speakers = [(own, list(islice(found, len(own)))) for own in group]
        rescored = run(_rescored, (search, weights, speakers), range(len(speakers)), 1)
        return [searched for own in rescored for searched in own]


def _are_near(made: Weights, wanted: Weights) -> bool:
    scale = made.language_scale
    return (
        scale / 1.6 <= wanted.language_scale <= 1.6 * scale
        and abs(wanted.word_penalty - made.word_penalty) <= 3 * scale
        and wanted.pronunciation_scale == made.pronunciation_scale
    )


def _transform(search: SystemSearch, features: Sequence[Floats]) -> Floats | None:
    return search.transform(search.model.emissions(features))


def _decode(search: SystemSearch, emissions: Emissions) -> Decoded:
    return search.decode([emissions])[0]


def _lattice(job: tuple[DynamicSearch, Weights, float | None], emissions: Emissions) -> Searched:
    search, weights, margin = job
    return search.search(emissions, weights, margin)


def _rescored(job: tuple[DynamicSearch, Weights, list[_Speaker]], number: int) -> list[Searched]:
    """The speech goes with the search, so that a cluster's copies of both share their models."""
    search, weights, speakers = job
    return search.rescored(*speakers[number], weights)
