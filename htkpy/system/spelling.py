"""The ways in which a system pronounces a word that its dictionary lacks."""

from collections.abc import Iterable, Set
from contextlib import suppress
from typing import Literal, TypeAlias

from htkpy.data.dictionary import Dictionary
from htkpy.data.spelling import UnitLexicon
from htkpy.errors import HtkpyError
from htkpy.lexicon.g2p import G2PModel
from htkpy.lexicon.letters import SpellingTable, letter_dictionary
from htkpy.lexicon.silence import QUIET_PHONES

SpellingRule: TypeAlias = Literal["letters", "arabic"]
Spelling: TypeAlias = SpellingRule | SpellingTable | G2PModel | UnitLexicon


def spell_out(words: Iterable[str], spelling: Spelling) -> Dictionary:
    """Pronunciations for those of `words` that `spelling` can say."""
    if isinstance(spelling, G2PModel):
        return spelling.guess(words)
    if isinstance(spelling, SpellingTable):
        return spelling.likely(words)
    if isinstance(spelling, UnitLexicon):
        from htkpy.units.learning import pronounce

        return pronounce(words, spelling)
    if spelling == "arabic":
        from htkpy.arabic.pronunciation import arabic_dictionary

        return arabic_dictionary(words)
    return letter_dictionary(words)


def for_phones(spelling: Spelling, phones: Set[str]) -> Spelling:
    """A trained system spells with the letters that it has, and passes over other marks."""
    units = sorted(phones - QUIET_PHONES)
    return SpellingTable.of_units(units) if spelling == "letters" else spelling


def guess_words(words: Iterable[str], spelling: Spelling, phones: Set[str]) -> Dictionary:
    """The likely pronunciations of each word, as far as they can be said with `phones`."""
    spelling, guessed = for_phones(spelling, phones), []
    for word in words:
        with suppress(HtkpyError):  # rules that refuse a foreign letter
            own = (
                spelling.likely([word])
                if isinstance(spelling, G2PModel)
                else spell_out([word], spelling)
            )
            guessed += [entry for entry in own.entries() if phones >= set(entry[1].phones)]
    return Dictionary(guessed)
