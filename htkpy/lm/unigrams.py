"""Words with no history, as n-gram stores."""

import math
from collections.abc import Iterable

import numpy as np

from htkpy.data.ngram import END, START
from htkpy.data.ngram_store import NGramStore, NGramTrie
from htkpy.data.words import absent_in_any_case


def loop_model(words: Iterable[str]) -> NGramStore:
    """Any of `words` may follow any other, all equally likely, and a sentence ends for free."""
    listed = (START, END, *(word for word in words if word not in (START, END)))
    scores = np.full(len(listed) + 1, -math.log(max(len(listed) - 2, 1)), np.float32)
    scores[:3] = 0, -math.inf, 0
    word, first = np.arange(-1, len(listed), dtype=np.int32), np.array([1, len(scores)], np.int32)
    trie = NGramTrie(word, scores, np.zeros_like(word), first, np.zeros(1, np.float32))
    return NGramStore(listed, (len(listed),), trie)


def with_unigrams(model: NGramStore, words: Iterable[str]) -> NGramStore:
    """`model` with those of `words` that it lacks in any case, each as likely as the mean word.

    The other scores stay as they are, so the probabilities sum to a little over 1.
    """
    if not (new := [word for word in dict.fromkeys(words) if word not in model.numbers]):
        return model
    new = absent_in_any_case(new, model.words)
    (word, score, shorter, first, backoff), size, count = model.trie, len(model.words), len(new)
    places = np.full(count, 1 + size)  # after the last unigram
    first = np.append(first[:1], first[1:] + count)
    if model.order > 1:
        first, backoff = np.insert(first, places, first[1 + size]), np.insert(backoff, places, 0)
    trie = NGramTrie(
        np.insert(word, places, np.arange(size, size + count)),
        np.insert(score, places, -math.log(size + count)),
        np.insert(np.where(shorter > size, shorter + count, shorter), places, 0),
        first,
        backoff,
    )
    return NGramStore((*model.words, *new), (size + count, *model.counts[1:]), trie)
