"""Adds text to an n-gram model, by linear interpolation into one back-off model."""

import math
from collections.abc import Sequence

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.data.ngram import NEVER, NGramList, NGramModel
from htkpy.data.ngram_store import NGramStore, NGramTrie
from htkpy.lm.estimation import train_ngram
from htkpy.lm.evaluation import word_scores
from htkpy.lm.lookup import advance
from htkpy.lm.pieces import has_pieces, in_pieces, train_on_pieces

Sentences = Sequence[Sequence[str]]

_ROUNDS = 30
_LEAST_WEIGHT = 0.01
"""A text that does not help on held-out sentences still brings its words."""


def with_texts(
    model: NGramStore, texts: Sequence[Sentences], dev: Sentences = ()
) -> tuple[NGramStore, list[float]]:
    """`model` mixed with a model of each text, and their weights, of which its own is the first.

    The weights make the sentences `dev` likeliest. With none, they are equal.

    >>> model = NGramStore.of(train_ngram([["a", "b"]], 2))
    >>> mixed, weights = with_texts(model, [[["c", "d"]]], dev=[["c", "d"]])
    >>> "d" in mixed.words, weights[1] > 0.9
    (True, True)
    """
    models = [model, *(model_like(model, text) for text in texts)]
    return interpolate(models, weights := best_weights(models, dev)), weights


def model_like(model: NGramStore, text: Sentences) -> NGramStore:
    """A model of `text` with the same order and marks, and of pieces if `model` is."""
    if has_pieces(model):
        return NGramStore.of(train_on_pieces(text, model.order))
    start, end = model.sentence_marks()
    return NGramStore.of(train_ngram(text, model.order, start=start, end=end))


def best_weights(models: Sequence[NGramStore], dev: Sentences) -> list[float]:
    """By expectation-maximisation, on those words of `dev` that any of the models has."""
    end, weights = models[0].sentence_marks()[1], np.full(len(models), 1 / len(models))
    sentences = in_pieces(dev) if has_pieces(models[0]) else dev
    text = [word for sentence in sentences for word in (*sentence, end)]
    logs = [word_scores(m.trie, m.numbered(text), m.start_state, m.end_word) for m in models]
    chances = np.exp(logs)[:, np.isfinite(logs).any(axis=0)]
    for _ in range(_ROUNDS if chances.size else 0):
        shares = weights[:, None] * chances
        weights = (shares / shares.sum(axis=0)).mean(axis=1).clip(min=_LEAST_WEIGHT)
    return list(map(float, weights / weights.sum()))


def interpolate(models: Sequence[NGramStore], weights: Sequence[float]) -> NGramStore:
    """Each n-gram of any of `models` gets the weighted mean of their probabilities for it.

    The back-off weights are then those with which each history's probabilities sum to 1.
    """
    words = tuple(sorted({word for model in models for word in model.words}))
    numbers = {word: number for number, word in enumerate(words)}
    listed: dict[int, list[Ints]] = {}
    for model in models:
        renumbered = np.array([numbers[word] for word in model.words], np.int32)
        for order, own in enumerate(model.to_model().orders):
            listed.setdefault(order, []).append(renumbered[own.ngrams])
    orders, theirs = [], [model.numbered(words) for model in models]
    for ngrams in map(np.vstack, listed.values()):
        each = [
            _chances(model.trie, own[ngrams]) for model, own in zip(models, theirs, strict=True)
        ]
        scores = np.log10(np.dot(weights, each).clip(min=10.0**NEVER))
        orders.append(NGramList(ngrams, scores, np.zeros(len(scores))))
    mixed = NGramStore.of(NGramModel.from_lists(words, tuple(orders)))
    _normalise(mixed.trie)
    return mixed


@kernel
def _chances(trie: NGramTrie, ngrams: Ints) -> Floats:
    """Of each row's last word after the others. -1 is a word that the model lacks."""
    chances = np.zeros(len(ngrams))
    for row, ngram in enumerate(ngrams):
        score, state = 0.0, 0
        for word in ngram:
            score, state = advance(trie, state, word) if word >= 0 else (-np.inf, 0)
        chances[row] = math.exp(score)
    return chances


@kernel
def _normalise(trie: NGramTrie) -> None:
    """Fill in the back-off weights. Each rests on those of shorter histories, which come first."""
    for state in range(1, len(trie.backoff)):
        left, left_below = 1.0, 1.0
        for entry in range(trie.first[state], trie.first[state + 1]):
            left -= math.exp(trie.score[entry])
            left_below -= math.exp(advance(trie, trie.shorter[state], trie.word[entry])[0])
        trie.backoff[state] = math.log(max(left, 1e-7) / max(left_below, 1e-7))
