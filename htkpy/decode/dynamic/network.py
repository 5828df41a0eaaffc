"""A lexicon joined to a language model: all that the dynamic search needs but the acoustics."""

import math
from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.context_table import SILENCE, ContextTable
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram_store import NGramStore, NGramTrie
from htkpy.data.tiers import PAUSE as PAUSE_WORD
from htkpy.decode.dynamic.vocabulary import UNMATCHED, Vocabulary
from htkpy.decode.graph.lexical_tree import grow_lexical_tree
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.lm.pieces import JOIN, joins

FILLER = UNMATCHED
"""In place of a word's number in the language model, for what that does not see."""
IMPOSSIBLE = -1e6
"""Stands for the log of zero where it is multiplied by a scale, which may be zero too."""

WORD = np.dtype(
    [
        ("number", "i4"),  # in the language model, or FILLER
        ("initial", "i4"),  # the child of the root that it starts with
        ("filler", "f4"),  # a filler's log probability
        ("variant", "f4"),  # the pronunciation's log probability
    ]
)


class Language(NamedTuple):
    """For kernels: the language model in the tree's terms."""

    trie: NGramTrie
    words: Records
    """Of type WORD, by rank."""
    rank_offsets: Ints
    """(the model's words + 1,): each word's run in `ranks`"""
    ranks: Ints
    unigrams: Floats
    """(nodes,): the best log probability under each node, with no history"""
    start_state: int
    end_word: int


class SearchNetwork:
    """The words that a lexicon and a language model share, ready for any weights and beams.

    Words are matched as spelled, or else without regard to case, and keep the lexicon's spelling.
    `fillers` are words of the lexicon, such as noises, that may stand anywhere with the given
    probability and leave the history as it was. Words may be pieces, as `htkpy.lm.pieces` marks
    them. Building takes about 0.3 s for 100,000 words.

    Raises `HtkpyError` if the two share no word, or if `contexts` lacks a phone of one.
    """

    def __init__(
        self,
        lexicon: Dictionary,
        contexts: ContextTable,
        language_model: NGramStore,
        fillers: Mapping[str, float] | None = None,
    ) -> None:
        self.lexicon, self.contexts, self.language_model = lexicon, contexts, language_model
        self.fillers = fillers = dict(fillers or {})
        if wrong := [w for w, p in fillers.items() if w not in lexicon or not 0 < p <= 1]:
            cause = "a filler needs a pronunciation, and a probability above 0 and up to 1"
            raise HtkpyError(f"{cause}: {some_of(wrong)}")
        self.vocabulary = Vocabulary(lexicon, language_model, fillers)
        spellings, numbers = self.vocabulary.spellings, self.vocabulary.numbers
        used = numbers != FILLER
        used[[spellings.index(word) for word in fillers]] = True
        self._words = [spellings[at] for at in used.nonzero()[0].tolist()]
        phones, lengths, owners, chances = self._spell()
        self._firsts = owners.searchsorted(np.arange(len(self._words)))
        joined = np.zeros((len(self._words), 2), np.bool_)
        self.pieces = {word: at for at, word in enumerate(self._words) if JOIN in word}
        joined[list(self.pieces.values())] = np.reshape(list(map(joins, self.pieces)), (-1, 2))
        self.tree, self._order = grow_lexical_tree(phones, lengths, joined[owners], contexts)
        self._owners = np.append(owners, -1)[self._order]

        words = np.zeros(len(self._order), WORD)
        words["number"] = np.append(numbers[used], FILLER)[self._owners]
        initials = self.tree.spans[1 : 1 + self.tree.places[-1]["children"]]
        words["initial"] = np.arange(len(initials)).repeat(np.diff(initials)[:, 0])
        with np.errstate(divide="ignore"):
            logs = np.log(np.append(chances, 1))
        words["variant"] = logs.clip(min=IMPOSSIBLE)[self._order]
        for word, probability in fillers.items():
            words["filler"][self._owners == self._words.index(word)] = math.log(probability)
        self.language = _language(language_model, words, self.tree.spans)

    def __repr__(self) -> str:
        return f"<SearchNetwork of {counted(len(self._words), 'word')}>"

    def entry(self, rank: int) -> tuple[str, int, Pronunciation]:
        """The word of a rank, which of its pronunciations it is, and that pronunciation."""
        if (owner := self._owners[rank]) < 0:
            return PAUSE_WORD, 0, Pronunciation((self.contexts.phones[SILENCE],), "")
        word, variant = self._words[owner], int(self._order[rank] - self._firsts[owner])
        return word, variant, self.lexicon[word][variant]

    def by_rank(self, values: Mapping[str, float], default: float) -> Floats:
        """A value for each rank, from those of some words."""
        if not values:
            return np.full(len(self._owners), default, np.float64)
        listed = [*map(values.get, self._words, repeat(default)), default]
        return np.array(listed, np.float64).take(self._owners)

    def words_within(self, phones: Iterable[str]) -> list[str]:
        """The words that can be said with only these phones."""
        within = frozenset(phones)
        spelled = self.lexicon.spellings(self._words if within else ())
        return list({self._words[at]: None for at, said, _ in spelled if within.issuperset(said)})

    def mismatch(self) -> str | None:
        """A sentence about the words that cannot be recognised, if there are any."""
        return self.vocabulary.mismatch()

    def _spell(self) -> tuple[Ints, Ints, Ints, Floats]:
        """The phones' numbers, joined, and each pronunciation's length, word and probability."""
        joined: list[int] = []
        lengths, owners, chances, number = [], [], [], self.contexts.numbers.__getitem__
        try:
            for owner, phones, chance in self.lexicon.spellings(self._words):
                if not phones:
                    raise HtkpyError(f"'{self._words[owner]}' has no phones")
                joined += map(number, phones)
                lengths.append(len(phones))
                owners.append(owner)
                chances.append(1.0 if chance is None else chance)
        except KeyError as error:
            (phone,), spelt = error.args, self.lexicon.spellings(self._words)
            users = {self._words[owner]: None for owner, phones, _ in spelt if phone in phones}
            raise HtkpyError(f"no model for phone '{phone}', used by {some_of(users)}") from None
        return np.fromiter(joined, np.int32), np.array(lengths), np.array(owners), np.array(chances)


def _language(model: NGramStore, words: Records, spans: Ints) -> Language:
    numbers = words["number"]
    scores = np.where(numbers == FILLER, words["filler"], model.trie.score[1 + numbers])
    padded = np.append(scores, 0).astype(np.float32).clip(min=IMPOSSIBLE)
    unigrams = np.maximum.reduceat(padded, spans.ravel())[::2].copy()
    offsets = np.bincount(numbers + 1, minlength=len(model.words) + 1).cumsum(dtype=np.int32)
    ranks = numbers.argsort(kind="stable").astype(np.int32)
    return Language(model.trie, words, offsets, ranks, unigrams, model.start_state, model.end_word)
