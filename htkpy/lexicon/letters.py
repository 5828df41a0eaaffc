"""Pronunciations for when there is no dictionary: each word's letters."""

import unicodedata
from collections.abc import Iterable

from htkpy.data.dictionary import Dictionary, Pronunciation


def letters_of(word: str) -> tuple[str, ...]:
    """Letters in lower case. Marks and digits are named by code point, and punctuation is dropped.

    >>> letters_of("It's 4")
    ('i', 't', 's', 'u0034')
    """
    spoken = [c for c in word.lower() if unicodedata.category(c)[0] in "LMN"] or list(word)
    return tuple(c if c.isalpha() else f"u{ord(c):04x}" for c in spoken)


def letter_dictionary(words: Iterable[str]) -> Dictionary:
    """A sorted dictionary in which each word's phones are its letters."""
    return Dictionary((word, Pronunciation(letters_of(word))) for word in sorted(set(words)))
