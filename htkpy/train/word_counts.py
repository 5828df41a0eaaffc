"""What the last alignment says of words: how each is pronounced, and how often a pause follows."""

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.dictionary import Dictionary
from htkpy.data.tiers import PAUSE
from htkpy.lexicon.silence import SilencePolicy
from htkpy.train.shards import Transcripts

_RARE_PRONUNCIATION = 0.1
"""As a share of the uses of its word's commonest."""
_RARE_WORD = 2
"""The most uses of a word that stands for those never heard, and gets no probability of its own."""
_PAUSE_PRIOR = 4.0
"""The uses for which the rare words' probability of a pause counts in each word's."""


class WordCounts:
    def __init__(self, transcripts: Transcripts) -> None:
        self._transcripts = transcripts
        variants = sum(map(len, transcripts.dictionary.values()))
        self._uses, self._pauses = np.zeros((2, variants), np.int64)

    def add(self, said: Ints, starts: Ints) -> None:
        """`said` numbers the pronunciations of utterances in a row, which begin at `starts`."""
        pausing = said == self._transcripts.first_variants[PAUSE]
        pausing[starts] = False
        self._uses += np.bincount(said, minlength=len(self._uses))
        self._pauses += np.bincount(said[:-1][pausing[1:]], minlength=len(self._uses))

    def lexicon(self, dictionary: Dictionary) -> Dictionary:
        """Without the pronunciations that the speech does not bear out.

        A pronunciation's probability is relative to that of its word's commonest.
        """
        counts, entries = iter((self._uses + 1).tolist()), []
        for word, variants in dictionary.items():
            own = [next(counts) for _ in variants]
            for said, count in zip(variants, own, strict=True):
                if (share := count / max(own)) >= _RARE_PRONUNCIATION:
                    known = len(own) > 1 and max(own) > 1
                    entries.append(
                        (word, said._replace(probability=round(share, 4)) if known else said)
                    )
        return Dictionary(entries)

    def silence(self) -> SilencePolicy:
        """Few pauses follow "the" and "of", so the average would be too low for unheard words."""
        words, firsts = zip(*self._transcripts.first_variants.items(), strict=True)
        uses, pauses = (np.add.reduceat(counts, firsts) for counts in (self._uses, self._pauses))
        uses[words.index(PAUSE)], rare = 0, uses <= _RARE_WORD
        average = (pauses.sum() + 1) / (uses.sum() + 2)
        usual = float(_smoothed(pauses[rare].sum(), uses[rare].sum(), average))
        own = _smoothed(pauses, uses, usual).round(3).clip(0.001, 0.999).tolist()
        after = {words[at]: own[at] for at in np.flatnonzero(uses > _RARE_WORD)}
        return SilencePolicy(self._transcripts.policy.phone, usual, after)


def _smoothed(pauses: Ints, uses: Ints, prior: float) -> Floats:
    return np.asarray((pauses + _PAUSE_PRIOR * prior) / (uses + _PAUSE_PRIOR))
