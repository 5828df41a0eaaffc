"""What the last alignment says of words: how each is pronounced, and how often a pause follows."""

from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.dictionary import Dictionary
from htkpy.data.tiers import PAUSE
from htkpy.lexicon.silence import SilencePolicy
from htkpy.train.shards import Transcripts

_RARE_PRONUNCIATION = 0.1
"""As a share of the uses of its word's commonest."""
_RARE_WORD = 2
"""The most uses of a word that stands for those never seen, and gets no probability of its own."""
_PAUSE_PRIOR = 4.0
"""The uses for which the rare words' probability of a pause counts in each word's."""


def counted_lexicon(dictionary: Dictionary, said: Sequence[Ints]) -> Dictionary:
    """Without the pronunciations that the speech does not bear out.

    `said` numbers each utterance's pronunciations. A pronunciation's probability is relative to
    that of its word's commonest.
    """
    uses = np.bincount(np.concatenate(said), minlength=sum(map(len, dictionary.values())))
    counts, entries = iter((uses + 1).tolist()), []
    for word, variants in dictionary.items():
        own = [next(counts) for _ in variants]
        for variant, count in zip(variants, own, strict=True):
            if (share := count / max(own)) >= _RARE_PRONUNCIATION:
                known = len(own) > 1 and max(own) > 1
                entries.append(
                    (word, variant._replace(probability=round(share, 4)) if known else variant)
                )
    return Dictionary(entries)


def counted_pauses(transcripts: Transcripts, said: Sequence[Ints]) -> SilencePolicy:
    """Few pauses follow "the" and "of", so the average would be too low for unseen words."""
    words, firsts = zip(*transcripts.first_variants.items(), strict=True)
    paused = [own[:-1][own[1:] == transcripts.first_variants[PAUSE]] for own in said]
    owners = (np.searchsorted(firsts, np.concatenate(own), "right") - 1 for own in (said, paused))
    uses, pauses = (np.bincount(own, minlength=len(words)) for own in owners)
    uses[words.index(PAUSE)], rare = 0, uses <= _RARE_WORD
    average = (pauses.sum() + 1) / (uses.sum() + 2)
    usual = float(_smoothed(pauses[rare].sum(), uses[rare].sum(), average))
    own = _smoothed(pauses, uses, usual).round(3).clip(0.001, 0.999).tolist()
    after = {words[at]: own[at] for at in np.flatnonzero(uses > _RARE_WORD)}
    return SilencePolicy(transcripts.policy.phone, usual, after)


def _smoothed(pauses: Ints, uses: Ints, prior: float) -> Floats:
    return np.asarray((pauses + _PAUSE_PRIOR * prior) / (uses + _PAUSE_PRIOR))
