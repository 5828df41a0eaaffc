"""Networks of models: the step between a word network and a state graph.

Each pronunciation becomes a chain of models and then a word-end node. A word's weights (language
model, penalty, pronunciation) are all on the arcs before its end node.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Variant, Weights
from htkpy.decode.graph.contexts import Expander

NULL = -1
"""In place of a model's number, for a node that takes no time."""

_FORK_ABOVE = 4
"""A word with more variants is entered through one node, where others have an arc to each."""
TREE_FROM = 48
"""A node with this many successors reaches them through a prefix tree."""

Branch = tuple[int, float]
"""A node, and the weight of going there."""


@dataclass(frozen=True, eq=False)
class ModelNetwork:
    """Node 0 is the start and the last node is the end. Both are NULL."""

    models: Ints
    sources: Ints
    targets: Ints
    weights: Floats
    word_ends: Mapping[int, Variant]
    is_linear: bool = False
    """Whether the words are one sentence."""

    @cached_property
    def word_instances(self) -> dict[int, tuple[str, int]]:
        """Each word end's word, and which copy of it. The variants of one copy count as one."""
        copies: defaultdict[tuple[str, int], Iterator[int]] = defaultdict(count)
        return {
            node: (variant.word, next(copies[variant.word, variant.number]))
            for node, variant in self.word_ends.items()
        }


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
        self.arcs: list[float] = []
        """Source, target and weight of one arc after another."""
        self._chained = bytearray(1)
        """Whether each node leads to the next, and nowhere else, at no cost."""

    def add_node(self, model: int = NULL) -> int:
        self.models.append(model)
        self._chained.append(False)
        return len(self.models) - 1

    def add_chain(self, models: Sequence[int], word_end: Variant | None = None) -> tuple[int, int]:
        """Models and then any word end, or else a null node. Returns the first and last nodes."""
        first = len(self.models)
        self.models += models
        if word_end or not models:
            self.models.append(NULL)
        last = len(self.models) - 1
        self._chained += b"\1" * (last - first) + b"\0"
        if word_end:
            self.word_ends[last] = word_end
        return first, last

    def fan_out(self, source: int, branches: list[Branch]) -> None:
        """Link `source` to branches, through a prefix tree if they are many."""
        if len(branches) < TREE_FROM:
            for node, weight in branches:
                self.arcs += source, node, weight
        else:
            self._grow_tree(source, branches, 0.0)

    def add_tree(self, branches: list[Branch]) -> Branch:
        """One branch into all of `branches`, at the weight of the best."""
        best = max(weight for _, weight in branches)
        if len(branches) == 1 or best == -np.inf:
            return branches[0]
        self._grow_tree(root := self.add_node(), branches, best)
        return root, best

    def _grow_tree(self, root: int, branches: list[Branch], paid: float) -> None:
        """Chains that start alike share a copy of their first model, and rejoin where they part.

        Entering a shared model costs what its best word would, so that the beam sees the language
        model early. No path's total changes.
        """
        pending = [(root, branches, paid)]
        while pending:
            source, branches, paid = pending.pop()
            groups: dict[int, list[Branch]] = {}
            for branch in branches:
                node = branch[0]
                key = self.models[node] if self._chained[node] else -1 - node
                groups.setdefault(key, []).append(branch)
            for model, group in groups.items():
                if len(group) > 1 and model >= 0 and (best := max(w for _, w in group)) > -np.inf:
                    self.arcs += source, (shared := self.add_node(model)), best - paid
                    pending.append((shared, [(node + 1, weight) for node, weight in group], best))
                    continue
                for node, weight in group:
                    self.arcs += source, node, weight - paid

    def finish(self, last: int, *, is_linear: bool) -> ModelNetwork:
        """Add the end node after `last`."""
        self.arcs += last, self.add_node(), 0.0
        (chained,) = np.frombuffer(self._chained, np.bool_).nonzero()
        arcs = np.array(self.arcs, np.float64)
        return ModelNetwork(
            np.array(self.models, np.int32),
            np.concatenate([chained, arcs[0::3]], dtype=np.int32, casting="unsafe"),
            np.concatenate([chained + 1, arcs[1::3]], dtype=np.int32, casting="unsafe"),
            np.concatenate([np.zeros(len(chained)), arcs[2::3]], dtype=np.float32),
            self.word_ends,
            is_linear,
        )


def expand_words(lattice: Lattice, expander: Expander, weights: Weights) -> ModelNetwork:
    """Put each word's pronunciations in its place."""
    expander.check(word for word in lattice.words if word is not None)
    builder = NetworkBuilder()
    entries, exits = [], []
    for word in lattice.words:
        if word is None:
            exits.append(node := builder.add_node())
            entries.append([(node, 0.0)])
        else:
            branches, end = _add_word(builder, expander[word], weights)
            entries.append(branches)
            exits.append(end)
    builder.fan_out(0, entries[lattice.start])
    for end, successors in zip(exits, lattice.successors(weights.language_scale), strict=True):
        builder.fan_out(
            end,
            [
                (node, score + more)
                for target, score in successors
                for node, more in entries[target]
            ],
        )
    return builder.finish(exits[lattice.end], is_linear=len(lattice.sources) < len(exits))


def expand_sentence(words: Sequence[str], expander: Expander, weights: Weights) -> ModelNetwork:
    """As `expand_words` for words in a row, which alignment needs for every utterance."""
    expander.check(words)
    builder, last = NetworkBuilder(), 0
    for word in words:
        branches, end = _add_word(builder, expander[word], weights)
        builder.fan_out(last, branches)
        last = end
    return builder.finish(last, is_linear=True)


def _add_word(
    builder: NetworkBuilder, variants: Sequence[Variant], weights: Weights
) -> tuple[list[Branch], int]:
    """Returns the word's entries and its one exit."""
    if len(variants) == 1:
        first, last = builder.add_chain(variants[0].models, variants[0])
        return [(first, weights.of(variants[0]))], last
    fork = builder.add_node() if len(variants) > _FORK_ABOVE else None
    entries, ends = [], []
    for variant in variants:
        first, last = builder.add_chain(variant.models, variant)
        entries.append((first, weights.of(variant)))
        ends.append(last)
    last = builder.add_node()
    for end in ends:
        builder.arcs += end, last, 0.0
    if fork is None:
        return entries, last
    builder.fan_out(fork, entries)
    return [(fork, 0.0)], last
