"""From a lattice to a word network, in which each sentence has one path."""

from collections import defaultdict
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from htkpy.data.lattice import Lattice
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import SortedLattice

_Group: TypeAlias = frozenset[tuple[int, float]]
"""The nodes that the same words reach, each with how far its score is below their best."""
_Arcs: TypeAlias = list[tuple[int, float]]
_MOST_NODES = 300_000


def merge_duplicates(lattice: Lattice) -> Lattice:
    """A network with one path for each sentence, which has its best `language` score.

    Paths that differ only in times, pronunciations or null nodes become one, so acoustic scores are
    dropped. Use it to search the same sentences with other acoustic models. Raises `HtkpyError` if
    the network would be too large.

    >>> arcs = [(0, 1, -1.0), (0, 2, -2.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> merge_duplicates(Lattice.from_arcs([None, "a", "a", None], arcs)).words
    (None, 'a', None)
    """
    graph = SortedLattice.of(lattice)
    old, ranks = graph.lattice, graph.ranks
    members, leaving = _determinised(graph)
    # Groups with the same word and the same arcs onward are one node. The end is node 0 for now.
    nodes, numbers, arcs = [graph.end], {-1: 0}, list[tuple[int, int, float]]()
    futures: dict[tuple[str | None, frozenset[tuple[int, float]]], int] = {}
    earliest = [min(group, key=ranks.item) for group in members]
    for group in np.argsort(-ranks[earliest], kind="stable").tolist():
        onward = sorted((numbers[target], score) for target, score in leaving[group])
        future = old.words[earliest[group]], frozenset(onward)
        numbers[group] = node = futures.setdefault(future, len(nodes))
        if node == len(nodes):
            nodes.append(earliest[group])
            arcs += [(node, target, score) for target, score in onward]
    nodes.reverse()
    last = len(nodes) - 1
    words = [*(old.words[node] for node in nodes[:-1]), None]
    merged = Lattice.from_arcs(words, [(last - a, last - b, score) for a, b, score in arcs[::-1]])
    times = None if old.times is None else old.times[nodes]
    return replace(merged, times=times)


def _determinised(graph: SortedLattice) -> tuple[list[list[int]], list[_Arcs]]:
    """Each group's nodes, and its arcs to other groups or to the end, -1."""
    following = _following_words(graph)
    words = [*graph.lattice.words, None]
    groups: list[_Group] = [frozenset([(graph.start, 0.0)])]
    numbers, leaving = {groups[0]: 0}, []
    for group in groups:
        reached: dict[str | None, dict[int, float]] = defaultdict(dict)
        for node, lag in group:
            for target, score in following[node].items():
                scores = reached[words[target]]
                scores[target] = max(scores.get(target, -np.inf), lag + score)
        arcs = []
        for word, scores in sorted(reached.items(), key=lambda item: item[0] or ""):
            best = max(scores.values())
            after = frozenset((node, round(score - best, 4)) for node, score in scores.items())
            if word is not None and numbers.setdefault(after, len(groups)) == len(groups):
                groups.append(after)
            arcs.append((-1 if word is None else numbers[after], round(best, 4)))
        leaving.append(arcs)
        if len(groups) > _MOST_NODES:
            raise HtkpyError(f"merging makes over {_MOST_NODES:,} nodes. Prune the lattice first.")
    return [[node for node, _ in group] for group in groups], leaving


def _following_words(graph: SortedLattice) -> list[dict[int, float]]:
    """For each node, the next nodes that have words, or -1 for the end, with the best scores."""
    language, words = graph.lattice.language.astype(np.float64), graph.lattice.words
    graph.forward(language)  # raises if there is no path
    following: list[dict[int, float]] = [{} for _ in words]
    following[graph.end][-1] = 0.0
    arcs = graph.order[np.isfinite(language[graph.order])][::-1]
    columns = graph.sources[arcs].tolist(), graph.targets[arcs].tolist(), language[arcs].tolist()
    for source, target, score in zip(*columns, strict=True):
        passed = words[target] is None or not following[target]
        for node, onward in following[target].items() if passed else [(target, 0.0)]:
            following[source][node] = max(following[source].get(node, -np.inf), score + onward)
    return following
