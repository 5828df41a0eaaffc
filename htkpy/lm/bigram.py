"""HTK's back-off bigram: absolute discounting over a floored unigram."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from htkpy.data.ngram import NEVER, NGram, NGramModel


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
    """Pairs seen more than `cutoff` times get an entry. Pairs with an unknown word are ignored.

    >>> model = backoff_bigram([["A", "B"], ["A"]], ["A", "B"])
    >>> round(10 ** model.log_probability("B", ["A"]), 2)
    0.25
    """
    words = [start, *(word for word in dict.fromkeys(vocabulary) if word not in (start, end)), end]
    place = {word: number for number, word in enumerate(words)}
    counts: Counter[str] = Counter()
    pairs: Counter[tuple[str, str]] = Counter()
    for sentence in sentences:
        framed = [start, *(word for word in sentence if word not in (start, end)), end]
        counts.update(framed[1:])
        pairs.update((a, b) for a, b in pairwise(framed) if a in place and b in place)
    floored = {word: max(counts[word], unigram_floor) for word in words[1:]}
    total = sum(floored.values())
    followers: dict[str, dict[str, int]] = {word: {} for word in words}
    for (first, second), count in sorted(pairs.items(), key=lambda item: place[item[0][1]]):
        followers[first][second] = count
    unigrams: dict[tuple[str, ...], NGram] = {}
    bigrams: dict[tuple[str, ...], NGram] = {}
    for word, after in followers.items():
        seen = sum(after.values())
        kept = {other: (n - discount) / seen for other, n in after.items() if n > cutoff}
        bigrams.update(((word, other), NGram(_log(share))) for other, share in kept.items())
        unseen = 1 - sum(floored[other] for other in kept) / total
        backoff = _log((1 - sum(kept.values())) / unseen if unseen > 1e-9 else 0) if kept else None
        unigrams[(word,)] = NGram(_log(floored.get(word, 0) / total), backoff)
    return NGramModel((unigrams, bigrams))


def _log(probability: float) -> float:
    return math.log10(probability) if probability > 0 else NEVER
