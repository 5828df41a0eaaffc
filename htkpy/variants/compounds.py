"""Neighbouring words as one word: small words (section 6.5) and by their tags (section 6.4)."""

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import Literal, TypeAlias

from htkpy.arabic.script import normalise
from htkpy.data.dictionary import Dictionary
from htkpy.data.tagged import TaggedSentence
from htkpy.variants.adaptation import Text, Variant

TagPair: TypeAlias = Literal["noun-adjective", "preposition-word"]
TAG_PAIRS: tuple[TagPair, ...] = ("noun-adjective", "preposition-word")

_PREPOSITIONS = {
    normalise(word, fold=True) for word in ("من", "إلى", "عن", "على", "في", "حتى", "منذ")
}
# Universal tags, and Stanford's without their DT for the article.
_NOUNS = {"NOUN", "PROPN", "NN", "NNS", "NNP", "NNPS", "NOUN_QUANT"}
_ADJECTIVES = {"ADJ", "JJ", "JJR", "ADJ_NUM"}


def small_word_variants(dictionary: Dictionary, text: Text, length: int = 10) -> list[Variant]:
    """Neighbours with at most `length` characters between them, diacritics included."""
    return [
        _compound(dictionary, first, second, "small words")
        for first, second in known_pairs(dictionary, text)
        if len(first) + len(second) <= length
    ]


def tag_variants(
    dictionary: Dictionary,
    tagged: Iterable[TaggedSentence],
    pairs: Collection[TagPair] = TAG_PAIRS,
) -> list[Variant]:
    """A noun and its adjective, or one of the thesis's seven prepositions and the next word.

    Tags are Universal Dependencies' or Stanford's.
    """
    found = {
        (first, second): kind
        for sentence in tagged
        for (first, tag), (second, next_tag) in pairwise(sentence)
        if (kind := _tag_pair(first, tag, next_tag)) and kind in pairs
    }
    return [_compound(dictionary, *pair, found[pair]) for pair in known_pairs(dictionary, [*found])]


def known_pairs(dictionary: Dictionary, text: Text) -> Iterator[tuple[str, str]]:
    """Each pair of neighbours once, if both are spoken words of the dictionary."""
    spoken = {word for word, (_, output, _) in dictionary.entries() if output != ""}
    pairs = dict.fromkeys(pair for sentence in text for pair in pairwise(sentence))
    return (pair for pair in pairs if spoken.issuperset(pair))


def _tag_pair(first: str, tag: str, next_tag: str) -> TagPair | None:
    if tag.removeprefix("DT") in _NOUNS and next_tag.removeprefix("DT") in _ADJECTIVES:
        return "noun-adjective"
    if tag in ("ADP", "IN") and normalise(first, diacritics=False, fold=True) in _PREPOSITIONS:
        return "preposition-word"
    return None


def _compound(dictionary: Dictionary, first: str, second: str, rule: str) -> Variant:
    sounds = (a.phones + b.phones for a in dictionary[first] for b in dictionary[second])
    return Variant((first, second), f"{first}_{second}", tuple(dict.fromkeys(sounds)), rule)
