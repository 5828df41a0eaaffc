"""Back-off n-gram language models. Scores are base-10 logs, as in ARPA files."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.errors import HtkpyError

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
NEVER = -99.999
"""The log probability written for a word that cannot occur, such as the sentence start."""


class NGram(NamedTuple):
    """An n-gram's scores, as base-10 logs.

    `backoff` is the weight used when this n-gram is a history with no entry for a word.
    """

    log_probability: float
    backoff: float | None = None


class NGramList(NamedTuple):
    """The n-grams of one order, in any sequence. Of two that are the same, the likelier counts."""

    ngrams: Ints
    """(count, order) word numbers, the predicted word last."""
    scores: Floats
    backoffs: Floats
    """NaN where an n-gram has none, which weighs as 0."""

    def rows(self, chosen: slice | Bools) -> "NGramList":
        return NGramList(self.ngrams[chosen], self.scores[chosen], self.backoffs[chosen])


class NGramModel:
    """A back-off model as a file lists it, with log10 scores.

    `orders[n - 1]` holds the n-grams in arrays, as numbers of `words`. `tables[n - 1]` holds the
    same in a dictionary keyed by their words, which is made on first use and is far larger.
    """

    words: tuple[str, ...]
    orders: tuple[NGramList, ...]

    def __init__(self, tables: Iterable[Mapping[tuple[str, ...], NGram]]) -> None:
        numbers: dict[str, int] = {}
        orders = []
        for order, table in enumerate(tables, 1):
            flat = [numbers.setdefault(word, len(numbers)) for ngram in table for word in ngram]
            scores, backoffs = np.array(list(table.values()), np.float64).reshape(-1, 2).T
            orders.append(NGramList(np.array(flat, np.int32).reshape(-1, order), scores, backoffs))
        self.words, self.orders = tuple(numbers), tuple(orders)

    @classmethod
    def from_lists(cls, words: Iterable[str], orders: Iterable[NGramList]) -> Self:
        """The model with these `words` and `orders`."""
        model = cls(())
        model.words, model.orders = tuple(words), tuple(orders)
        return model

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NGramModel) and self.tables == other.tables

    @cached_property
    def tables(self) -> tuple[Mapping[tuple[str, ...], NGram], ...]:
        words, tables = np.array(self.words, object), []
        for ngrams, scores, backoffs in self.orders:
            table: dict[tuple[str, ...], NGram] = {}
            rows = map(tuple, words[ngrams].tolist()), scores.tolist(), backoffs.tolist()
            for ngram, score, backoff in zip(*rows, strict=True):
                if ngram not in table or table[ngram].log_probability < score:
                    table[ngram] = NGram(score, None if math.isnan(backoff) else backoff)
            tables.append(table)
        return tuple(tables)

    @property
    def order(self) -> int:
        return len(self.orders)

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of n-grams of each order."""
        return tuple(len(listed.scores) for listed in self.orders)

    @property
    def vocabulary(self) -> list[str]:
        return [word for (word,) in self.tables[0]]

    def among(self, words: Container[str]) -> Self:
        """Only the n-grams that have no other words. Their scores stay as they are."""
        wanted = np.array([word in words for word in self.words], bool)
        orders = (listed.rows(np.all(wanted[listed.ngrams], axis=1)) for listed in self.orders)
        return self.from_lists(self.words, orders)

    @property
    def unknown_word(self) -> str:
        """What stands for any word outside the vocabulary. CMU's toolkit writes it in capitals."""
        return UNKNOWN.upper() if (UNKNOWN.upper(),) in self.tables[0] else UNKNOWN

    def log_probability(self, word: str, history: Sequence[str] = ()) -> float:
        """log10 P(word | history), or -inf for a word outside the vocabulary."""
        context = tuple(history[max(len(history) - self.order + 1, 0) :])
        weight = 0.0
        while (entry := self.tables[len(context)].get((*context, word))) is None:
            if not context:
                return -float("inf")
            weight += self.backoff(context)
            context = context[1:]
        return weight + entry.log_probability

    def backoff(self, history: tuple[str, ...]) -> float:
        """The log weight of going on from `history` without its first word."""
        entry = self.tables[len(history) - 1].get(history) if len(history) < self.order else None
        return (entry.backoff or 0.0) if entry else 0.0

    def sentence_marks(self) -> tuple[str, str]:
        """The words that start and end a sentence: `<s>` and `</s>`, or else HTK's."""
        return marks_among(lambda word: (word,) in self.tables[0])


@dataclass(frozen=True, eq=False)
class MatrixBigram:
    """A bigram that holds every pair: `probabilities[i, j]` is that of word `j` after word `i`.

    The first word starts every sentence and the last word ends it.
    """

    words: tuple[str, ...]
    probabilities: Floats


def marks_among(known: Callable[[str], bool]) -> tuple[str, str]:
    """The first pair of sentence marks that a model knows."""
    for marks in ((START, END), ("<S>", "</S>"), ("!ENTER", "!EXIT")):
        if all(map(known, marks)):
            return marks
    raise HtkpyError("the language model has neither <s> and </s> nor !ENTER and !EXIT")
