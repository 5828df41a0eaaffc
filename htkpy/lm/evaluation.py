"""How well a language model predicts a text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from htkpy.data.ngram import NGramModel


@dataclass(frozen=True)
class TextScore:
    """`log_probability` is in base 10, of the known words and the sentence ends."""

    log_probability: float
    sentences: int
    words: int
    unknown_words: int

    @property
    def perplexity(self) -> float:
        predicted = self.words - self.unknown_words + self.sentences
        return math.pow(10, -self.log_probability / predicted) if predicted else math.nan

    @property
    def oov_rate(self) -> float:
        """The percentage of words that are out of the vocabulary."""
        return 100 * self.unknown_words / self.words if self.words else 0.0


def score_text(model: NGramModel, sentences: Iterable[Sequence[str]]) -> TextScore:
    """Unknown words are counted and not scored. In a history they stand as `<unk>`.

    >>> from htkpy.lm import train_ngram
    >>> score_text(train_ngram([["a", "b"]]), [["a", "b", "c", "a"]]).oov_rate
    25.0
    """
    start, end = model.sentence_marks()
    total, count, words, unknown = 0.0, 0, 0, 0
    for sentence in sentences:
        history = [start]
        for word in sentence:
            if word in (start, end):
                continue
            known = word != model.unknown_word and (word,) in model.tables[0]
            total += model.log_probability(word, history) if known else 0.0
            unknown += not known
            history.append(word if known else model.unknown_word)
        total += model.log_probability(end, history)
        count, words = count + 1, words + len(history) - 1
    return TextScore(total, count, words, unknown)
