"""Parts a word's phones into syllables, giving each the longest onset that the language allows."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import pairwise, takewhile

_RARE = 1 / 3000
"""An onset that starts a smaller share of the words comes from names and loans."""


class Syllabifier:
    """The clusters that start words among `pronunciations` are the onsets that are allowed.

    >>> Syllabifier(["stra", "ta"], "aeiou".__contains__).starts("ekstrarta")
    [0, 2, 7]
    """

    def __init__(
        self, pronunciations: Iterable[Sequence[str]], is_nucleus: Callable[[str], bool]
    ) -> None:
        self._is_nucleus = is_nucleus = cache(is_nucleus)
        seen = Counter(tuple(takewhile(lambda p: not is_nucleus(p), s)) for s in pronunciations)
        least = _RARE * seen.total()
        self._onsets = {onset for onset, count in seen.items() if count >= least}

    def starts(self, phones: Sequence[str]) -> list[int]:
        """The place of each syllable's first phone. A word with no vowel is one syllable."""
        nuclei = [place for place, phone in enumerate(phones) if self._is_nucleus(phone)]
        return [0, *(self._onset(phones, before, after) for before, after in pairwise(nuclei))]

    def _onset(self, phones: Sequence[str], before: int, nucleus: int) -> int:
        for start in range(before + 1, nucleus):
            onset = tuple(phones[start:nucleus])
            # Any one consonant may start a syllable, though few languages let ŋ start a word.
            if onset in self._onsets or (len(onset) == 1 and onset[0] not in ("NG", "ng")):
                return start
        return nucleus
