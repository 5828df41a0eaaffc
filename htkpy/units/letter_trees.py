"""Learns from speech how letters sound in context: how long, how alike, or not at all.

Each letter has a decision tree, whose questions ask whether a nearby letter is a given one.
Nothing here knows any language.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.spelling import EDGE, SILENT, Question, SpellingRules, Tree, UnitLexicon
from htkpy.errors import HtkpyError
from htkpy.lexicon.letters import letters_of
from htkpy.units.sites import SPOKEN, USES, own_likelihood, pool

MOST_USES = 10
"""Of a word. Spelling serves the rare words, so a few common ones must not dictate it."""
_OFFSETS = (1, -1, 2, -2, 3, -3)
_MIN_USES = 20
_MIN_WORDS = 3
"""Each side of a question needs this many uses, in this many places, or it would not generalise."""
_LENGTH_LIMITS = 40, 8
"""The same two limits for lengths, which vary more."""
_MIN_SKIP_GAIN = 10.0
_SILENT_BELOW = 0.25
"""Fast speech skips letters that do sound, so only one that is seldom spoken counts as silent."""
_LENGTH_VARIANCE, _MIN_LENGTH_GAIN = 0.2, 6.0
_MIN_UNIT_USES, _MOST_STATES = 200, 6


@dataclass(eq=False)
class _Node:
    members: Ints
    split: tuple[int, str, "_Node", "_Node"] | None = field(default=None)
    silent: bool = False

    def leaves(self) -> Iterator["_Node"]:
        if self.split is None:
            yield self
        else:
            for child in self.split[2:]:
                yield from child.leaves()


def grow_letter_trees(
    spellings: Sequence[Sequence[str]], rows: Floats, size: int, floor: Floats
) -> tuple[SpellingRules, Floats]:
    """Rules with up to `size` sounding leaves, numbered from 0, and those leaves' statistics.

    `rows` has the statistics of every letter of `spellings`, in order.
    """
    grower = _Grower(spellings, rows)
    roots = {letter: _Node(members) for letter, members in grower.places.items()}
    for root in roots.values():
        grower.separate_silent(root)
    sounding = [leaf for root in roots.values() for leaf in root.leaves() if not leaf.silent]
    grower.separate_sounds(sounding, size - len(sounding), floor)
    sounding = [leaf for root in roots.values() for leaf in root.leaves() if not leaf.silent]
    numbers = {leaf: number for number, leaf in enumerate(sounding)}
    leaf_rows = np.array([rows[leaf.members].sum(axis=0) for leaf in sounding])
    trees = {letter: _frozen(root, numbers) for letter, root in roots.items()}
    return SpellingRules(trees, fallback=int(leaf_rows[:, SPOKEN].argmax())), leaf_rows


class TimedLetters(NamedTuple):
    lexicon: UnitLexicon
    sizes: dict[str, int]
    """The states of each unit."""


def learn_timed_letters(
    utterances: Iterable[tuple[Sequence[str], Sequence[int]]], frames_per_state: float
) -> TimedLetters:
    """Units for speech whose words are mostly rare: letters, each as long as its context makes it.

    They are learned from each utterance's words, and the frames that each of their letters took.
    A letter that carries an unwritten vowel lasts long, and one that is hardly said is short. That
    follows from its neighbours, so it carries over to words that were never heard. Every letter
    keeps a unit of its own, because dropping or merging letters makes homophones of rare words.
    """
    tokens: dict[tuple[str, ...], list[Floats]] = {}
    for words, frames in utterances:
        logs, start = np.log(frames), 0
        for spelling in map(letters_of, words):
            tokens.setdefault(spelling, []).append(logs[start : (start := start + len(spelling))])
    if not tokens:
        raise HtkpyError("learning units needs at least one aligned word")
    rows = [
        min(len(logs), MOST_USES) * np.column_stack([np.ones(len(spelling)), np.mean(logs, axis=0)])
        for spelling, logs in tokens.items()
    ]
    rules, sounds = _grow_length_trees(list(tokens), np.vstack(rows), frames_per_state)
    sizes = {f"{letter}_{states}": states for letter, states in sounds}
    return TimedLetters(UnitLexicon(tuple(sizes), rules, {}), sizes)


def _grow_length_trees(
    spellings: Sequence[Sequence[str]], rows: Floats, frames_per_state: float
) -> tuple[SpellingRules, list[tuple[str, int]]]:
    """Rules whose sounds are letters of different lengths, and each sound's letter and states.

    `rows` has, for every letter of `spellings` in order, its uses and the sum of its log frames.
    """
    grower = _Grower(spellings, rows, *_LENGTH_LIMITS)
    roots = {letter: _Node(members) for letter, members in grower.places.items()}
    sounds: dict[tuple[str, int], int] = {}
    numbers = {}
    for letter, root in roots.items():
        grower.separate_lengths(root)
        uses, logs = np.array([rows[leaf.members].sum(axis=0) for leaf in root.leaves()]).T
        wanted = (np.exp(logs / uses) / frames_per_state).clip(1, _MOST_STATES)
        heard = np.bincount(np.rint(wanted).astype(int), uses)
        (sizes,) = np.nonzero(heard >= min(_MIN_UNIT_USES, heard.max()))
        for leaf, states in zip(root.leaves(), wanted, strict=True):
            size = int(sizes[np.abs(sizes - states).argmin()])
            numbers[leaf] = sounds.setdefault((letter, size), len(sounds))
    rules = SpellingRules({letter: _frozen(root, numbers) for letter, root in roots.items()}, 0)
    return rules.renumbered(range(len(sounds))), list(sounds)


def _length_likelihood(rows: Floats) -> Floats:
    """Of log lengths about their mean, but for what no split changes."""
    return np.asarray(rows[..., 1] ** 2 / np.maximum(rows[..., USES], 1) / (2 * _LENGTH_VARIANCE))


def _frozen(node: _Node, numbers: Mapping[_Node, int]) -> Tree:
    if node.split is None:
        return numbers.get(node, SILENT)
    offset, letter, yes, no = node.split
    return Question(offset, letter, _frozen(yes, numbers), _frozen(no, numbers))


def _skip_likelihood(rows: Floats) -> Floats:
    from scipy.special import xlogy

    counts = np.stack([rows[..., SPOKEN], rows[..., USES] - rows[..., SPOKEN]])
    return np.asarray(xlogy(counts, counts / np.maximum(rows[..., USES], 1)).sum(axis=0))


class _Grower:
    def __init__(
        self,
        spellings: Sequence[Sequence[str]],
        rows: Floats,
        min_uses: int = _MIN_USES,
        min_words: int = _MIN_WORDS,
    ) -> None:
        self.min_uses, self.min_words = min_uses, min_words
        reach = max(_OFFSETS)
        self.letters = [EDGE, *sorted({letter for word in spellings for letter in word})]
        number = {letter: place for place, letter in enumerate(self.letters)}
        gap = [0] * reach
        text = np.array([*gap, *(n for word in spellings for n in (*map(number.get, word), *gap))])
        at = np.flatnonzero(text)
        self.rows, self.contexts = rows, text[at[:, None] + np.array(_OFFSETS)]
        heard = rows[:, USES] > 0
        places = {x: np.flatnonzero((text[at] == number[x]) & heard) for x in self.letters[1:]}
        self.places = {letter: members for letter, members in places.items() if len(members)}

    def separate_silent(self, node: _Node) -> None:
        """Split by how often the letter was skipped, where that changes whether it is silent."""
        uses, spoken = self.rows[node.members, :2].sum(axis=0)
        node.silent = spoken < _SILENT_BELOW * uses
        gain, split = self._best_split(node, self.rows[node.members, :2], _skip_likelihood)
        if split and gain > _MIN_SKIP_GAIN:
            node.split = split
            for child in split[2:]:
                self.separate_silent(child)
            if len({leaf.silent for leaf in node.leaves()}) == 1:
                node.split = None

    def separate_lengths(self, node: _Node) -> None:
        gain, split = self._best_split(node, self.rows[node.members], _length_likelihood)
        if split and gain > _MIN_LENGTH_GAIN:
            node.split = split
            for child in split[2:]:
                self.separate_lengths(child)

    def separate_sounds(self, leaves: Sequence[_Node], splits: int, floor: Floats) -> None:
        """Make the best `splits` splits of all."""
        queue: list[tuple[float, int, _Node, tuple[int, str, _Node, _Node]]] = []
        for _ in range(splits):
            for leaf in leaves:
                rows = self.rows[leaf.members]
                gain, split = self._best_split(leaf, rows, lambda x: own_likelihood(x, floor))
                if split:
                    heapq.heappush(queue, (-gain, int(leaf.members[0]), leaf, split))
            if not queue:
                return
            _, _, leaf, split = heapq.heappop(queue)
            leaf.split, leaves = split, split[2:]

    def _best_split(
        self, node: _Node, rows: Floats, likelihood: Callable[[Floats], Floats]
    ) -> tuple[float, tuple[int, str, _Node, _Node] | None]:
        total, best_gain, best = rows.sum(axis=0), 0.0, None
        for offset, context in zip(_OFFSETS, self.contexts[node.members].T, strict=True):
            yes, places = pool(rows, context, len(self.letters)), np.bincount(context)
            yes = yes[: len(places)]
            no = total - yes
            allowed = np.minimum(yes[:, USES], no[:, USES]) >= self.min_uses
            allowed &= np.minimum(places, len(context) - places) >= self.min_words
            gains = np.where(allowed, likelihood(yes) + likelihood(no) - likelihood(total), 0)
            # A further letter must do clearly better than a nearer one.
            if gains.max() > 1.05 * best_gain + 1e-6:
                best_gain, chosen = float(gains.max()), context == gains.argmax()
                halves = _Node(node.members[chosen]), _Node(node.members[~chosen])
                best = offset, self.letters[gains.argmax()], *halves
        return best_gain, best
