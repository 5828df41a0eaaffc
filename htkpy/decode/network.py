"""Networks of models: the step between a word network and a state graph.

Each pronunciation becomes a chain of models and then a word-end node. A word's weights (language
model, penalty, pronunciation) are all on the arcs before its end node.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.decode.spelling import Speller, Variant

NULL = -1
"""In place of a model's number, for a node that takes no time."""

_FORK_ABOVE = 4
"""A word with more variants is entered through one node, where others have an arc to each."""
_TREE_FROM = 48
"""A node with this many successors reaches them through a prefix tree."""


@dataclass(frozen=True)
class Weights:
    """A word scores `language_scale` times its log probability, plus `word_penalty`."""

    language_scale: float = 1.0
    word_penalty: float = 0.0
    pronunciation_scale: float = 1.0


@dataclass(frozen=True, eq=False)
class ModelNetwork:
    """Node 0 is the start and the last node is the end. Both are NULL."""

    models: Ints
    sources: Ints
    targets: Ints
    weights: Floats
    word_ends: Mapping[int, Variant]


def chain_network(models: Sequence[int]) -> ModelNetwork:
    """Models one after another, with no words."""
    nodes = np.arange(len(models) + 2)
    return ModelNetwork(
        np.array([NULL, *models, NULL]), nodes[:-1], nodes[1:], np.zeros(len(nodes) - 1), {}
    )


class NetworkBuilder:
    """Collects nodes and arcs. Node 0 is made already."""

    def __init__(self) -> None:
        self.models = [NULL]
        self.word_ends: dict[int, Variant] = {}
        self.arcs: list[tuple[int, int, float]] = []
        self._chained = [False]
        """Whether each node leads to the next, and nowhere else, at no cost."""

    def add_node(self, model: int = NULL) -> int:
        self.models.append(model)
        self._chained.append(False)
        return len(self.models) - 1

    def add_chain(self, models: Sequence[int], word_end: Variant) -> tuple[int, int]:
        """Models and then a word end. Returns the first node and the last."""
        first = len(self.models)
        self.models += models
        self._chained += [True] * len(models)
        self.word_ends[last := self.add_node()] = word_end
        return first, last

    def fan_out(self, source: int, branches: list[tuple[int, float]]) -> None:
        """Link `source` to (node, weight) branches, through a prefix tree if they are many."""
        if len(branches) < _TREE_FROM:
            self.arcs += [(source, node, weight) for node, weight in branches]
        else:
            self._grow_tree(source, branches, 0.0)

    def _grow_tree(self, root: int, branches: list[tuple[int, float]], paid: float) -> None:
        """Chains that start alike share a copy of their first model, and rejoin where they part.

        Entering a shared model costs what its best word would, so that the beam sees the language
        model early. No path's total changes.
        """
        pending = [(root, branches, paid)]
        while pending:
            source, branches, paid = pending.pop()
            groups: dict[int, list[tuple[int, float]]] = {}
            for node, weight in branches:
                key = self.models[node] if self._chained[node] else -1 - node
                groups.setdefault(key, []).append((node, weight))
            for model, group in groups.items():
                best = max(weight for _, weight in group)
                if len(group) == 1 or model < 0 or best == -np.inf:
                    self.arcs += [(source, node, weight - paid) for node, weight in group]
                else:
                    self.arcs.append((source, shared := self.add_node(model), best - paid))
                    pending.append((shared, [(node + 1, weight) for node, weight in group], best))

    def finish(self, last: int) -> ModelNetwork:
        """Add the end node after `last`."""
        self.arcs.append((last, self.add_node(), 0.0))
        chained = np.flatnonzero(self._chained)
        sources, targets, weights = np.array(self.arcs).T
        return ModelNetwork(
            np.array(self.models),
            np.concatenate([chained, sources.astype(int)]),
            np.concatenate([chained + 1, targets.astype(int)]),
            np.concatenate([np.zeros(len(chained)), weights]),
            self.word_ends,
        )


def expand_words(lattice: Lattice, speller: Speller, weights: Weights) -> ModelNetwork:
    """Put each word's pronunciations in its place."""
    speller.check(word for word in lattice.words if word is not None)
    builder = NetworkBuilder()
    entries, exits = [], []
    for word in lattice.words:
        if word is None:
            exits.append(node := builder.add_node())
            entries.append([(node, 0.0)])
        else:
            ways_in, way_out = _add_word(builder, speller[word], weights)
            entries.append(ways_in)
            exits.append(way_out)
    successors: list[list[tuple[int, float]]] = [[] for _ in exits]
    scores = (lattice.language * weights.language_scale).tolist()
    arcs = zip(lattice.sources.tolist(), lattice.targets.tolist(), scores, strict=True)
    for source, target, score in arcs:
        successors[source] += [(node, score + weight) for node, weight in entries[target]]
    builder.fan_out(0, entries[lattice.start])
    for way_out, branches in zip(exits, successors, strict=True):
        builder.fan_out(way_out, branches)
    return builder.finish(exits[lattice.end])


def _add_word(
    builder: NetworkBuilder, variants: Sequence[Variant], weights: Weights
) -> tuple[list[tuple[int, float]], int]:
    """Returns the word's (node, weight) entries and its one exit."""
    fork = builder.add_node() if len(variants) > _FORK_ABOVE else None
    entries, ends = [], []
    for variant in variants:
        first, last = builder.add_chain(variant.models, variant)
        score = (
            weights.pronunciation_scale and weights.pronunciation_scale * variant.log_probability
        )
        entries.append((first, weights.word_penalty + score))
        ends.append(last)
    if len(ends) > 1:
        join = builder.add_node()
        builder.arcs += [(end, join, 0.0) for end in ends]
        ends = [join]
    if fork is None:
        return entries, ends[0]
    builder.fan_out(fork, entries)
    return [(fork, 0.0)], ends[0]
