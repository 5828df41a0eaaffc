"""Recognition and forced alignment."""

from collections.abc import Sequence

from htkpy._types import Floats
from htkpy.acoustic.acoustics import Acoustics as Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet as HmmSet
from htkpy.acoustic.model import AcousticModel
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.models import ModelSet
from htkpy.data.weights import Weights as Weights
from htkpy.decode.graph.contexts import ContextExpander, ContextRules, Expander, TableExpander
from htkpy.decode.graph.cross_word import expand_across_words
from htkpy.decode.graph.network import expand_sentence, expand_words
from htkpy.decode.graph.state_graph import Detail, StateGraph, compile_graph
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.decode.recognition import Recognition, read_outcome
from htkpy.decode.viterbi import search_graph


class Decoder:
    """Models and a dictionary, ready to search. Threads may share one.

        decoder = Decoder(models, dictionary, weights=Weights(word_penalty=-20))
        graph = decoder.compile(word_loop(["YES", "NO"]))
        decoder.recognise(features.frames, graph).words
        decoder.align(features.frames, ["YES", "NO"]).spans
        decoder.n_best(features.frames, graph, 50)

    With a `ModelSet`, frames are features. With a bare `HmmSet`, they are log likelihoods of shape
    (frames, states). All raise `NoPathError` when no path fits the frames.
    """

    def __init__(
        self,
        models: ModelSet | HmmSet,
        dictionary: Dictionary,
        *,
        weights: Weights | None = None,
        pruning: Pruning | None = None,
        contexts: ContextRules | ContextTable | None = None,
    ) -> None:
        self.acoustics = models if isinstance(models, HmmSet) else Acoustics(models)
        self.expander: Expander = (
            TableExpander(dictionary, contexts)
            if isinstance(contexts, ContextTable)
            else ContextExpander(dictionary, self.acoustics, contexts or ContextRules())
        )
        self.weights = weights or Weights()
        self.pruning = pruning or Pruning()

    def compile(self, words: Lattice | Sequence[str], detail: Detail = Detail.WORDS) -> StateGraph:
        """A word network or one sentence, ready for any number of utterances.

        Raises `HtkpyError` for a word that the dictionary lacks, or a phone with no model.
        """
        if isinstance(words, Lattice):
            expand = expand_across_words if self.expander.cross_word else expand_words
            network = expand(words.flattened(), self.expander, self.weights)
        elif self.expander.cross_word:
            network = expand_across_words(Lattice.chain(words), self.expander, self.weights)
        else:
            network = expand_sentence(words, self.expander, self.weights)
        return compile_graph(network, self.acoustics, detail)

    def recognise(
        self, frames: Floats | Emissions, graph: StateGraph, *, partial: bool = False
    ) -> Hypothesis:
        """The best path for `frames`, of shape (frames, vector size).

        With `partial`, the best unfinished path will do if none reaches the end.
        """
        emissions = self.acoustics.emissions(frames)
        outcome = search_graph(graph, emissions, self.pruning, partial=partial)
        return read_outcome(outcome, graph, self.acoustics, self.weights)

    def search(
        self, frames: Floats | Emissions, graph: StateGraph, *, partial: bool = False
    ) -> Recognition:
        """As `recognise`, but keeps the other paths too, for N-best lists and lattices."""
        emissions = self.acoustics.emissions(frames)
        outcome = search_graph(graph, emissions, self.pruning, partial=partial, keep_trellis=True)
        return Recognition(outcome, graph, self.acoustics, self.weights)

    def n_best(self, frames: Floats | Emissions, graph: StateGraph, count: int) -> list[Hypothesis]:
        """The best `count` hypotheses whose words differ, best first."""
        return self.search(frames, graph).n_best(count)

    def align(
        self, frames: Floats | Emissions, words: Sequence[str], detail: Detail = Detail.MODELS
    ) -> Hypothesis:
        """The best pronunciations and boundaries for known `words`."""
        return self.recognise(frames, self.compile(words, detail))

    def attempt(self, emissions: Emissions, graph: StateGraph) -> Hypothesis | NoPathError:
        """As `recognise`, for one of many utterances: it returns the error."""
        if not len(emissions):
            return NoPathError.for_no_frames()
        try:
            return self.recognise(emissions, graph)
        except NoPathError as error:
            return error


def forced_decoder(model: AcousticModel, dictionary: Dictionary) -> Decoder:
    """For aligning known words: it has no weights, and its beam widens a long way."""
    pruning = Pruning(model.beam, 4 * model.beam, 20 * model.beam)
    return Decoder(model.hmms, dictionary, pruning=pruning, contexts=model.rules or model.contexts)
