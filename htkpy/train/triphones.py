"""Phones in the context of their neighbours, across words, and the trees that tie their states.

A triphone is (left, phone, right), each an index into a phone list that starts with silence.
Silence is a context but takes none, and any word may be followed by it.

Where there are contexts, a phone's name also says where in its word it stands: `_B` at the
beginning, `_I` inside, `_E` at the end, or `_S` for a single phone. The four share one root, whose
trees may ask which it is.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import join_context
from htkpy.data.trees import Branch, Tree
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, some_of
from htkpy.graph.network import NULL, ModelNetwork
from htkpy.hmm.pooling import GaussianStatistics
from htkpy.hmm.tree_growing import grow_tree

SILENCE = 0
_POSITION_CLASSES = ("B", "I", "E", "S", "BS", "ES")


class Transcript(NamedTuple):
    network: ModelNetwork
    """Its models are numbers of triphones."""
    variants: Ints
    """For each node, the number of the pronunciation that it begins, or NULL."""


class Inventory:
    """A dictionary's phones, and the triphones met so far, numbered as they were met."""

    def __init__(self, dictionary: Dictionary, silence: str, contexts: bool = True) -> None:
        if unfit := [
            phone for phone in dictionary.phones() if contexts and {"-", "+"} & set(phone)
        ]:
            raise HtkpyError(f"a phone with - or + cannot take contexts. Rename {some_of(unfit)}.")
        if contexts:
            dictionary = Dictionary(
                (w, _with_positions(v, silence)) for w, v in dictionary.entries()
            )
        self.phones = [silence, *(phone for phone in dictionary.phones() if phone != silence)]
        self.plain = [silence, *(phone[:-2] if contexts else phone for phone in self.phones[1:])]
        """Each phone as the given dictionary has it."""
        self.roots = np.array([self.plain.index(phone) for phone in self.plain])
        """For each phone, the first that differs from it only in position."""
        index = {phone: number for number, phone in enumerate(self.phones)}
        self.variants = list(dictionary.entries())
        if empty := [word for word, variant in self.variants if not variant.phones]:
            raise HtkpyError(f"a pronunciation has no phones: {some_of(empty)}")
        self._spellings = [tuple(map(index.__getitem__, v.phones)) for _, v in self.variants]
        self._words: dict[str, list[int]] = {}
        for number, (word, _) in enumerate(self.variants):
            self._words.setdefault(word, []).append(number)
        self.contexts = contexts
        self._numbers = {(SILENCE, phone, SILENCE): phone for phone in range(len(self.phones))}

    @property
    def triphones(self) -> Ints:
        """(triphones, 3). The first are the phones themselves, between silences."""
        return np.array(list(self._numbers))

    def name(self, triphone: Sequence[int]) -> str:
        left, phone, right = (self.phones[number] for number in triphone)
        return join_context(left, phone, right) if self.contexts and triphone[1] else phone

    def classes(self, questions: Iterable[Collection[str]]) -> Bools:
        """(questions, phones): for sets of plain phones, and then for positions in the word."""
        rows = [[phone in members for phone in self.plain] for members in questions]
        rows += [[False, *(p[-1] in these for p in self.phones[1:])] for these in _POSITION_CLASSES]
        return np.array(rows)

    def transcript(self, words: Sequence[str], *, plain: bool = False) -> Transcript:
        """All the ways to say `words`, between silences.

        A `plain` network has only first pronunciations and no pauses, and so is a chain.
        """
        phones, before = [SILENCE], [list[int]()]
        ends, begun = [0], dict[int, int]()
        for place, word in enumerate(words, 1):
            starts, ends = ends, []
            for variant in self._words[canonical(word)][: 1 if plain else None]:
                begun[first := len(phones)] = variant
                phones += self._spellings[variant]
                before += [starts, *([node] for node in range(first, len(phones) - 1))]
                ends.append(len(phones) - 1)
            if place == len(words) or not plain:
                phones.append(SILENCE)
                before.append(ends.copy())
                ends.append(len(phones) - 1)
        network, origins = self._in_context(phones, before)
        return Transcript(network, np.array([begun.get(origin, NULL) for origin in origins]))

    def _in_context(
        self, phones: list[int], before: list[list[int]]
    ) -> tuple[ModelNetwork, list[int]]:
        """Copy each node of a phone network for each pair of neighbours. Also returns which."""
        rights = [set[int]() for _ in phones]
        for node, sources in enumerate(before):
            for source in sources:
                rights[source].add(phones[node])
        models, origins, arcs = [NULL], [NULL], [(0, 1)]
        exits: list[list[tuple[int, int | None]]] = []
        for phone, sources, following in zip(phones, before, rights, strict=True):
            pairs: Iterable[tuple[int | None, int | None]] = [(None, None)]
            if self.contexts and phone != SILENCE:
                pairs = product(sorted({phones[s] for s in sources}), sorted(following))
            exits.append([])
            for left, right in pairs:
                for source in (s for s in sources if left in (None, phones[s])):
                    arcs += [(n, len(models)) for n, nxt in exits[source] if nxt in (None, phone)]
                exits[-1].append((len(models), right))
                origins.append(len(exits) - 1)
                triphone = left or SILENCE, phone, right or SILENCE
                models.append(self._numbers.setdefault(triphone, len(self._numbers)))
        arcs.append((len(models) - 1, len(models)))
        tails, heads = np.array(arcs).T
        network = ModelNetwork(np.array([*models, NULL]), tails, heads, np.zeros(len(arcs)), {})
        return network, origins

    def possible_triphones(self) -> Ints:
        """All that any sequence of the dictionary's words can need."""
        found = set(self._numbers)
        variants = set(self._spellings)
        if self.contexts:
            lasts, firsts = ({SILENCE, *(v[end] for v in variants)} for end in (-1, 0))
            heads = {v[:2] for v in variants if len(v) > 1}
            tails = {v[-2:] for v in variants if len(v) > 1}
            found.update(t for v in variants for t in zip(v, v[1:], v[2:], strict=False))
            found.update((left, *head) for left in lasts for head in heads)  # type: ignore[misc]
            found.update((*tail, right) for tail in tails for right in firsts)  # type: ignore[misc]
            found.update(product(lasts, {v[0] for v in variants if len(v) == 1}, firsts))
        return np.array(sorted(t for t in found if t[1] != SILENCE or not any(t)))


def _with_positions(variant: Pronunciation, silence: str) -> Pronunciation:
    count = len(variant.phones)
    pairs = zip(variant.phones, "S" if count == 1 else f"B{'I' * (count - 2)}E", strict=False)
    return variant._replace(phones=tuple(p if p == silence else f"{p}_{at}" for p, at in pairs))


def with_optional_silence(dictionary: Dictionary, silence: str, marks: Iterable[str]) -> Dictionary:
    """A dictionary to decode with: each word with and without silence, and the sentence marks."""
    return Dictionary(
        [
            *((mark, Pronunciation((silence,), "")) for mark in marks),
            *(
                (word, variant._replace(phones=variant.phones + ending))
                for word, variant in dictionary.entries()
                for ending in ((), (silence,))
            ),
        ]
    )


@dataclass(frozen=True, eq=False)
class Tying:
    """Chooses a senone for each state of any triphone."""

    sizes: Ints
    """(phones,): the number of states"""
    roots: Ints
    trees: Mapping[tuple[int, int], Tree]
    """For each root and place in it. A leaf is a senone's number, and a question a row's."""
    answers: Bools
    """(questions, phones). Each is asked of the left phone, of the right, and of the middle."""
    senones: int

    @classmethod
    def of_monophones(cls, sizes: Ints, roots: Ints) -> "Tying":
        places = [(root, n) for root in np.unique(roots).tolist() for n in range(sizes[root])]
        trees = {key: Tree(str(senone)) for senone, key in enumerate(places)}
        return cls(sizes, roots, trees, np.zeros((0, len(sizes)), np.bool_), len(trees))

    def regrown(
        self,
        triphones: Ints,
        moments: Floats,
        answers: Bools,
        *,
        min_gain: float,
        min_frames: float,
        variance_floor: Floats,
    ) -> "Tying":
        """`moments` is (triphones, places, 1 + 2 * vector size): counts, sums and squares."""
        trees, senones = {}, 0
        for root, place in self.trees:
            (seen,) = np.nonzero((self.roots[triphones[:, 1]] == root) & (moments[:, place, 0] > 0))
            tree, leaves = Tree("1"), 1
            if len(seen) > 1:
                table = _answer_table(answers, triphones[seen])
                tree, clusters, _ = grow_tree(
                    GaussianStatistics(moments[seen, place, None], variance_floor),
                    {str(number): row for number, row in enumerate(table)},
                    min_gain=min_gain,
                    min_occupancy=min_frames,
                )
                leaves = len(clusters)
            trees[root, place], senones = _renumbered(tree, senones - 1), senones + leaves
        return Tying(self.sizes, self.roots, trees, answers, senones)

    def states(self, triphones: Ints) -> Ints:
        """(triphones, most states): the senones of each, and NULL after its last."""
        states = np.full((len(triphones), self.sizes.max()), NULL)
        for phone, size in enumerate(self.sizes):
            (members,) = np.nonzero(triphones[:, 1] == phone)
            table = _answer_table(self.answers, triphones[members])
            for place in range(size):
                tree = self.trees[self.roots[phone], place]
                waiting = [(tree.root, np.arange(len(members)))]
                while waiting:
                    branch, here = waiting.pop()
                    if isinstance(branch, str):
                        states[members[here], place] = int(branch)
                    else:
                        question, no, yes = tree.splits[branch]
                        agreed = table[int(question), here]
                        waiting += (no, here[~agreed]), (yes, here[agreed])
        return states


def _answer_table(answers: Bools, triphones: Ints) -> Bools:
    return np.concatenate([answers[:, triphones[:, side]] for side in (0, 2, 1)])


def _renumbered(tree: Tree, shift: int) -> Tree:
    def moved(branch: Branch) -> Branch:
        return str(int(branch) + shift) if isinstance(branch, str) else branch

    splits = (split._replace(no=moved(split.no), yes=moved(split.yes)) for split in tree.splits)
    return Tree(moved(tree.root), tuple(splits))
