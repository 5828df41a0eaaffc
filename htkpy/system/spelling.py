"""The ways in which a system pronounces a word that its dictionary lacks."""

from collections.abc import Iterable, Set
from typing import Literal, TypeAlias

from htkpy.data.dictionary import Dictionary
from htkpy.data.spelling import UnitLexicon
from htkpy.errors import HtkpyError
from htkpy.lexicon.spelling_model import SpellingModel

SpellingRule: TypeAlias = Literal["letters", "arabic"]
Spelling: TypeAlias = SpellingRule | SpellingModel | UnitLexicon
_GUESSES, _LEAST_SHARE = 3, 0.1


def spell_out(words: Iterable[str], spelling: Spelling) -> Dictionary:
    """Pronunciations for those of `words` that `spelling` can say."""
    if isinstance(spelling, SpellingModel):
        return spelling.guess(words)
    if isinstance(spelling, UnitLexicon):
        from htkpy.units.learning import pronounce

        return pronounce(words, spelling)
    if spelling == "arabic":
        from htkpy.arabic.pronunciation import arabic_dictionary

        return arabic_dictionary(words)
    from htkpy.lexicon.letters import letter_dictionary

    return letter_dictionary(words)


def guess_words(words: Iterable[str], spelling: Spelling, phones: Set[str]) -> Dictionary:
    """The likely pronunciations of each word, as far as they can be said with `phones`."""
    if isinstance(spelling, SpellingModel):
        return Dictionary(
            (word, said._replace(probability=None))
            for word in words
            for rank, said in enumerate(spelling.pronounce(word, _GUESSES))
            if rank == 0 or (said.probability or 0) >= _LEAST_SHARE
        )
    guessed = []
    for word in words:
        try:
            entries = spell_out([word], spelling).entries()
        except HtkpyError:  # rules that refuse a foreign letter
            continue
        guessed += [entry for entry in entries if phones >= set(entry[1].phones)]
    return Dictionary(guessed)
