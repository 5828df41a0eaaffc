"""What HDecode and HLRescore share: weights, sentence marks, and the labels of a lattice."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.weights import Weights
from htkpy.decode.hypothesis import Hypothesis, WordSpan
from htkpy.errors import naming
from htkpy.formats.language_models import read_language_model
from htkpy.lattice.paths import best_path, prune
from htkpy.lattice.sorted_lattice import SortedLattice, rebuilt
from htkpy.tools.call import Call, derived_name
from htkpy.tools.hvite_output import weights_of
from htkpy.tools.options import Option

ACOUSTIC_SCALE = Option("a", "f", "Set the acoustic scale (1)", least=1e-9)


class Scales(NamedTuple):
    acoustic: float
    weights: Weights
    """Divided by the acoustic scale, so that paths rank as they would with it."""

    @classmethod
    def for_call(cls, call: Call) -> "Scales":
        return cls(scale := call.options.number("a", 1.0), weights_of(call, scale))

    def pruned(self, lattice: Lattice, limits: Sequence[float]) -> Lattice:
        """`limits` are a beam and perhaps the most arcs a second, where 0 is no limit."""
        if not limits:
            return lattice
        beam, rate = [*limits, 0.0][:2]
        most = int(rate * seconds_of(lattice)) or None
        return prune(lattice, beam / self.acoustic, self.weights, max_arcs=most)

    def best_words(self, lattice: Lattice, dictionary: Dictionary, period: int) -> Hypothesis:
        """Each word's whole score stands as its acoustic one."""
        graph, path, spans = SortedLattice.of(lattice), best_path(lattice, self.weights), []
        scores, lattice = graph.scores(self.weights) * self.acoustic, graph.lattice
        assert lattice.times is not None
        frames = np.rint(lattice.times * TICKS_PER_SECOND / period).astype(int).tolist()
        for arc in path.arcs:
            source, node = lattice.sources[arc], lattice.targets[arc]
            if word := lattice.words[node]:
                variant = ((lattice.variants and lattice.variants[node]) or 1) - 1
                said = word, variant, dictionary[word][variant]
                spans.append(WordSpan(*said, frames[source], frames[node], float(scores[arc]), 0.0))
        return Hypothesis(tuple(spans), path.score * self.acoustic, 0.0, frames[graph.end])


def sentence_words(call: Call) -> tuple[str, str]:
    return call.config.text("STARTWORD", "<s>"), call.config.text("ENDWORD", "</s>")


def language_model(call: Call, path: str, module: str) -> NGramStore:
    """`module` is the one whose RAWMITFORMAT counts."""
    scope, (start, end) = call.config.scope(module), sentence_words(call)
    raw = scope.flag("RAWMITFORMAT", False) if scope.find("RAWMITFORMAT") else None
    marks = call.config.text("STARTLMWORD", start), call.config.text("ENDLMWORD", end)
    model = read_language_model(path, raw=raw)
    with naming(path):
        return model.with_marks(marks)


def lattice_file(call: Call, name: str) -> str:
    return derived_name(name, call.options.text("L", None), call.options.text("X", "lat"))


def with_probabilities(lattice: Lattice, dictionary: Dictionary) -> Lattice:
    """With the dictionary's probabilities for the nodes' pronunciations."""
    said = zip(lattice.words, lattice.variants or [1] * len(lattice.words), strict=True)
    chances = [dictionary[word][(v or 1) - 1].probability if word else 1 for word, v in said]
    logs = np.log([1 if chance is None else max(chance, 1e-30) for chance in chances])
    return replace(lattice, pronunciation=logs[lattice.targets])


def seconds_of(lattice: Lattice) -> float:
    return 0.0 if lattice.times is None else float(np.ptp(lattice.times))


def in_time_order(lattice: Lattice) -> Lattice:
    """Nodes by time and arcs by target, as HTK writes them."""
    graph = SortedLattice.of(lattice)
    assert graph.lattice.times is not None
    nodes = np.lexsort([graph.ranks, graph.lattice.times])
    numbers = np.argsort(nodes)
    sources, targets = numbers[graph.sources], numbers[graph.targets]
    arcs = np.lexsort([sources, targets])
    return rebuilt(graph.lattice, nodes, arcs, sources[arcs], targets[arcs])
