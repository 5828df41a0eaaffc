"""N-grams as a file lists them, in arrays. Scores are base-10 logs."""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.ngram import NGram, NGramModel


class NGramList(NamedTuple):
    """The n-grams of one order, in any sequence. Of two that are the same, the likelier counts."""

    ngrams: Ints
    """(count, order) word numbers, the predicted word last."""
    scores: Floats
    backoffs: Floats
    """NaN where an n-gram has none, which weighs as 0."""

    def rows(self, chosen: slice | Bools) -> "NGramList":
        return NGramList(self.ngrams[chosen], self.scores[chosen], self.backoffs[chosen])


class NGramLists(NamedTuple):
    """What readers and writers of language models exchange. `orders[0]` holds the unigrams."""

    words: tuple[str, ...]
    orders: tuple[NGramList, ...]

    @classmethod
    def from_model(cls, model: NGramModel) -> "NGramLists":
        numbers: dict[str, int] = {}
        orders = []
        for order, table in enumerate(model.tables, 1):
            flat = [numbers.setdefault(word, len(numbers)) for ngram in table for word in ngram]
            scores, backoffs = np.array(list(table.values()), np.float64).reshape(-1, 2).T
            orders.append(NGramList(np.array(flat, np.int32).reshape(-1, order), scores, backoffs))
        return cls(tuple(numbers), tuple(orders))

    def among(self, words: Container[str]) -> "NGramLists":
        """Only the n-grams that have no other words. Their scores stay as they are."""
        wanted = np.array([word in words for word in self.words], bool)
        orders = (listed.rows(np.all(wanted[listed.ngrams], axis=1)) for listed in self.orders)
        return self._replace(orders=tuple(orders))

    def to_model(self) -> NGramModel:
        words, tables = np.array(self.words, object), []
        for ngrams, scores, backoffs in self.orders:
            table: dict[tuple[str, ...], NGram] = {}
            rows = map(tuple, words[ngrams].tolist()), scores.tolist(), backoffs.tolist()
            for ngram, score, backoff in zip(*rows, strict=True):
                if ngram not in table or table[ngram].log_probability < score:
                    table[ngram] = NGram(score, None if math.isnan(backoff) else backoff)
            tables.append(table)
        return NGramModel(tuple(tables))
