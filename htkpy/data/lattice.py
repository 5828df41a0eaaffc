"""Word networks and lattices: one type, as in HTK."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError, some_of


@dataclass(frozen=True, eq=False)
class Lattice:
    """A directed graph with a word, or None, on each node.

    Arc `i` goes from node `sources[i]` to node `targets[i]`. `language` holds the arcs' natural
    log probabilities. A recogniser's lattice also has the time at which each node's word ends, in
    seconds, and on each arc the `acoustic` log likelihood of the word that the arc leads to.
    """

    words: tuple[str | None, ...]
    sources: Ints
    targets: Ints
    language: Floats
    acoustic: Floats | None = None
    times: Floats | None = None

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
        return self._only_node_outside(self.targets, "start")

    @property
    def end(self) -> int:
        return self._only_node_outside(self.sources, "end")

    def _only_node_outside(self, ends: Ints, role: str) -> int:
        nodes = np.flatnonzero(np.bincount(ends, minlength=len(self.words)) == 0)
        if len(nodes) != 1:
            found = f"nodes {some_of([str(n) for n in nodes])}" if len(nodes) else "none"
            raise HtkpyError(f"a word network needs exactly one {role} node; found {found}")
        return int(nodes[0])
