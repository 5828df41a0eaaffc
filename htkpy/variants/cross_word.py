"""Neighbouring words as one: by Idgham and Iqlaab, their tags or their size (sections 6.3 to 6.5).

In the first two, a word ends in a consonant with no vowel, and the next begins with a vowelled one.
In Idgham the first consonant merges into the second. In Iqlaab an n becomes m before b.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from htkpy.arabic.orthography import spoken_letters
from htkpy.arabic.script import (
    DAMMA,
    DAMMATAN,
    FATHA,
    FATHATAN,
    KASRA,
    KASRATAN,
    MARKS,
    SHADDA,
    SUKUN,
    normalise,
)
from htkpy.data.dictionary import Dictionary
from htkpy.data.words import TaggedSentence
from htkpy.variants.adaptation import Text, Variant

IDENTICAL, NUUN, CLOSE, IQLAAB = RULES = (
    "Idgham of identical letters",
    "Idgham of nuun and tanween",
    "Idgham of close letters",
    "Iqlaab",
)
_DOUBLED = "بتثجحخدذرزسشصضطظعغفقكلمنه"
_AFTER_NUUN = "يرملون"
# Those of section 6.3.4.3, and ب before م, which only Appendix 5 has.
_CLOSE = ("تد", "تط", "دت", "ذظ", "قك", "ثذ", "لر", "بم")
_TANWEEN = re.compile(f"[اى]?([{FATHATAN}{DAMMATAN}{KASRATAN}])({SHADDA}?)[اىو]?$")
_PLAIN = {FATHATAN: FATHA, DAMMATAN: DAMMA, KASRATAN: KASRA}
TagPair: TypeAlias = Literal["noun-adjective", "preposition-word"]
TAG_PAIRS: tuple[TagPair, ...] = ("noun-adjective", "preposition-word")
_PREPOSITIONS = {
    normalise(word, fold=True) for word in ("من", "إلى", "عن", "على", "في", "حتى", "منذ")
}
# Universal tags, and Stanford's without their DT for the article.
_NOUNS = {"NOUN", "PROPN", "NN", "NNS", "NNP", "NNPS", "NOUN_QUANT"}
_ADJECTIVES = {"ADJ", "JJ", "JJR", "ADJ_NUM"}


class Juncture(NamedTuple):
    """`letters` are the two that meet, with ن for tanween. `spelling` is of the merged word."""

    rule: str
    letters: str
    spelling: str


def juncture(first: str, second: str) -> Juncture | None:
    """The rule that merges two words, if one does.

    >>> juncture("مِنْ", "بَيْنِ").spelling
    'مِمْبَيْنِ'
    """
    first, second = normalise(first), normalise(second)
    before, after = spoken_letters(first), spoken_letters(second)
    if len(before) < 2 or not (after and after[0].vowel and second.startswith(after[0].sign)):
        return None
    if tanween := _TANWEEN.search(first):
        stem = first[: tanween.start()].removesuffix(FATHA)
        last, head = "ن", re.sub("ة$", "ت", stem) + _PLAIN[tanween[1]] + tanween[2]
    elif before[-1].closes_syllable and first.rstrip(MARKS).endswith(before[-1].sign):
        last, head = before[-1].sign, first.rstrip(MARKS)[:-1]
    else:
        return None
    if not (rule := _rule(last, after[0].sign, bool(tanween))):
        return None
    tail = f"م{SUKUN}{second}" if rule == IQLAAB else second[0] + SHADDA + second[1:]
    return Juncture(rule, last + after[0].sign, normalise(head + tail))


def phonological_variants(
    dictionary: Dictionary, text: Text, *, gemination: bool = False
) -> list[Variant]:
    """The merged words. With `gemination`, a doubled consonant is two phones.

    A variant's `rule` has the rule's name and the two letters, as `Iqlaab: ن ب`.
    """
    m = "m" if "m" in dictionary.phones() and "M" not in dictionary.phones() else "M"
    variants = []
    for first, second in known_pairs(dictionary, text):
        if merged := juncture(first, second):
            sounds = (
                (
                    *a.phones[:-1],
                    *([m] if merged.rule == IQLAAB else b.phones[:gemination]),
                    *b.phones,
                )
                for a in dictionary[first]
                for b in dictionary[second]
            )
            rule = f"{merged.rule}: {' '.join(merged.letters)}"
            variants.append(
                Variant((first, second), merged.spelling, tuple(dict.fromkeys(sounds)), rule)
            )
    return variants


def _rule(last: str, following: str, tanween: bool) -> str | None:
    if last == following and last in _DOUBLED and not tanween:
        return IDENTICAL
    if last == "ن":
        return NUUN if following in _AFTER_NUUN else IQLAAB if following == "ب" else None
    return CLOSE if last + following in _CLOSE else None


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
