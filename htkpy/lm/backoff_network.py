"""The word network of a back-off model of any order."""

import math
from collections.abc import Iterable

from htkpy.data.lattice import Lattice
from htkpy.data.ngram import NGramModel
from htkpy.errors import HtkpyError

_LN10 = math.log(10)
_Words = tuple[str, ...]


def ngram_network(model: NGramModel, words: Iterable[str] | None = None) -> Lattice:
    """A node for each history, an arc for each n-gram, and null nodes through which to back off.

    Only `words` are kept: by default, all but `<unk>`. As in any such network, a search may back
    off where the n-gram exists, so a sentence scores at least its probability under the model.
    Raises `HtkpyError` if the model has none of `words`, or no sentence marks.

    >>> from htkpy.lm import train_ngram
    >>> ngram_network(train_ngram([["a", "b"], ["c", "b"]], 3)).words.count("b")
    3
    """
    start, end = model.sentence_marks()
    wanted = set(model.vocabulary) - {model.unknown_word} if words is None else set(words)
    inner = wanted.intersection(model.vocabulary) - {start, end}
    if not inner:
        raise HtkpyError("the language model has none of the words that the network is to have")
    ngrams = dict.fromkeys(
        ngram[:length]
        for table in model.tables
        for ngram in table
        if inner.issuperset(ngram[ngram[0] == start : len(ngram) - (ngram[-1] == end)])
        # A pruned model may lack the first part of one of its n-grams.
        for length in range(1, len(ngram) + 1)
    )
    histories = dict.fromkeys([*(n for n in ngrams if len(n) == 1), *(n[:-1] for n in ngrams)])

    def shortened(history: _Words) -> tuple[_Words, float]:
        """The longest end of `history` that has a node, and the weight of backing off to it."""
        weight = 0.0
        while history not in histories:
            weight += model.backoff(history)
            history = history[1:]
        return history, weight

    backing = {history: shortened(history[1:]) for history in histories if history}
    del backing[(end,)]
    nodes = {history: number for number, history in enumerate(histories)}
    labels = [history[-1] if history else None for history in histories]
    arcs = []
    # Backing off to a history must not say its word again, so its arcs leave from a null node.
    exits = dict(nodes)
    for history in dict.fromkeys(shorter for shorter, _ in backing.values() if shorter):
        exits[history] = len(labels)
        labels.append(None)
        arcs.append((nodes[history], exits[history], 0.0))
    for history, (shorter, weight) in backing.items():
        arcs.append((exits[history], exits[shorter], (model.backoff(history) + weight) * _LN10))
    for ngram in ngrams:
        if ngram[-1] != start:
            target, weight = ((end,), 0.0) if ngram[-1] == end else shortened(ngram)
            score = model.log_probability(ngram[-1], ngram[:-1]) + weight
            arcs.append((exits[ngram[:-1]], nodes[target], score * _LN10))
    return Lattice.from_arcs(labels, arcs)
