"""A back-off model of any size and order, as a sorted trie in flat arrays.

An *entry* is an n-gram. Entry 0 is the empty history, entry `1 + w` is the unigram of word `w`,
and the longer ones follow, sorted by order, then by the entry of their history, then by word.

A *state* is an entry that matters as a history: it has successors or a back-off weight. All
histories whose longest such ending is the same predict alike, so a search may merge them.

Scores here are natural logs. `htkpy.lm.lookup` has the functions that kernels call.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.ngram import UNKNOWN, NGramList, NGramModel, marks_among
from htkpy.errors import HtkpyError, counted

LN10 = math.log(10)


class NGramTrie(NamedTuple):
    """12 bytes for each n-gram, and 8 more below the highest order."""

    word: Ints
    """(entries,) int32: the last word."""
    score: Floats
    """(entries,) float32: its log probability after the words before it."""
    shorter: Ints
    """(entries,) int32: the longest state that is a proper ending, to which a state backs off."""
    first: Ints
    """(histories + 1,) int32: the successors of `s` are `range(first[s], first[s + 1])`."""
    backoff: Floats
    """(histories,) float32. The histories are the entries below the highest order."""


@dataclass(frozen=True, eq=False)
class NGramStore:
    """A language model as decoders and lattices use it. Words are numbered as in `words`.

    >>> from htkpy.lm import train_ngram
    >>> NGramStore.of(train_ngram([["a", "b"], ["a"]], 2))
    <NGramStore of 4 1-grams, 4 2-grams>
    """

    words: tuple[str, ...]
    counts: tuple[int, ...]
    """The number of n-grams of each order."""
    trie: NGramTrie
    marks: tuple[str, str] | None = None
    """The words that start and end a sentence, if they are not the usual ones."""

    @classmethod
    def of(cls, model: "NGramModel | NGramStore") -> "NGramStore":
        """The store of any model. Raises `HtkpyError` if it has no words.

        An n-gram's history is added if it is missing, with the score that backing off gives.
        """
        return model if isinstance(model, NGramStore) else _built(model)

    def __repr__(self) -> str:
        sizes = (counted(count, f"{n}-gram") for n, count in enumerate(self.counts, 1))
        return f"<NGramStore of {', '.join(sizes)}>"

    @property
    def order(self) -> int:
        return len(self.counts)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def numbered(self, words: Iterable[str | None]) -> Ints:
        """int32 word numbers, with -1 for what the model lacks."""
        return np.array([self.numbers.get(word or "", -1) for word in words], np.int32)

    @property
    def unknown_word(self) -> str:
        """What stands for any word outside the vocabulary. The model may not have it."""
        return UNKNOWN.upper() if UNKNOWN.upper() in self.numbers else UNKNOWN

    def sentence_marks(self) -> tuple[str, str]:
        """The words that start and end a sentence: `<s>` and `</s>`, or else HTK's."""
        return self.marks or marks_among(self.numbers.__contains__)

    def with_marks(self, marks: tuple[str, str]) -> "NGramStore":
        """With these sentence marks if it has them. Raises `HtkpyError` if it has none at all."""
        known = all(mark in self.numbers for mark in marks)
        return replace(self, marks=marks if known else self.sentence_marks())

    @property
    def start_state(self) -> int:
        entry = np.array([1 + self.numbers[self.sentence_marks()[0]]])
        return int(_states_after(self.trie, entry)[0])

    @property
    def end_word(self) -> int:
        return self.numbers[self.sentence_marks()[1]]

    def to_model(self) -> NGramModel:
        """The same model as a file lists it, with base-10 scores in float32."""
        word, score, _, first, backoff = self.trie
        ngrams, orders, history = np.zeros((1, 0), np.int32), [], 0
        for begin, end in pairwise(np.cumsum([1, *self.counts]).tolist()):
            fanout = np.diff(first[history : begin + 1])
            ngrams = np.column_stack([np.repeat(ngrams, fanout, axis=0), word[begin:end]])
            weights = backoff[begin:end] if end <= len(backoff) else np.zeros(end - begin, "f4")
            followed = np.diff(first[begin : end + 1]) > 0 if end <= len(backoff) else False
            weights = np.where((weights != 0) | followed, weights / LN10, np.nan)
            orders.append(NGramList(ngrams, score[begin:end] / LN10, weights))
            history = begin
        return NGramModel.from_lists(self.words, tuple(orders))


def _built(lists: NGramModel) -> NGramStore:
    """An entry's key is `history's entry * size + word`, so keys rise with the entries' numbers."""
    size = len(lists.words)
    if not size or not lists.orders:
        raise HtkpyError("the language model has no words")
    for ngrams, _, _ in lists.orders:
        if ngrams.size and not 0 <= ngrams.min() <= ngrams.max() < size:
            raise HtkpyError(f"the language model numbers a word beyond its {size:,} words")
    keys, scores, backoffs = _levels(lists)
    counts = tuple(map(len, keys[1:]))
    all_keys, backoff = np.concatenate(keys), np.concatenate(backoffs[:-1])
    del keys
    if len(all_keys) >= 1 << 31:
        raise HtkpyError("a language model can have 2,147,483,647 n-grams at most")
    trie = NGramTrie(
        (all_keys % size).astype(np.int32),
        np.concatenate(scores),
        np.zeros(len(all_keys), np.int32),
        np.searchsorted(all_keys, np.arange(len(backoff) + 1) * size).astype(np.int32),
        backoff,
    )
    trie.score[1 : size + 1][np.isnan(trie.score[1 : size + 1])] = -np.inf
    for begin, end in pairwise(np.cumsum([1, *counts])[1:].tolist()):
        for part in range(begin, end, 1 << 20):
            _link(trie, all_keys, size, np.arange(part, min(part + (1 << 20), end)))
    return NGramStore(lists.words, counts, trie)


def _levels(lists: NGramModel) -> tuple[list[Ints], list[Floats], list[Floats]]:
    """Each order's keys, scores and weights, from order 0. A missing history scores NaN."""
    size, begin = len(lists.words), 1
    keys: list[Ints] = [np.array([-1], np.int64)]
    scores: list[Floats] = [np.zeros(1, np.float32)]
    backoffs: list[Floats] = [np.zeros(1, np.float32)]
    # For each n-gram of each order, the entry of as many of its words as have been placed.
    placed = [np.zeros(len(listed.scores), np.int64) for listed in lists.orders]
    for level, listed in enumerate(lists.orders):
        higher = range(level, len(placed))
        for n in higher:
            placed[n] = placed[n] * size + lists.orders[n].ngrams[:, level]
        distinct = _distinct(np.concatenate(placed[level:])) if level else np.arange(size)
        for n in higher:
            placed[n] = begin + np.searchsorted(distinct, placed[n])
        places, given = placed[level] - begin, (listed.scores * LN10).astype(np.float32)
        score, backoff = np.full(len(distinct), np.nan, "f4"), np.zeros(len(distinct), "f4")
        np.fmax.at(score, places, given)
        weighted = (score[places] == given) & ~np.isnan(listed.backoffs)
        backoff[places[weighted]] = listed.backoffs[weighted] * LN10
        keys.append(distinct)
        scores.append(score)
        backoffs.append(backoff)
        begin += len(distinct)
    return keys, scores, backoffs


def _distinct(keys: Ints) -> Ints:
    """Sorts `keys` in place, which is several times as fast as `np.unique`."""
    keys.sort()
    return keys.compress(np.diff(keys, prepend=-1) != 0)


def _link(trie: NGramTrie, keys: Ints, size: int, entries: Ints) -> None:
    """Fill in `shorter` and missing scores for entries of one order, given the lower orders."""
    histories = keys[entries] // size
    weights = trie.backoff[histories]
    while len(entries):
        histories = trie.shorter[histories].astype(np.int64)
        wanted = histories * size + trie.word[entries]
        endings = np.searchsorted(keys, wanted)
        found = keys[endings] == wanted
        trie.shorter[entries[found]] = _states_after(trie, endings[found])
        blank = found & np.isnan(trie.score[entries])
        trie.score[entries[blank]] = weights[blank] + trie.score[endings[blank]]
        entries, histories = entries[~found], histories[~found]
        weights = weights[~found] + trie.backoff[histories]


def _states_after(trie: NGramTrie, entries: Ints) -> Ints:
    held = np.minimum(entries, len(trie.backoff) - 1)
    matters = (trie.first[held + 1] > trie.first[held]) | (trie.backoff[held] != 0)
    return np.where(matters & (held == entries), entries, trie.shorter[entries])
