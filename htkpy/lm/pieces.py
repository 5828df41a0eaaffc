"""Words as runs of pieces, over which an n-gram model can predict words that it has never seen.

A piece is a letter, with `@@` on each side where its word goes on: `c@@ @@a@@ @@t`. Longer pieces
predict a text no better, whether they are morphs, frequent words or a unigram inventory.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import NGramModel
from htkpy.data.ngram_store import NGramStore
from htkpy.data.words import canonical
from htkpy.lexicon.letters import graphemes
from htkpy.lm.estimation import train_ngram

JOIN = "@@"
ORDER = 8
"""A few hours' transcripts need 7, and more text can use more."""
_LEAST_SHARE = 0.15
"""Of the uses of a letter's commonest unit, for another unit to say it too."""
_SPELT_SHARE = 0.9


def joins(token: str) -> tuple[bool, bool]:
    """Whether a token goes on from the piece before it, and whether the next goes on from it."""
    marked = len(token) > len(JOIN)
    return marked and token.startswith(JOIN), marked and token.endswith(JOIN)


def bare(token: str) -> str:
    left, right = joins(token)
    return token[left * len(JOIN) : len(token) - right * len(JOIN)]


def has_pieces(model: object) -> bool:
    return isinstance(model, NGramStore) and any(JOIN in w and joins(w)[0] for w in model.words)


@lru_cache(1 << 16)
def pieces_of(word: str) -> tuple[str, ...]:
    """A word that is more than its letters, as one with a hyphen is, stays whole.

    >>> pieces_of("cat"), pieces_of("a"), pieces_of("x-ray")
    (('c@@', '@@a@@', '@@t'), ('a',), ('x-ray',))
    """
    if "".join(letters := graphemes(word)) != word or "@" in word or word.startswith("<"):
        return (word,)
    last = len(letters) - 1
    return tuple(JOIN * (at > 0) + own + JOIN * (at < last) for at, own in enumerate(letters))


def in_pieces(sentences: Iterable[Sequence[str]]) -> list[list[str]]:
    return [[piece for word in sentence for piece in pieces_of(word)] for sentence in sentences]


def in_words(tokens: Iterable[str]) -> list[str]:
    """
    >>> in_words(["a", "c@@", "@@a@@", "@@t"])
    ['a', 'cat']
    """
    text = "".join(bare(token) + " " * (not joins(token)[1]) for token in tokens)
    return list(map(canonical, text.split()))


def all_pieces(text: Iterable[Sequence[str]]) -> set[str]:
    """The tokens of a text in pieces, and each of its letters at every place in a word."""
    seen, edges = {piece for sentence in text for piece in sentence}, ("", JOIN)
    letters = {bare(piece) for piece in seen if any(joins(piece))}
    return seen.union(left + own + right for own in letters for left in edges for right in edges)


def train_on_pieces(sentences: Iterable[Sequence[str]], order: int = ORDER) -> NGramModel:
    return train_ngram(text := in_pieces(sentences), order, vocabulary=all_pieces(text))


class LetterUnits:
    """The units that say each letter, as the words of a lexicon show them."""

    def __init__(self, lexicon: Dictionary) -> None:
        self._lexicon, spelt = lexicon, set()
        self._uses: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for word, (units, _, _) in lexicon.entries():
            if len(letters := graphemes(word)) == len(units):
                spelt.add(word)
                for letter, unit in zip(letters, units, strict=True):
                    self._uses[letter][unit] += 1
        self.is_spelt = len(spelt) >= _SPELT_SHARE * len(lexicon)
        """Whether nearly every word has a unit for each letter, as pieces need."""

    def with_pieces(self, tokens: Iterable[str]) -> Dictionary:
        """The lexicon, and those of `tokens` that are letters which it has."""
        return self._lexicon.plus(
            (token, Pronunciation((unit,), None, count / max(uses.values())))
            for token in tokens
            if token not in self._lexicon and (uses := self._uses.get(bare(token)))
            for unit, count in uses.most_common()
            if count >= _LEAST_SHARE * max(uses.values())
        )

    def pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        """A word of the lexicon, or one that pieces have spelt."""
        if word in self._lexicon:
            return self._lexicon[word]
        # Joining may have composed two letters into a third, which is then said as those two.
        letters = [
            part
            for letter in graphemes(word)
            for part in ([letter] if letter in self._uses else unicodedata.normalize("NFD", letter))
        ]
        units = (
            self._uses[letter].most_common(1)[0][0] for letter in letters if letter in self._uses
        )
        return (Pronunciation(tuple(units)),)
