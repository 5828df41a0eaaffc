"""Idgham and Iqlaab between two words (section 6.3).

The first word ends in a consonant with no vowel, and the second begins with a vowelled one. In
Idgham the first consonant merges into the second. In Iqlaab an n becomes m before b.
"""

import re
from typing import NamedTuple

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
from htkpy.variants.adaptation import Text, Variant
from htkpy.variants.compounds import known_pairs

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
