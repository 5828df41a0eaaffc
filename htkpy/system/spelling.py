"""The ways in which a system pronounces a word that its dictionary lacks."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from htkpy.data.dictionary import Dictionary
from htkpy.data.spelling import UnitLexicon
from htkpy.lexicon.spelling_model import SpellingModel

SpellingRule: TypeAlias = Literal["letters", "arabic"]
Spelling: TypeAlias = SpellingRule | SpellingModel | UnitLexicon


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
