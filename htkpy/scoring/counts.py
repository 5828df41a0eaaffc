"""Error counts, and the percentages that come from them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import add

from htkpy.scoring.alignment import SCLITE_COSTS, Pair, align_sequences


@dataclass(frozen=True)
class ErrorCounts:
    """Hits and errors, of one sentence or many. They add up: `sum(counts, ErrorCounts())`."""

    hits: int = 0
    deletions: int = 0
    substitutions: int = 0
    insertions: int = 0
    sentences: int = 0
    correct_sentences: int = 0

    @classmethod
    def of(cls, pairs: Iterable[Pair]) -> "ErrorCounts":
        """The counts of one aligned sentence."""
        kinds = Counter(
            "H" if said == result else "D" if result is None else "I" if said is None else "S"
            for said, result in pairs
        )
        return cls(kinds["H"], kinds["D"], kinds["S"], kinds["I"], 1, int(kinds.keys() <= {"H"}))

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(*map(add, vars(self).values(), vars(other).values()))

    @property
    def total(self) -> int:
        """N: the labels of the reference."""
        return self.hits + self.deletions + self.substitutions

    @property
    def errors(self) -> int:
        return self.deletions + self.substitutions + self.insertions

    @property
    def correct(self) -> float:
        """H / N, in percent."""
        return _percent(self.hits, self.total)

    @property
    def accuracy(self) -> float:
        """(H - I) / N, in percent."""
        return _percent(self.hits - self.insertions, self.total)

    @property
    def sentence_accuracy(self) -> float:
        return _percent(self.correct_sentences, self.sentences)


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    """The hits and errors of one sentence, aligned as HResults aligns it."""
    return ErrorCounts.of(align_sequences(reference, hypothesis))


def count_character_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    """Those of the characters of one sentence's words, without the spaces, as `sclite -c` counts.

    The character error rate is 100 less their `accuracy`.

    >>> count_character_errors(["the", "cat"], ["thecap"]).errors
    1
    """
    said, recognised = ("".join("".join(words).split()) for words in (reference, hypothesis))
    return ErrorCounts.of(align_sequences(said, recognised, SCLITE_COSTS))


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else 0.0
