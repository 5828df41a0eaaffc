"""Word networks for recognition. `start` and `end` name the words that frame every sentence."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from htkpy.data.lattice import Lattice
from htkpy.data.ngram import MatrixBigram, NGramModel
from htkpy.data.ngram_store import LN10
from htkpy.errors import HtkpyError, some_of

_Words = tuple[str, ...]
_MAX_STEPS = 1_000_000
_LOG_ZERO = -1e10  # HTK's, which its tools can read back


def word_loop(words: Sequence[str], start: str | None = None, end: str | None = None) -> Lattice:
    """A network of one or more of `words`, all equally likely. Raises `HtkpyError` for none.

    `start` and `end` name words that frame every sentence.
    """
    return _choice(words, start, end, repeat=True)


def word_choice(words: Sequence[str], start: str | None = None, end: str | None = None) -> Lattice:
    """A network of exactly one of `words`. The rest is as for `word_loop`."""
    return _choice(words, start, end, repeat=False)


def bigram_network(
    model: NGramModel, start: str = "!ENTER", end: str = "!EXIT", *, without: str | None = None
) -> Lattice:
    """An arc for each bigram, and one null node through which every word backs off.

    `without` names a word to leave out, such as the model's unknown word. Raises `HtkpyError` if
    the model lacks `start` or `end`.
    """
    vocabulary = [word for word in model.vocabulary if word != without]
    node = {word: number for number, word in enumerate(vocabulary, 1)}
    for word in (start, end):
        if word not in node:
            raise HtkpyError(f"the language model has no sentence boundary '{word}'")
    arcs = []
    for word in vocabulary:
        score, backoff = model.tables[0][(word,)]
        if word != end:
            arcs.append((node[word], 0, (backoff or 0.0) * LN10))
        if word != start:
            arcs.append((0, node[word], score * LN10))
    for (first, second), (score, _) in model.tables[1].items() if model.order > 1 else ():
        if without in (first, second):
            continue
        if first not in node or second not in node:
            raise HtkpyError(f"the bigram '{first} {second}' has a word with no unigram")
        if first != end and second != start:
            arcs.append((node[first], node[second], score * LN10))
    return Lattice.from_arcs([None, *node], arcs)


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
        arcs.append((exits[history], exits[shorter], (model.backoff(history) + weight) * LN10))
    for ngram in ngrams:
        if ngram[-1] != start:
            target, weight = ((end,), 0.0) if ngram[-1] == end else shortened(ngram)
            score = model.log_probability(ngram[-1], ngram[:-1]) + weight
            arcs.append((exits[ngram[:-1]], nodes[target], score * LN10))
    return Lattice.from_arcs(labels, arcs)


def matrix_network(model: MatrixBigram, *, without: str | None = None) -> Lattice:
    """An arc for every pair of words. `without` names a word to leave out.

    Raises `HtkpyError` if no word stands between the start and the end.
    """
    kept = [number for number, word in enumerate(model.words) if word != without]
    if len(kept) < 3:
        raise HtkpyError("a matrix bigram needs a word between its start and its end")
    chances = model.probabilities[np.ix_(kept[:-1], kept[1:])]
    sources, columns = np.indices(chances.shape, np.int32).reshape(2, -1)
    scores = np.log(chances, where=chances > 0, out=np.full(chances.shape, _LOG_ZERO))
    arcs = (sources > 0) | (columns < len(kept) - 2)  # HTK allows no empty sentence
    words = tuple(model.words[number] for number in kept)
    return Lattice(words, sources[arcs], columns[arcs] + 1, scores.ravel()[arcs])


def word_pair_network(
    followers: Mapping[str | None, Sequence[str | None]],
    start: str | None = None,
    end: str | None = None,
) -> Lattice:
    """Each word's `followers` are equally likely. None stands for the sentence's boundary."""
    words = [word for word in followers if word is not None]
    node: dict[str | None, int] = {word: number for number, word in enumerate(words, 1)}
    after_some = {word for after in followers.values() for word in after}
    if stuck := sorted(
        word or "the start" for word in {None, *after_some} if not followers.get(word)
    ):
        raise HtkpyError(f"nothing may follow {some_of(stuck)}")
    if unused := [word or "the end" for word in followers if word not in after_some]:
        raise HtkpyError(f"nothing may precede {some_of(unused)}")
    arcs = [
        (node.get(word, 0), node.get(other, len(words) + 1), math.log(1 / len(after)))
        for word, after in followers.items()
        for other in after
    ]
    return Lattice.from_arcs([start, *words, end], arcs)


def _choice(words: Sequence[str], start: str | None, end: str | None, *, repeat: bool) -> Lattice:
    if not words:
        raise HtkpyError("a word network needs at least one word")
    join = len(words) + 2
    arcs = [(0, 1, 0.0), *[(join, 1, 0.0)] * repeat]
    arcs += [(1, node, -math.log(len(words))) for node in range(2, join)]
    arcs += [(node, join, 0.0) for node in range(2, join)]
    return Lattice.from_arcs([start, None, *words, None, end], [*arcs, (join, join + 1, 0.0)])


def in_word_order(network: Lattice, words: Sequence[str]) -> Lattice:
    """The same sentences and scores, with the nodes of `words` in that order and the arcs sorted.

    >>> in_word_order(word_loop(["B", "A"]), ["A", "B"]).words == word_loop(["A", "B"]).words
    True
    """
    ranks = {word: rank for rank, word in enumerate(words)}
    ranked = [(ranks[word], node) for node, word in enumerate(network.words) if word in ranks]
    numbers = np.arange(len(network.words), dtype=np.int32)
    numbers[[node for _, node in sorted(ranked)]] = [node for _, node in ranked]
    sources, targets = numbers[network.sources], numbers[network.targets]
    arcs, names = np.lexsort((sources, targets)), (network.words[n] for n in numbers.argsort())
    return Lattice(tuple(names), sources[arcs], targets[arcs], network.language[arcs])


class Sample(NamedTuple):
    """`bits` is minus the base-2 log of the probability of the path."""

    words: list[str]
    bits: float


def random_sentences(network: Lattice, seed: int | None = None) -> Iterator[Sample]:
    """Endless random sentences, each with its cost in bits.

    Each node's arcs are taken in proportion to their probabilities. Raises `HtkpyError` if a
    sentence does not come to an end.
    """
    arcs: list[list[tuple[int, float]]] = [[] for _ in network.words]
    columns = network.sources.tolist(), network.targets.tolist(), network.language.tolist()
    for source, target, score in zip(*columns, strict=True):
        arcs[source].append((target, score))
    choices = [_choices(leaving) for leaving in arcs]
    rng, start, end = random.Random(seed), network.start, network.end
    while True:
        path, bits = [start], 0.0
        while path[-1] != end:
            if len(path) > _MAX_STEPS:
                raise HtkpyError(f"a sentence did not reach the end in {_MAX_STEPS:,} steps")
            steps, cumulative = choices[path[-1]]
            ((target, cost),) = rng.choices(steps, cum_weights=cumulative)
            path.append(target)
            bits += cost
        yield Sample([word for node in path if (word := network.words[node]) is not None], bits)


def _choices(arcs: list[tuple[int, float]]) -> tuple[list[tuple[int, float]], list[float]]:
    """Each arc's target and bits, and the running sum of the arcs' weights."""
    best = max((score for _, score in arcs), default=0.0)
    logs = [0.0 if score == best else score - best for _, score in arcs]
    cumulative = list(accumulate(map(math.exp, logs)))
    steps = [
        (target, (math.log(cumulative[-1]) - log) / math.log(2))
        for (target, _), log in zip(arcs, logs, strict=True)
    ]
    return steps, cumulative
