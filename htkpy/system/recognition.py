"""Recognises the utterances of any number of speakers with a system."""

from collections.abc import Sequence
from copy import copy
from typing import TypeAlias

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.adapt.two_pass import SpeakerAdapter
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.data.tiers import PAUSE
from htkpy.decode.decoder import Decoder
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError
from htkpy.errors import naming
from htkpy.graph.context_table import ContextTable
from htkpy.graph.network import Weights
from htkpy.graph.state_graph import Detail, StateGraph
from htkpy.lm.backoff_network import ngram_network
from htkpy.lm.networks import word_loop
from htkpy.system.parts import Parts

Found: TypeAlias = Hypothesis | NoPathError


class Recognition:
    """A system's search, ready for any speech."""

    def __init__(self, parts: Parts, detail: Detail = Detail.WORDS) -> None:
        self._parts, self._detail, self._network = parts, detail, _network(parts)
        self._graph = self._compile(parts.decoder)

    def hear(self, speakers: Sequence[Sequence[Floats]], executor: Executor) -> "Heard":
        """Adapt to each speaker, whose utterances are frames from `Parts.code`."""
        job = self._parts.adapter, self._parts.decoder, self._graph
        adapted = executor.map(_adapt, job, speakers, 1)
        return Heard(
            self, executor, [(final, part) for final, frames in adapted for part in frames]
        )

    def graph(self, weights: Weights | None) -> StateGraph:
        if weights in (None, self._parts.weights):
            return self._graph
        decoder = copy(self._parts.decoder)
        decoder.weights = weights or decoder.weights
        return self._compile(decoder)

    def _compile(self, decoder: Decoder) -> StateGraph:
        with naming(self._parts.source):
            return decoder.compile(self._network, self._detail)


class Heard:
    """Utterances whose speakers have been adapted to."""

    def __init__(
        self, search: Recognition, executor: Executor, work: Sequence[tuple[Decoder, Floats]]
    ) -> None:
        self._search, self._executor, self._work = search, executor, work

    def hypotheses(self, weights: Weights | None = None) -> list[Found]:
        """One for each utterance of each speaker, under the system's weights or under others."""
        return list(self._executor.map(best_path, self._search.graph(weights), self._work))


def best_path(graph: StateGraph, utterance: tuple[Decoder, Floats]) -> Found:
    decoder, frames = utterance
    if not len(frames):
        return NoPathError("it is shorter than one frame")
    try:
        return decoder.recognise(frames, graph)
    except NoPathError as error:
        return error


def _adapt(
    job: tuple[SpeakerAdapter | None, Decoder, StateGraph], speech: Sequence[Floats]
) -> tuple[Decoder, Sequence[Floats]]:
    adapter, decoder, graph = job
    return adapter.adapt(decoder, speech, [graph] * len(speech)) if adapter else (decoder, speech)


def _network(parts: Parts) -> Lattice:
    network, silence, quiet = parts.language_model, parts.silence, parts.quiet_phones
    if isinstance(network, NGramStore):
        network = ngram_network(network.to_model())
    words = dict.fromkeys(w for w, p in parts.lexicon.entries() if not quiet.issuperset(p.phones))
    if silence and isinstance(parts.contexts, ContextTable):
        return silence.between(network or word_loop(list(words)))
    pause = PAUSE if silence else None
    return network or word_loop([*words, *filter(None, [pause])], pause, pause)
