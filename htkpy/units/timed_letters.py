"""Units for speech whose words are mostly rare: letters, each as long as its context makes it.

A letter that carries an unwritten vowel lasts long, and one that is hardly said is short. That
follows from its neighbours, so it carries over to words that were never heard. Every letter keeps
a unit of its own, because dropping or merging letters makes homophones of rare words.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.data.spelling import UnitLexicon
from htkpy.errors import HtkpyError
from htkpy.lexicon.letters import letters_of
from htkpy.units.letter_trees import grow_length_trees

_MOST_USES = 10
"""Spelling serves the rare words, so a few common ones must not dictate it."""


class TimedLetters(NamedTuple):
    lexicon: UnitLexicon
    sizes: dict[str, int]
    """The states of each unit."""


def learn_timed_letters(
    utterances: Iterable[tuple[Sequence[str], Sequence[int]]], frames_per_state: float
) -> TimedLetters:
    """From each utterance's words, and the frames that each of their letters took in alignment."""
    tokens: dict[tuple[str, ...], list[Floats]] = {}
    for words, frames in utterances:
        logs, start = np.log(frames), 0
        for spelling in map(letters_of, words):
            tokens.setdefault(spelling, []).append(logs[start : (start := start + len(spelling))])
    if not tokens:
        raise HtkpyError("learning units needs at least one aligned word")
    rows = [
        min(len(logs), _MOST_USES)
        * np.column_stack([np.ones(len(spelling)), np.mean(logs, axis=0)])
        for spelling, logs in tokens.items()
    ]
    rules, sounds = grow_length_trees(list(tokens), np.vstack(rows), frames_per_state)
    sizes = {f"{letter}_{states}": states for letter, states in sounds}
    return TimedLetters(UnitLexicon(tuple(sizes), rules, {}), sizes)
