"""Word networks for recognition. `start` and `end` name the words that frame every sentence."""

import math
from collections.abc import Sequence

from htkpy.data.lattice import Lattice
from htkpy.data.ngram import NGramModel
from htkpy.errors import HtkpyError

_LN10 = math.log(10)


def word_loop(words: Sequence[str], start: str | None = None, end: str | None = None) -> Lattice:
    """One or more of `words`, all equally likely."""
    return _choice(words, start, end, repeat=True)


def word_choice(words: Sequence[str], start: str | None = None, end: str | None = None) -> Lattice:
    """Exactly one of `words`."""
    return _choice(words, start, end, repeat=False)


def bigram_network(model: NGramModel, start: str = "!ENTER", end: str = "!EXIT") -> Lattice:
    """An arc for each bigram, and one null node through which every word backs off."""
    for word in (start, end):
        if (word,) not in model.tables[0]:
            raise HtkpyError(f"the language model has no sentence boundary '{word}'")
    node = {word: number for number, word in enumerate(model.vocabulary, 1)}
    arcs = []
    for (word,), (score, backoff) in model.tables[0].items():
        if word != end:
            arcs.append((node[word], 0, (backoff or 0.0) * _LN10))
        if word != start:
            arcs.append((0, node[word], score * _LN10))
    for (first, second), (score, _) in model.tables[1].items() if model.order > 1 else ():
        if first not in node or second not in node:
            raise HtkpyError(f"the bigram '{first} {second}' has a word with no unigram")
        if first != end and second != start:
            arcs.append((node[first], node[second], score * _LN10))
    return Lattice.from_arcs([None, *node], arcs)


def _choice(words: Sequence[str], start: str | None, end: str | None, *, repeat: bool) -> Lattice:
    if not words:
        raise HtkpyError("a word network needs at least one word")
    join = len(words) + 2
    arcs = [(0, 1, 0.0), *[(join, 1, 0.0)] * repeat]
    arcs += [(1, node, -math.log(len(words))) for node in range(2, join)]
    arcs += [(node, join, 0.0) for node in range(2, join)]
    return Lattice.from_arcs([start, None, *words, None, end], [*arcs, (join, join + 1, 0.0)])
