"""Sphinx's grammars have words on the transitions between states. Networks have them on nodes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from htkpy.data.lattice import Lattice
from htkpy.errors import HtkpyError
from htkpy.formats.omissions import leave_out


class Transition(NamedTuple):
    """`score` is a natural log. With no word, nothing is said."""

    source: int
    target: int
    score: float = 0.0
    word: str | None = None


class Automaton(NamedTuple):
    start: int
    end: int
    transitions: list[Transition]

    @classmethod
    def of(cls, network: Lattice) -> "Automaton":
        """A state for each node, reached once its word is over. One more may come before them."""
        flat = network.flattened()
        leave_out("times and acoustic scores", flat.times is not None or flat.acoustic is not None)
        arcs = zip(
            flat.sources.tolist(), flat.targets.tolist(), flat.language.tolist(), strict=True
        )
        transitions = [Transition(*arc, flat.words[arc[1]]) for arc in arcs]
        if (word := flat.words[flat.start]) is None:
            return cls(flat.start, flat.end, transitions)
        before = len(flat.words)
        return cls(before, flat.end, [Transition(before, flat.start, 0.0, word), *transitions])

    def trimmed(self) -> "Automaton":
        """Without what lies on no path from the start to the end."""
        # With an arc back from the end, those states can all reach each other.
        roots = _components([(self.end, self.start), *(t[:2] for t in self.transitions)])
        if (root := roots[self.start]) != roots[self.end]:
            raise HtkpyError("no path leads from the start to the end")
        kept = [t for t in self.transitions if roots[t.source] == roots[t.target] == root]
        return self._replace(transitions=kept)

    def network(self) -> Lattice:
        """The same sentences, with one start, one end and no loop of null nodes alone."""
        transitions = self.trimmed().transitions
        merged = _components(t[:2] for t in transitions if t.word is None)
        words: list[str | None] = [None, None]
        nodes: dict[object, int] = {}

        def node(state: int, word: str | None = None) -> int:
            number = nodes.setdefault((merged.get(state, state), word), len(words))
            words.extend([word] * (number == len(words)))
            return number

        arcs = _BestArcs()
        arcs.add(0, node(self.start), 0.0)
        for source, target, score, word in transitions:
            if word is not None:
                arcs.add(node(source), node(target, word), score)
                arcs.add(node(target, word), node(target), 0.0)
            elif node(source) != node(target):
                arcs.add(node(source), node(target), score)
        arcs.add(node(self.end), 1, 0.0)
        kept = [n for n in range(2, len(words)) if words[n] is not None or not arcs.bypass(n)]
        numbers = {old: new for new, old in enumerate([0, *kept, 1])}
        return Lattice.from_arcs(
            (words[old] for old in numbers),
            [(numbers[a], numbers[b], score) for a in numbers for b, score in arcs.out[a].items()],
        )


class _BestArcs:
    """Of two arcs between the same nodes, the likelier is kept."""

    def __init__(self) -> None:
        self.out = defaultdict[int, dict[int, float]](dict)
        self._into = defaultdict[int, dict[int, float]](dict)

    def add(self, source: int, target: int, score: float) -> None:
        best = max(score, self.out[source].get(target, score))
        self.out[source][target] = self._into[target][source] = best

    def bypass(self, node: int) -> bool:
        """Take a null node out, unless it saves arcs."""
        if min(len(self._into[node]), len(self.out[node])) > 1:
            return False
        into, out = self._into.pop(node), self.out.pop(node)
        for target in out:
            del self._into[target][node]
        for source, before in into.items():
            del self.out[source][node]
            for target, after in out.items():
                self.add(source, target, before + after)
        return True


def _components(arcs: Iterable[tuple[int, int]]) -> dict[int, int]:
    """One state for each set that can all reach each other, by Kosaraju's algorithm."""
    forward, backward = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for source, target in arcs:
        forward[source].append(target)
        backward[target].append(source)
    seen: set[int] = set()
    return {
        state: root
        for root in reversed(_finishing_order(forward, list(forward), set()))
        for state in _finishing_order(backward, [root], seen)
    }


def _finishing_order(
    successors: Mapping[int, list[int]], roots: Iterable[int], seen: set[int]
) -> list[int]:
    """Depth first, through the states that are not yet `seen`."""
    finished, stack = [], [(-1, iter(roots))]
    while stack:
        if (state := next((s for s in stack[-1][1] if s not in seen), None)) is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(state)
            stack.append((state, iter(successors.get(state, ()))))
    return finished[:-1]
