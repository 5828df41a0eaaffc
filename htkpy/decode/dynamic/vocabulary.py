"""Which word of a language model each word of a lexicon is."""

from collections.abc import Collection

import numpy as np

from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram_store import NGramStore
from htkpy.data.tiers import PAUSE
from htkpy.errors import HtkpyError, counted, some_of

UNMATCHED = -1


class Vocabulary:
    """Words are matched as spelled, or else without regard to case.

    Sentence marks, the pause and `fillers` match nothing. Raises `HtkpyError` if no word does.
    """

    def __init__(self, lexicon: Dictionary, model: NGramStore, fillers: Collection[str] = ()):
        self._lexicon, self._model = lexicon, model
        self.spellings = spellings = list(lexicon)
        self.numbers = numbers = model.numbered(spellings)
        """Each spelling's number in the model, or UNMATCHED."""
        self._special = special = {*fillers, *model.sentence_marks(), PAUSE}
        numbers[[spellings.index(word) for word in special if word in lexicon]] = UNMATCHED
        if (numbers == UNMATCHED).any() and (free := self._free()):
            # Of spellings that differ only in case, the likeliest comes last and so is kept.
            free.sort(key=model.trie.score[1:].item)
            folded = {model.words[at].casefold(): at for at in free}
            lacking = self._lacking()
            numbers[lacking] = [folded.get(spellings[at].casefold(), UNMATCHED) for at in lacking]
        if (numbers == UNMATCHED).all():
            raise HtkpyError(
                f"no word of the language model ({some_of(model.words)}) "
                f"is in the dictionary ({some_of(spellings)})"
            )

    @property
    def unpronounced(self) -> list[str]:
        """The words of the model that the lexicon lacks."""
        words = map(self._model.words.__getitem__, self._free())
        return [word for word in words if word != self._model.unknown_word]

    @property
    def unpredicted(self) -> list[str]:
        """The words of the lexicon that the model lacks, but for those that print nothing."""
        words = map(self.spellings.__getitem__, self._lacking())
        return [word for word in words if self._lexicon[word][0].output != ""]

    def mismatch(self) -> str | None:
        """A sentence about the words that cannot be recognised, if there are any."""
        parts = [
            f"{counted(len(words), 'word')} of the {lack} ({some_of(words)})"
            for words, lack in (
                (self.unpronounced, "language model with no pronunciation"),
                (self.unpredicted, "dictionary with no place in the language model"),
            )
            if words
        ]
        return f"cannot recognise {' and '.join(parts)}" if parts else None

    def _free(self) -> list[int]:
        free = np.ones(len(self._model.words) + 1, np.bool_)
        free[self.numbers] = free[self._model.numbered(self._special)] = free[UNMATCHED] = False
        return list(free.nonzero()[0].tolist())

    def _lacking(self) -> list[int]:
        lacking = (self.numbers == UNMATCHED).nonzero()[0].tolist()
        return [at for at in lacking if self.spellings[at] not in self._special]
