"""Expands a word network whose models depend on the phones of neighbouring words.

A pronunciation has a head for each left context, one body, and a tail with its own word end for
each right context. Contexts that select the same physical model share a head or a tail. Null nodes
and words of context-free phones pass both contexts on, so they are copied for each pair.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from htkpy.data.lattice import Lattice
from htkpy.data.weights import Variant, Weights
from htkpy.decode.graph.contexts import Context, Expander
from htkpy.decode.graph.network import TREE_FROM, Branch, ModelNetwork, NetworkBuilder
from htkpy.errors import HtkpyError
from htkpy.lexicon.checks import describe_unknown_phones

_Contexts = tuple[Context, ...]
_Branches = dict[Context, list[Branch]]
"""Ways onward, by the right context that they give to what comes before."""


class _Head(NamedTuple):
    """Any context-free phones that begin a word, then `phone`, whose right context is `right`."""

    lead: tuple[str, ...]
    phone: str
    right: Context


class _Joinable(NamedTuple):
    """One pronunciation at one place of the lattice. A null node has no `variant`.

    `bound` gives the positions of the phones that are not context-free.
    """

    place: int
    variant: Variant | None
    phones: tuple[str, ...]
    bound: tuple[int, ...]
    weight: float


class _Onward(NamedTuple):
    """What follows a place, as far as that is the same for every left context."""

    bodies: list[tuple[_Head, Branch]]
    short_words: list[tuple[_Joinable, float]]


def expand_across_words(lattice: Lattice, expander: Expander, weights: Weights) -> ModelNetwork:
    expander.check(word for word in lattice.words if word is not None)
    return _Expansion(lattice, expander, weights).build()


class _Expansion:
    """Works forwards from the start, so that only left contexts that occur are built."""

    def __init__(self, lattice: Lattice, expander: Expander, weights: Weights) -> None:
        self.expander, self.builder = expander, NetworkBuilder()
        self.words = [self._words_at(*item, weights) for item in enumerate(lattice.words)]
        self.end, self.is_linear = lattice.end, len(lattice.sources) < len(lattice.words)
        # The last place stands before the lattice's start.
        self.successors = [*lattice.successors(weights.language_scale), [(lattice.start, 0.0)]]
        self.rights = self._right_contexts()
        self.exits: deque[tuple[int, int, Context, _Contexts]] = deque()
        """Nodes not yet linked onward: node, place, left context and right contexts."""
        self.missing: dict[str, dict[str, None]] = {}
        self._onward: dict[int, _Onward] = {}
        self._nodes: dict[tuple[object, ...], int] = {}
        self._splits: dict[tuple[Context, str, _Contexts], dict[int, _Contexts]] = {}

    def build(self) -> ModelNetwork:
        last = self.builder.add_node()
        self.exits.append((0, -1, None, self.rights[-1]))
        known: dict[tuple[int, Context], _Branches] = {}
        arcs = self.builder.arcs
        while self.exits:
            source, place, left, rights = self.exits.popleft()
            if (branches := known.get((place, left))) is None:
                branches = {None: [(last, 0.0)]} if place == self.end else self._link(place, left)
                known[place, left] = branches
            for right in rights:
                for node, weight in branches.get(right, ()):
                    arcs += source, node, weight
        if self.missing:
            raise HtkpyError(describe_unknown_phones(self.missing))
        return self.builder.finish(last, is_linear=self.is_linear)

    def _words_at(self, place: int, word: str | None, weights: Weights) -> list[_Joinable]:
        if word is None:
            return [_Joinable(place, None, (), (), 0.0)]
        words = []
        for variant in self.expander[word]:
            phones = self.expander.phones_of(variant)
            bound = tuple(at for at, phone in enumerate(phones) if not self.expander.is_free(phone))
            words.append(_Joinable(place, variant, phones, bound, weights.of(variant)))
        return words

    def _right_contexts(self) -> list[_Contexts]:
        """The contexts that can follow each place."""
        rights: list[set[Context]] = [set() for _ in self.successors]
        rights[self.end].add(None)
        firsts = [
            {self.expander.as_context(word.phones[word.bound[0]]) for word in words if word.bound}
            for words in self.words
        ]
        passes = [not all(word.bound for word in words) for words in self.words]
        through = []
        for place, successors in enumerate(self.successors):
            rights[place].update(*(firsts[target] for target, _ in successors))
            through += [(place, target) for target, _ in successors if passes[target]]
        changed = True
        while changed:
            changed = False
            for place, target in reversed(through):
                if not rights[place] >= rights[target]:
                    rights[place] |= rights[target]
                    changed = True
        return [tuple(sorted(contexts, key=lambda phone: phone or "")) for contexts in rights]

    def _link(self, place: int, left: Context) -> _Branches:
        if place not in self._onward:
            self._onward[place] = self._plan(place)
        bodies, short_words = self._onward[place]
        branches: _Branches = {}
        for head, (body, weight) in bodies:
            branch = self._head(head, left, body), weight
            branches.setdefault(self.expander.as_context(head.phone), []).append(branch)
        for word, weight in short_words:
            for right, node in self._short_word(word, left):
                branches.setdefault(right, []).append((node, weight))
        return branches

    def _plan(self, place: int) -> _Onward:
        """Where many words follow, those with the same head share it and a prefix tree."""
        onward = _Onward([], [])
        for target, score in self.successors[place]:
            for word in self.words[target]:
                if len(word.bound) < 2:
                    onward.short_words.append((word, score + word.weight))
                    continue
                first, second = word.bound[:2]
                right = self.expander.as_context(word.phones[second])
                head = _Head(word.phones[:first], word.phones[first], right)
                onward.bodies.append((head, (self._body(word), score + word.weight)))
        if len(onward.bodies) < TREE_FROM:
            return onward
        groups: dict[_Head, list[Branch]] = {}
        for head, branch in onward.bodies:
            groups.setdefault(head, []).append(branch)
        trees = [(head, self.builder.add_tree(group)) for head, group in groups.items()]
        return onward._replace(bodies=trees)

    def _head(self, head: _Head, left: Context, body: int) -> int:
        model = self._model(left, head.phone, head.right, None)
        if (key := ("head", body, model)) not in self._nodes:
            first, last = self.builder.add_chain([*self._free(head.lead, None), model])
            self.builder.arcs += last, body, 0.0
            self._nodes[key] = first
        return self._nodes[key]

    def _body(self, word: _Joinable) -> int:
        """The models after the head, with all their tails."""
        if (key := ("body", id(word))) not in self._nodes:
            first, last = word.bound[0], word.bound[-1]
            triples = self.expander.in_context(word.phones)
            models = [self._model(*triple, word) for triple in triples[first + 1 : last]]
            self._nodes[key], fork = self.builder.add_chain(models)
            left, phone, _ = triples[last]
            trail, context = (
                self._free(word.phones[last + 1 :], word),
                self.expander.as_context(phone),
            )
            for model, rights in self._split(left, phone, word).items():
                tail, end = self.builder.add_chain([model, *trail], word.variant)
                self.builder.arcs += fork, tail, 0.0
                self.exits.append((end, word.place, context, rights))
        return self._nodes[key]

    def _short_word(self, word: _Joinable, left: Context) -> list[tuple[Context, int]]:
        """The branches into a word that has one phone to take both contexts, or none."""
        if not word.bound:
            models = self._free(word.phones, word)
            return [
                (right, self._whole(word, models, left, (right,)))
                for right in self.rights[word.place]
            ]
        (at,) = word.bound
        lead, trail = self._free(word.phones[:at], word), self._free(word.phones[at + 1 :], word)
        context = self.expander.as_context(word.phones[at])
        return [
            (context, self._whole(word, [*lead, model, *trail], context, rights))
            for model, rights in self._split(left, word.phones[at], word).items()
        ]

    def _whole(self, word: _Joinable, models: list[int], passed: Context, rights: _Contexts) -> int:
        if (key := (id(word), passed, rights, *models)) not in self._nodes:
            self._nodes[key], end = self.builder.add_chain(models, word.variant)
            self.exits.append((end, word.place, passed, rights))
        return self._nodes[key]

    def _split(self, left: Context, phone: str, word: _Joinable) -> dict[int, _Contexts]:
        """The right contexts of a word's last phone, by the model that they select."""
        if (key := (left, phone, self.rights[word.place])) not in self._splits:
            groups = self._splits[key] = {}
            for right in key[2]:
                model = self._model(left, phone, right, word)
                groups[model] = (*groups.get(model, ()), right)
        return self._splits[key]

    def _free(self, phones: Sequence[str], word: _Joinable | None) -> list[int]:
        return [self._model(None, phone, None, word) for phone in phones]

    def _model(self, left: Context, phone: str, right: Context, word: _Joinable | None) -> int:
        """A missing model is noted, so that one error can name them all."""
        try:
            return self.expander.model((left, phone, right))
        except KeyError as error:
            user = word.variant.word if word and word.variant else f"words that begin with {phone}"
            self.missing.setdefault(error.args[0], {})[user] = None
            return 0
