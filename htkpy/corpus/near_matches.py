"""Finds the dictionary word that an unknown word was probably meant to be."""

import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from functools import cached_property

_LOOKALIKES = str.maketrans("’‘ʼ`´‐‑–—ىیکة", "'''''----ييكه", "ـ")
_MOST_SEARCHES = 200
"""Searching for a misspelling is slow, so a long list of unknown words gets only so many."""


class NearMatches:
    """
    >>> NearMatches(["DON'T"]).hint("DON’T")
    ' Did you mean "DON\\'T"? It is written with U+2019 (right single quotation mark).'
    """

    def __init__(self, known: Collection[str]) -> None:
        self._known, self._searches = known, 0

    def hint(self, word: str) -> str:
        """A sentence to add to a message, or nothing."""
        if (match := self._folded.get(_fold(word)) or self._misspelt(word)) is None:
            return ""
        hint = f" Did you mean {match!r}?"
        for own, other, verb in ((word, match, "is written with"), (match, word, "lacks")):
            if odd := [c for c in dict.fromkeys(own) if c not in other and not c.isascii()][:3]:
                return f"{hint} It {verb} {' and '.join(map(_code_point, odd))}."
        return hint

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {_fold(word): word for word in self._known}

    def _misspelt(self, word: str) -> str | None:
        self._searches += 1
        if self._searches > _MOST_SEARCHES:
            return None
        plain = _fold(word)
        alike = [k for k in self._folded if k[:1] == plain[:1] and abs(len(k) - len(plain)) <= 2]
        close = get_close_matches(plain, alike, n=1, cutoff=0.75)
        return self._folded[close[0]] if close else None


def _fold(word: str) -> str:
    """Without case, accents, Arabic vowels and the choice between characters that look alike."""
    if word.isascii():
        return word.lower().replace("`", "'")
    letters = unicodedata.normalize("NFKD", word.translate(_LOOKALIKES).casefold())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))


def _code_point(character: str) -> str:
    return f"U+{ord(character):04X} ({unicodedata.name(character, 'unnamed').lower()})"
