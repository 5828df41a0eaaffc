"""Bigrams that hold every pair of words."""

from dataclasses import dataclass

from htkpy._types import Floats


@dataclass(frozen=True, eq=False)
class MatrixBigram:
    """A bigram of shape (words, words): `probabilities[i, j]` is P(words[j]

    words[i]).

    The first word starts every sentence and the last word ends it.
    """

    words: tuple[str, ...]
    probabilities: Floats
