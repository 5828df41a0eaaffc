"""Grammars as word networks."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.data.lattice import Lattice
from htkpy.errors import HtkpyError
from htkpy.lm.grammar import Expression, Grammar, Group, Variable, Word, parse_grammar

MAX_SIZE = 5_000_000
"""The most words, brackets and arcs that a grammar may expand to."""
_MAX_DEPTH = 200
_MAX_PRONUNCIATIONS = 10_000
_LOOP_BEGIN, _LOOP_END = "TLOOP_BEGIN", "TLOOP_END"


def grammar_network(grammar: Grammar | str, *, weighted: bool = False) -> Lattice:
    """The network of a grammar in HParse's notation.

    If `weighted`, a word's possible followers are equally likely. Raises `HtkpyError` for a grammar
    that is faulty, too large, or accepts nothing.

    >>> grammar_network("( sil (yes | no) sil )").words
    (None, 'sil', 'yes', 'no', 'sil', None)
    """
    parsed = parse_grammar(grammar) if isinstance(grammar, str) else grammar
    return _Builder(parsed).graph().lattice(weighted)


def split_word_grammar(grammar: Grammar, *, weighted: bool = False) -> tuple[Lattice, Dictionary]:
    """The words and the pronunciations of a grammar that spells out both, as in HTK 1.5.

    The phones of a word stand between `WD_BEGIN%word` and `WD_END%word`.
    """
    graph = _Builder(grammar).graph()
    entries: dict[str, list[Pronunciation]] = {}
    reached, todo = {0}, [0]
    while todo:
        node = todo.pop()
        word = graph.words[node]
        if word and word.name == "WD_BEGIN":
            if not word.output:
                raise HtkpyError("WD_BEGIN needs the name of its word, as in WD_BEGIN%HELLO")
            paths = list(_word_paths(graph, node, word.output))
            entries.setdefault(word.output, [Pronunciation(phones) for phones, _ in paths])
            graph.words[node] = Word(word.output)
            graph.followers[node] = {n: None for _, end in paths for n in graph.followers[end]}
        elif word and word.name == "WD_END":
            raise HtkpyError(f"WD_END%{word.output} has no WD_BEGIN before it")
        elif word:
            entries.setdefault(word.name, [Pronunciation((word.name,), word.output)])
        todo += (follower for follower in graph.followers[node] if follower not in reached)
        reached.update(graph.followers[node])
    pairs = ((word, variant) for word in sorted(entries) for variant in entries[word])
    return graph.lattice(weighted), Dictionary(pairs)


class _Graph(NamedTuple):
    """A Word or None on each node. The first node is the start and the last one is the end."""

    words: list[Word | None]
    followers: list[dict[int, None]]

    def lattice(self, weighted: bool) -> Lattice:
        """Without the nodes that lie on no path from the start to the end."""
        sources: list[list[int]] = [[] for _ in self.words]
        for node, followers in enumerate(self.followers):
            for follower in followers:
                sources[follower].append(node)
        useful = _reachable(self.followers, 0) & _reachable(sources, len(sources) - 1)
        if not useful:
            raise HtkpyError("the grammar accepts no sentence")
        number = {node: place for place, node in enumerate(sorted(useful))}
        kept = {node: [n for n in self.followers[node] if n in useful] for node in number}
        joints = {node for node in kept if node and kept[node] and not self.words[node]}

        @cache
        def score(targets: tuple[int, ...]) -> float:
            choices = {word for n in targets for word in (kept[n] if n in joints else [n])}
            return math.log(1 / len(choices))

        arcs = []
        for node, targets in kept.items():
            weight = score(tuple(targets)) if weighted and targets and node not in joints else 0.0
            arcs += [(number[node], number[target], weight) for target in targets]
        words = (self.words[node] for node in number)
        return Lattice.from_arcs((word.name if word else None for word in words), arcs)


class _Part(NamedTuple):
    """The nodes by which a piece of network is entered and left, and whether it can be skipped."""

    first: list[int]
    last: list[int]
    optional: bool = False


class _Builder:
    """Glushkov's construction: arcs go from word to word, so that no loop is of null nodes alone.

    A null node is put in only where it saves arcs.
    """

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._graph = _Graph([], [])
        self._size = 0

    def graph(self) -> _Graph:
        start = self._node(None)
        sentence = self._build(self._grammar.sentence, 0)
        end = self._node(None)
        self._link([start], sentence.first + [end] * sentence.optional)
        self._link(sentence.last, [end])
        return self._graph

    def _grow(self, size: int) -> None:
        self._size += size
        if self._size > MAX_SIZE:
            raise HtkpyError(f"the grammar expands to over {MAX_SIZE:,} words and arcs")

    def _node(self, word: Word | None) -> int:
        self._graph.words.append(word)
        self._graph.followers.append({})
        return len(self._graph.words) - 1

    def _link(self, sources: Sequence[int], targets: Sequence[int]) -> None:
        if len(sources) * len(targets) > len(sources) + len(targets) + 1:
            joint = self._node(None)
            self._link(sources, [joint])
            sources = [joint]
        self._grow(len(sources) * len(targets))
        for source in sources:
            self._graph.followers[source].update(dict.fromkeys(targets))

    def _build(self, expression: Expression, depth: int) -> _Part:
        self._grow(1)
        if depth > _MAX_DEPTH:
            raise HtkpyError(f"variables refer to themselves, or nest over {_MAX_DEPTH} deep")
        if isinstance(expression, Word):
            if expression.name == "!NULL":
                return _Part([], [], optional=True)
            node = self._node(expression)
            return _Part([node], [node])
        if isinstance(expression, Variable):
            expression = self._grammar.variables[expression.name]
        if expression.bracket == "<<":
            return self._context_loop(self._choices(expression, depth))
        parts = [self._sequence(sequence, depth + 1) for sequence in expression.alternatives]
        first = [node for part in parts for node in part.first]
        last = [node for part in parts for node in part.last]
        if expression.bracket in "{<":
            self._link(last, first)
        return _Part(first, last, expression.bracket in "[{" or any(p.optional for p in parts))

    def _sequence(self, sequence: Iterable[Expression], depth: int) -> _Part:
        first: list[int] = []
        last: list[int] = []
        optional = True
        for expression in sequence:
            part = self._build(expression, depth)
            self._link(last, part.first)
            first += part.first if optional else []
            last = last + part.last if part.optional else part.last
            optional &= part.optional
        return _Part(first, last, optional)

    def _choices(self, group: Group, depth: int) -> list[Word]:
        """The words of a group that is a plain list of alternatives."""
        self._grow(len(group.alternatives))
        words = []
        for sequence in group.alternatives:
            match sequence:
                case [Word() as word]:
                    words.append(word)
                case [Variable(name)] if depth < _MAX_DEPTH:
                    words += self._choices(self._grammar.variables[name], depth + 1)
                case _:
                    raise HtkpyError("<< >> and its contexts take only lists such as a | b | c")
        return words

    def _members(self, name: str) -> list[str]:
        """In a context loop, a name stands for a variable if there is one."""
        if name not in self._grammar.variables:
            return [name]
        return [word.name for word in self._choices(self._grammar.variables[name], 0)]

    def _context_loop(self, words: list[Word]) -> _Part:
        """`l-c+r` may be followed by any `c-r+x`, where a missing context matches anything."""
        by_name: dict[str, list[_Element]] = {}
        edges: dict[str, _Element] = {}
        for word in words:
            left, centre, right = split_context(word.name)
            before, after = (set(self._members(side)) if side else None for side in (left, right))
            if centre in (_LOOP_BEGIN, _LOOP_END):
                edges[centre] = _Element(before, centre, after, -1)
                continue
            for name in self._members(centre):
                node = self._node(word if name == centre else Word(name, word.output))
                by_name.setdefault(name, []).append(_Element(before, name, after, node))
        elements = [element for named in by_name.values() for element in named]
        sharing: dict[tuple[int, ...], list[int]] = {}
        for element in elements:
            wanted = by_name if element.right is None else element.right
            candidates = (other for name in wanted for other in by_name.get(name, ()))
            followers = tuple(sorted(x.node for x in candidates if _allows(x.left, element.name)))
            sharing.setdefault(followers, []).append(element.node)
        for followers, nodes in sharing.items():
            self._link(nodes, followers)
        begin, end = edges.get(_LOOP_BEGIN), edges.get(_LOOP_END)
        return _Part(
            [e.node for e in elements if not begin or _allows(begin.right, e.name)],
            [e.node for e in elements if not end or _allows(end.left, e.name)],
        )


class _Element(NamedTuple):
    left: set[str] | None
    name: str
    right: set[str] | None
    node: int


def _allows(context: set[str] | None, name: str) -> bool:
    return context is None or name in context


def _reachable(neighbours: Sequence[Collection[int]], start: int) -> set[int]:
    reached, todo = {start}, [start]
    while todo:
        new = [node for node in neighbours[todo.pop()] if node not in reached]
        reached.update(new)
        todo += new
    return reached


def _word_paths(graph: _Graph, begin: int, name: str) -> Iterator[tuple[tuple[str, ...], int]]:
    """The phones from a WD_BEGIN node to each WD_END node, with that node."""
    todo: list[tuple[int, ...]] = [(begin,)]
    for _ in range(_MAX_PRONUNCIATIONS):
        if not todo:
            return
        path = todo.pop()
        word = graph.words[path[-1]]
        if word and word.name == "WD_END":
            inside = (graph.words[node] for node in path[1:-1])
            yield tuple(phone.name for phone in inside if phone), path[-1]
        elif not graph.followers[path[-1]] or path[-1] in path[:-1]:
            raise HtkpyError(f"the word '{name}' has a loop, or no WD_END")
        else:
            todo += [(*path, node) for node in reversed(graph.followers[path[-1]])]
    raise HtkpyError(f"the word '{name}' has too many pronunciations")
