"""HTK's bigrams: absolute discounting over a floored unigram, or a floored matrix.

Words outside the vocabulary get no entry. A sentence boundary inside a sentence is skipped.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from htkpy.data.ngram import NEVER, MatrixBigram, NGram, NGramModel
from htkpy.errors import HtkpyError


def backoff_bigram(
    sentences: Iterable[Sequence[str]],
    vocabulary: Iterable[str],
    *,
    start: str = "!ENTER",
    end: str = "!EXIT",
    discount: float = 0.5,
    cutoff: int = 0,
    unigram_floor: float = 1.0,
) -> NGramModel:
    """HTK's back-off bigram, with absolute discounting and log10 scores.

    Pairs seen more than `cutoff` times get an entry. Words outside `vocabulary` get none.

    >>> model = backoff_bigram([["A", "B"], ["A"]], ["A", "B"])
    >>> round(10 ** model.log_probability("B", ["A"]), 2)
    0.25
    """
    counts, followers = _count(sentences, vocabulary, start, end)
    floored = {word: max(counts[word], unigram_floor) for word in followers if word != start}
    total = sum(floored.values()) or 1
    unigrams: dict[tuple[str, ...], NGram] = {}
    bigrams: dict[tuple[str, ...], NGram] = {}
    for word, after in followers.items():
        seen = sum(after.values())
        kept = {w: (n - discount) / seen for w, n in after.items() if n > cutoff and w in floored}
        bigrams.update(((word, other), NGram(_log(share))) for other, share in kept.items())
        unseen = 1 - sum(floored[other] for other in kept) / total
        backoff = _log((1 - sum(kept.values())) / unseen if unseen > 1e-9 else 0) if kept else None
        unigrams[(word,)] = NGram(_log(floored.get(word, 0) / total), backoff)
    return NGramModel((unigrams, bigrams))


def matrix_bigram(
    sentences: Iterable[Sequence[str]],
    vocabulary: Iterable[str],
    *,
    start: str = "!ENTER",
    end: str = "!EXIT",
    floor: float = 0.0,
) -> MatrixBigram:
    """HTK's matrix bigram, over `start`, the vocabulary and `end`.

    Probabilities under `floor` are raised to it. After an unseen word, all are equally likely.
    Raises `HtkpyError` for a floor that a row cannot hold.

    >>> matrix_bigram([["A", "B"], ["A"]], ["A", "B"]).probabilities[1].tolist()
    [0.0, 0.0, 0.5, 0.5]
    """
    _, followers = _count(sentences, vocabulary, start, end)
    place = {word: number for number, word in enumerate(followers)}
    if not 0 <= floor * (len(place) - 1) < 1:
        raise HtkpyError(f"the floor must be from 0 to under 1/{len(place) - 1}, not {floor:g}")
    matrix = np.zeros((len(place), len(place)))
    for row, after in zip(matrix, followers.values(), strict=True):
        known = [word for word in after if word in place]
        row[[place[word] for word in known]] = [after[word] for word in known]
        if not known:
            row[1:] = 1
        low = row < floor * row.sum()
        row *= (1 - floor * np.count_nonzero(low[1:])) / row[~low].sum()
        row[low] = floor
        row[0] = 0
    return MatrixBigram(tuple(place), matrix)


def _count(
    sentences: Iterable[Sequence[str]], vocabulary: Iterable[str], start: str, end: str
) -> tuple[Counter[str], dict[str, dict[str, int]]]:
    """How often each word occurs, and how often each word, known or not, follows a known one."""
    words = [start, *(word for word in dict.fromkeys(vocabulary) if word not in (start, end)), end]
    place = {word: number for number, word in enumerate(words)}
    counts: Counter[str] = Counter()
    pairs: Counter[tuple[str, str]] = Counter()
    for sentence in sentences:
        counts.update(sentence if sentence and sentence[-1] == end else [*sentence, end])
        pairs.update(pairwise([start, *(w for w in sentence if w not in (start, end)), end]))
    followers: dict[str, dict[str, int]] = {word: {} for word in words}
    for (first, second), count in sorted(pairs.items(), key=lambda item: place.get(item[0][1], 0)):
        if first in place:
            followers[first][second] = count
    return counts, followers


def _log(probability: float) -> float:
    return math.log10(probability) if probability > 0 else NEVER
