"""Compares word networks by the sentences that they accept, and the scores that they give them."""

import math
import random
from collections.abc import Iterator, Sequence

from htkpy.data.lattice import Lattice
from htkpy.lattice.paths import best_path
from htkpy.validation.differences import Difference, differences, largest_first, measure, unequal

_SENTENCES = 100
_LONGEST_WALK = 400


def network_differences(found: Lattice, expected: Lattice, scale: float = 1.0) -> list[Difference]:
    """By random sentences of each. A recogniser's lattices need only have the same best path."""
    if found.acoustic is not None and expected.acoustic is not None:
        paths = (best_path(lattice, fillers=()) for lattice in (found, expected))
        return differences(*({"best path": path.words} for path in paths))
    pair = _Network(found), _Network(expected)
    vocabularies = (
        {f"the word {word}": "present" for word in x.words if word} for x in (found, expected)
    )
    return differences(*vocabularies) or largest_first(_sampled(pair, scale))


def _sampled(pair: tuple["_Network", "_Network"], scale: float) -> Iterator[Difference]:
    rng = random.Random(0)
    for sentence in dict.fromkeys(network.walk(rng) for network in pair * (_SENTENCES // 2)):
        place, scores = (
            f"'{' '.join(sentence)[:60]}'",
            [network.score(sentence) for network in pair],
        )
        if math.inf in map(abs, scores) and scores[0] != scores[1]:
            yield unequal(place, *("refused" if s == -math.inf else "accepted" for s in scores))
        else:  # files round each of a word's two arcs to 0.01
            allowed = 0.02 * (len(sentence) + 1)
            yield from differences(
                {place: measure(scores[0])}, {place: measure(scores[1], allowed)}, scale=scale
            )


class _Network:
    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice = lattice.flattened()
        self.start, self.end, self.arcs = lattice.start, lattice.end, lattice.successors()
        self.by_word: list[dict[str | None, list[tuple[int, float]]]] = [{} for _ in self.arcs]
        for onward, arcs in zip(self.by_word, self.arcs, strict=True):
            for arc in arcs:
                onward.setdefault(lattice.words[arc[0]], []).append(arc)

    def walk(self, rng: random.Random) -> tuple[str, ...]:
        """The words of a random path, which may stop short of the end in a large network."""
        nodes = [self.start]
        while self.arcs[nodes[-1]] and len(nodes) < _LONGEST_WALK:
            nodes.append(rng.choice(self.arcs[nodes[-1]])[0])
        return tuple(filter(None, (self.lattice.words[node] for node in nodes)))

    def score(self, words: Sequence[str]) -> float:
        """The best log probability of a sentence. A very long one need not reach the end."""
        if first := self.lattice.words[self.start]:
            if not words or words[0] != first:
                return -math.inf
            words = words[1:]
        reached = self._through_nulls({self.start: 0.0})
        for word in words:
            reached = self._through_nulls(self._step(reached, word))
        cut_short = len(words) >= _LONGEST_WALK // 4
        return (
            max(reached.values(), default=-math.inf)
            if cut_short
            else reached.get(self.end, -math.inf)
        )

    def _step(self, reached: dict[int, float], word: str | None) -> dict[int, float]:
        following: dict[int, float] = {}
        for node, score in reached.items():
            for target, weight in self.by_word[node].get(word, ()):
                following[target] = max(following.get(target, -math.inf), score + weight)
        return following

    def _through_nulls(self, reached: dict[int, float]) -> dict[int, float]:
        fresh = reached
        for _ in self.arcs:  # no path without a loop is longer
            step = self._step(fresh, None)
            fresh = {node: s for node, s in step.items() if s > reached.get(node, -math.inf)}
            if not fresh:
                break
            reached = reached | fresh
        return reached
