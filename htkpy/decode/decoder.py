"""Recognition and forced alignment."""

from collections.abc import Sequence

from htkpy._types import Floats
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.models import ModelSet
from htkpy.decode.acoustics import Acoustics
from htkpy.decode.cross_word import expand_across_words
from htkpy.decode.graph import Detail, StateGraph, compile_graph
from htkpy.decode.hypothesis import Hypothesis, read_path
from htkpy.decode.network import Weights, expand_words
from htkpy.decode.pruning import Pruning
from htkpy.decode.spelling import ContextRules, Speller
from htkpy.decode.viterbi import best_path


class Decoder:
    """Models and a dictionary, ready to search. Threads may share one.

        decoder = Decoder(models, dictionary, weights=Weights(word_penalty=-20))
        graph = decoder.compile(word_loop(["YES", "NO"]))
        decoder.recognise(features.frames, graph).words
        decoder.align(features.frames, ["YES", "NO"]).spans

    Both raise `NoPathError` when no path fits the frames.
    """

    def __init__(
        self,
        models: ModelSet,
        dictionary: Dictionary,
        *,
        weights: Weights | None = None,
        pruning: Pruning | None = None,
        contexts: ContextRules | None = None,
    ) -> None:
        self.acoustics = Acoustics(models)
        self.speller = Speller(dictionary, self.acoustics, contexts or ContextRules())
        self.weights = weights or Weights()
        self.pruning = pruning or Pruning()

    def compile(self, words: Lattice, detail: Detail = Detail.WORDS) -> StateGraph:
        expand = expand_across_words if self.speller.cross_word else expand_words
        return compile_graph(expand(words, self.speller, self.weights), self.acoustics, detail)

    def recognise(self, frames: Floats, graph: StateGraph) -> Hypothesis:
        """The best path for `frames`, of shape (frames, vector size)."""
        path = best_path(graph, self.acoustics, frames, self.pruning)
        return read_path(path, graph, self.acoustics)

    def align(
        self, frames: Floats, words: Sequence[str], detail: Detail = Detail.MODELS
    ) -> Hypothesis:
        """The best pronunciations and boundaries for known `words`."""
        return self.recognise(frames, self.compile(Lattice.chain(words), detail))
