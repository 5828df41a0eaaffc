"""Word networks and lattices: one type, as in HTK."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError, some_of

_MOST_FLAT_PARTS = 50_000_000
"""Nodes and arcs. A few dozen sub-lattices that each use the last twice would fill any memory."""


class ArcSegment(NamedTuple):
    """A model or state within an arc's word. `duration` is in seconds."""

    name: str
    duration: float | None = None
    score: float | None = None


@dataclass(frozen=True, eq=False)
class Lattice:
    """A directed graph with a word, or None, on each node.

    Arc `i` goes from node `sources[i]` to node `targets[i]`. `language` holds the arcs' natural
    log probabilities. A recogniser's lattice also has the time at which each node's word ends, in
    seconds, and on each arc the `acoustic` log likelihood of the word that the arc leads to.

    A file may put words on arcs instead, or sub-lattices in the place of nodes. `flattened` turns
    both into words on nodes.
    """

    words: tuple[str | None, ...]
    sources: Ints
    targets: Ints
    language: Floats
    acoustic: Floats | None = None
    times: Floats | None = None
    variants: tuple[int | None, ...] | None = None
    """Each node's pronunciation, from 1."""
    pronunciation: Floats | None = None
    """On each arc, the log probability of that pronunciation."""
    alignments: tuple[tuple[ArcSegment, ...], ...] | None = None
    arc_words: tuple[str | None, ...] | None = None
    arc_variants: tuple[int | None, ...] | None = None
    header: Mapping[str, str] = field(default_factory=dict)
    """Such as UTTERANCE and lmscale."""
    node_fields: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    """Any other fields of a file's nodes, as written there."""
    arc_fields: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    sublattices: Mapping[str, "Lattice"] = field(default_factory=dict)
    """Each may use those before it."""
    substitutions: Mapping[int, str] = field(default_factory=dict)
    """The nodes that stand for sub-lattices."""

    @classmethod
    def from_arcs(
        cls, words: Iterable[str | None], arcs: Sequence[tuple[int, int, float]]
    ) -> "Lattice":
        """From (source, target, log probability) triples."""
        table = np.array(arcs, np.float64).reshape(-1, 3)
        ends = table[:, :2].astype(np.int32)
        return cls(tuple(words), ends[:, 0].copy(), ends[:, 1].copy(), table[:, 2].copy())

    @classmethod
    def chain(cls, words: Sequence[str]) -> "Lattice":
        """The network that accepts one sentence."""
        nodes = np.arange(max(len(words), 1), dtype=np.int32)
        return cls(tuple(words) or (None,), nodes[:-1], nodes[1:], np.zeros(len(nodes) - 1))

    def __repr__(self) -> str:
        return f"<Lattice of {len(self.words)} nodes and {len(self.sources)} arcs>"

    def successors(self, language_scale: float = 1.0) -> list[list[tuple[int, float]]]:
        """For each node, the targets of its arcs with their scaled log probabilities."""
        found: list[list[tuple[int, float]]] = [[] for _ in self.words]
        scores = self.language * language_scale if language_scale else np.zeros(len(self.sources))
        arcs = zip(self.targets.tolist(), scores.tolist(), strict=True)
        for source, arc in zip(self.sources.tolist(), arcs, strict=True):
            found[source].append(arc)
        return found

    @property
    def start(self) -> int:
        """The node that no arc enters. Raises `HtkpyError` unless it can be told."""
        return self._only_node_outside(self.targets, "start")

    @property
    def end(self) -> int:
        """The node that no arc leaves. Raises `HtkpyError` unless it can be told."""
        return self._only_node_outside(self.sources, "end")

    def _only_node_outside(self, ends: Ints, role: str) -> int:
        """Sphinx leaves loose ends in its lattices, but names or times the true ones."""
        (nodes,) = (np.bincount(ends, minlength=len(self.words)) == 0).nonzero()
        if len(nodes) > 1 and self.header.get(role) in [str(node) for node in nodes]:
            return int(self.header[role])
        if len(nodes) > 1 and self.times is not None:
            times = self.times[nodes]
            nodes = nodes[times == (times.min() if role == "start" else times.max())]
        if len(nodes) != 1:
            found = f"nodes {some_of([str(n) for n in nodes])}" if len(nodes) else "none"
            raise HtkpyError(f"a word network needs exactly one {role} node; found {found}")
        return int(nodes[0])

    def flattened(self) -> "Lattice":
        """The same sentences and scores with every word on a node. Nodes keep their numbers."""
        flat: dict[str, Lattice] = {}
        sizes: dict[str | None, int] = {}
        for name, part in [*self.sublattices.items(), (None, self)]:
            if unknown := set(part.substitutions.values()) - sizes.keys():
                raise HtkpyError(f"the sub-lattice '{min(unknown)}' is used before it is defined")
            own = len(part.words) + len(part.sources)
            sizes[name] = own + sum(sizes[used] for used in part.substitutions.values())
        if self.sublattices and sum(sizes.values()) > _MOST_FLAT_PARTS:
            raise HtkpyError(f"the sub-lattices make over {_MOST_FLAT_PARTS:,} nodes and arcs")
        for name, part in self.sublattices.items():
            flat[name] = part._with_words_on_nodes()._substituted(flat)
        return self._with_words_on_nodes()._substituted(flat)

    def _with_words_on_nodes(self) -> "Lattice":
        """An arc with a word leads to a new node, from which a free arc goes on."""
        if self.arc_words is None:
            return self
        worded = [arc for arc, word in enumerate(self.arc_words) if word is not None]
        added = len(self.words) + np.arange(len(worded), dtype=np.int32)
        ends, targets, zeros = self.targets[worded], self.targets.copy(), np.zeros(len(worded))
        targets[worded] = added
        variants = self.variants or (None,) * len(self.words)
        variants += tuple(self.arc_variants[arc] if self.arc_variants else None for arc in worded)
        return Lattice(
            (*self.words, *(self.arc_words[arc] for arc in worded)),
            np.concatenate([self.sources, added]),
            np.concatenate([targets, ends]),
            np.concatenate([self.language, zeros]),
            _extended(self.acoustic, zeros),
            None if self.times is None else np.concatenate([self.times, self.times[ends]]),
            variants if self.variants or self.arc_variants else None,
            _extended(self.pronunciation, zeros),
            self.alignments and self.alignments + ((),) * len(worded),
            header=self.header,
            substitutions=self.substitutions,
        )

    def _substituted(self, parts: Mapping[str, "Lattice"]) -> "Lattice":
        """A node that stands for a sub-lattice becomes the null node after a copy of it."""
        if not self.substitutions:
            return self
        words, entries = list(self.words), np.arange(len(self.words))
        sources, targets, language = [], [], []
        for node, name in self.substitutions.items():
            part, first = parts[name], len(words)
            words[node], entries[node] = None, first + part.start
            words += part.words
            sources.append(np.append(part.sources, part.end) + first)
            targets.append(np.append(part.targets + first, node))
            language.append(np.append(part.language, 0.0))
        return Lattice(
            tuple(words),
            np.concatenate([self.sources, *sources], dtype=np.int32),
            np.concatenate([entries[self.targets], *targets], dtype=np.int32),
            np.concatenate([self.language, *language]),
            header=self.header,
        )


def _extended(values: Floats | None, more: Floats) -> Floats | None:
    return None if values is None else np.concatenate([values, more])
