"""Recognises the utterances of any number of speakers with a system."""

from collections.abc import Sequence
from copy import copy

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.decode.pruning import NoPathError
from htkpy.graph.network import Weights
from htkpy.graph.state_graph import Detail
from htkpy.system.parts import Parts
from htkpy.system.searches import (
    RESCORING_MARGIN,
    DynamicSearch,
    Found,
    Rivals,
    Search,
    StaticSearch,
    Utterance,
    search_for,
)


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
            work += [Utterance(search.static if adapted else plain, frames) for frames in speech]
        return Heard(search, executor, work)


class Heard:
    """Utterances whose speakers have been adapted to."""

    def __init__(self, search: Search, executor: Executor, work: Sequence[Utterance]) -> None:
        self._search, self._executor, self._work = search, executor, work
        self._lattices: dict[Weights, list[Rivals | NoPathError]] = {}

    def hypotheses(self, weights: Weights | None = None) -> list[Found]:
        """One for each utterance of each speaker, under the system's weights or under others.

        The dynamic search tries weights on the lattices of earlier ones, if those are near enough.
        """
        search, run = self._search, self._executor.map
        if isinstance(search, DynamicSearch) and weights:
            made = next((own for own in self._lattices if _are_near(own, weights)), weights)
            if made not in self._lattices:
                self._lattices[made] = list(run(_rivals, (search, made), self._work))
            pairs = zip(self._work, self._lattices[made], strict=True)
            return [search.decide(utterance, rivals, weights) for utterance, rivals in pairs]
        if weights not in (None, search.parts.weights):
            search = StaticSearch(search.parts, search.detail, weights)
        return list(run(_hear, search, self._work))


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
    return search.hear(utterance)


def _rivals(job: tuple[DynamicSearch, Weights], utterance: Utterance) -> Rivals | NoPathError:
    search, weights = job
    return search.rivals(utterance, weights, RESCORING_MARGIN * max(weights.language_scale, 1))
