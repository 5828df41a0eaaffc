"""Back-off n-gram language models. Scores are base-10 logs, as in ARPA files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from htkpy.errors import HtkpyError

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
NEVER = -99.999
"""The log probability written for a word that cannot occur, such as the sentence start."""


class NGram(NamedTuple):
    """An n-gram's scores, as base-10 logs.

    `backoff` is the weight used when this n-gram is a history with no entry for a word.
    """

    log_probability: float
    backoff: float | None = None


@dataclass(frozen=True)
class NGramModel:
    """A back-off model with log10 scores.

    `tables[n - 1]` holds the n-grams, keyed by their words.
    """

    tables: tuple[Mapping[tuple[str, ...], NGram], ...]

    @property
    def order(self) -> int:
        return len(self.tables)

    @property
    def vocabulary(self) -> list[str]:
        return [word for (word,) in self.tables[0]]

    @property
    def unknown_word(self) -> str:
        """What stands for any word outside the vocabulary. CMU's toolkit writes it in capitals."""
        return UNKNOWN.upper() if (UNKNOWN.upper(),) in self.tables[0] else UNKNOWN

    def log_probability(self, word: str, history: Sequence[str] = ()) -> float:
        """log10 P(word | history), or -inf for a word outside the vocabulary."""
        context = tuple(history[max(len(history) - self.order + 1, 0) :])
        weight = 0.0
        while (entry := self.tables[len(context)].get((*context, word))) is None:
            if not context:
                return -float("inf")
            weight += self.backoff(context)
            context = context[1:]
        return weight + entry.log_probability

    def backoff(self, history: tuple[str, ...]) -> float:
        """The log weight of going on from `history` without its first word."""
        entry = self.tables[len(history) - 1].get(history) if len(history) < self.order else None
        return (entry.backoff or 0.0) if entry else 0.0

    def sentence_marks(self) -> tuple[str, str]:
        """The words that start and end a sentence: `<s>` and `</s>`, or else HTK's."""
        return marks_among(lambda word: (word,) in self.tables[0])


def marks_among(known: Callable[[str], bool]) -> tuple[str, str]:
    """The first pair of sentence marks that a model knows."""
    for marks in ((START, END), ("<S>", "</S>"), ("!ENTER", "!EXIT")):
        if all(map(known, marks)):
            return marks
    raise HtkpyError("the language model has neither <s> and </s> nor !ENTER and !EXIT")
