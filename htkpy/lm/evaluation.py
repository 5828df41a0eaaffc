"""How well a language model predicts a text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.data.ngram import NGramModel
from htkpy.data.ngram_store import LN10, NGramStore, NGramTrie
from htkpy.lm.lookup import advance


@dataclass(frozen=True)
class TextScore:
    """How well a model predicts a text.

    `log_probability` is in base 10, of the known words and the sentence ends.
    """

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


def score_text(model: NGramModel | NGramStore, sentences: Iterable[Sequence[str]]) -> TextScore:
    """A text's log10 probability, perplexity and rate of unknown words.

    Unknown words are counted and not scored. In a history they stand as `<unk>`. Raises
    `HtkpyError` if the model has no sentence marks.

    >>> from htkpy.lm import train_ngram
    >>> score_text(train_ngram([["a", "b"]]), [["a", "b", "c", "a"]]).oov_rate
    25.0
    """
    store = NGramStore.of(model)
    marks = store.sentence_marks()
    text = [[word for word in sentence if word not in marks] for sentence in sentences]
    numbers = store.numbered(word for sentence in text for word in (*sentence, marks[1]))
    stand_in = store.numbers.get(store.unknown_word, -1)
    unknown = (numbers < 0) | (numbers == stand_in)
    numbers[unknown] = stand_in
    scores = word_scores(store.trie, numbers, store.start_state, store.end_word)
    total = float(scores[~unknown].sum()) / LN10
    return TextScore(total, len(text), len(numbers) - len(text), int(unknown.sum()))


@kernel
def word_scores(trie: NGramTrie, words: Ints, start_state: int, end_word: int) -> Floats:
    """Natural logs, for sentences that each end in `end_word`. Word -1 clears the history."""
    scores, state = np.full(len(words), -np.inf), start_state
    for place, word in enumerate(words):
        if word < 0:
            state = 0
        else:
            scores[place], state = advance(trie, state, word)
        if word == end_word:
            state = start_state
    return scores
