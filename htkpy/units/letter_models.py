"""The start of unit learning: a model for each letter, and from them the rules of spelling."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.models import ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.data.spelling import SpellingRules
from htkpy.decode.pruning import NoPathError
from htkpy.hmm.topology import add_short_pause, flat_models, left_to_right
from htkpy.lexicon.letters import letters_of
from htkpy.train.moments import Moments
from htkpy.train.statistics import Statistics, accumulate, transcript_graph
from htkpy.train.update import Update, update_models
from htkpy.units.letter_trees import grow_letter_trees
from htkpy.units.segmentation import PRUNING, SpokenFrames, segment
from htkpy.units.sites import SILENCE, STATES, USES, by_state, consecutive, pool, unit_models

_FLAT_START_FRAMES = 100_000
_FLAT_START_PASSES = 6
_SKIPPING_PASSES = 3
_MOST_USES = 10


def learn_spelling(
    utterances: Sequence[SpokenFrames],
    kind: ParameterKind,
    moments: Moments,
    size: int,
    executor: Executor,
) -> tuple[SpellingRules, Floats, Floats]:
    """Rules with up to `size` sounds, the statistics of those sounds, and those of silence."""
    spellings = {word: letters_of(word) for utterance in utterances for word in utterance.words}
    letters = sorted({letter for spelling in spellings.values() for letter in spelling})
    number = {letter: place for place, letter in enumerate(letters)}
    site_letters = np.array([number[letter] for word in spellings.values() for letter in word])
    sites = consecutive({word: len(spelling) for word, spelling in spellings.items()})
    floor = 0.01 * moments.variance
    sample = utterances[:: -(-moments.count // _FLAT_START_FRAMES)]
    models = _flat_start(sample, spellings, letters, kind, moments, executor)
    for _ in range(1 + _SKIPPING_PASSES):
        rows = segment(utterances, sites, site_letters, models, executor).rows
        # Spelling serves the rare words, so a few common ones must not dictate it.
        rows[:-1] *= _MOST_USES / np.maximum(rows[:-1, USES, None], _MOST_USES)
        pooled = pool(rows, np.append(site_letters, len(letters)), len(letters) + 1)
        # One frame of the whole data keeps a letter that was hardly heard usable.
        by_state(pooled)[:] += (
            np.concatenate([[moments.count], moments.sums, moments.squares]) / moments.count
        )
        models = unit_models(pooled, letters, kind, floor, skips=True)
    return *grow_letter_trees(list(spellings.values()), rows[:-1], size, floor), rows[-1]


def _flat_start(
    utterances: Sequence[SpokenFrames],
    spellings: Mapping[str, Sequence[str]],
    letters: Sequence[str],
    kind: ParameterKind,
    moments: Moments,
    executor: Executor,
) -> ModelSet:
    transitions = {name: left_to_right(STATES) for name in [*letters, SILENCE]}
    models = flat_models(transitions, kind, moments.mean, moments.variance, 0.01 * moments.variance)
    for done in range(_FLAT_START_PASSES):
        if done == _FLAT_START_PASSES // 2:  # a pause needs silence to be known first
            models = add_short_pause(models)
        pause = ["sp"] * ("sp" in models)
        work = [
            (frames, [SILENCE, *(x for word in words for x in (*spellings[word], *pause)), SILENCE])
            for frames, words in utterances
        ]
        total = Statistics.zeros(models)
        for statistics in executor.map_shards(_accumulate, Acoustics(models), work, 16):
            total += statistics
        models = update_models(models, total, Update())
    return models


def _accumulate(acoustics: Acoustics, shard: Sequence[tuple[Floats, list[str]]]) -> Statistics:
    statistics = Statistics.zeros(acoustics.models)
    for frames, names in shard:
        with suppress(NoPathError):  # later passes, where letters may be skipped, can use it
            accumulate(statistics, acoustics, transcript_graph(acoustics, names), frames, PRUNING)
    return statistics
