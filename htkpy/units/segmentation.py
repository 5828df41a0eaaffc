"""Aligns speech with strings of sites, for word boundaries and the sites' statistics.

Learning starts here, with a model for each letter, and from those the rules of spelling.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints
from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.models import ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.data.spelling import SpellingRules
from htkpy.decode.graph.network import chain_network
from htkpy.decode.graph.state_graph import Detail, compile_graph
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.decode.viterbi import search_graph
from htkpy.errors import HtkpyError
from htkpy.hmm.topology import add_short_pause, flat_models, left_to_right
from htkpy.lexicon.letters import letters_of
from htkpy.train.moments import Moments
from htkpy.train.statistics import Statistics, accumulate, transcript_graph
from htkpy.train.update import Update, update_models
from htkpy.units.letter_trees import MOST_USES, grow_letter_trees
from htkpy.units.sites import (
    SILENCE,
    STATES,
    USES,
    by_state,
    consecutive,
    measure,
    pool,
    row_size,
    unit_models,
)

PRUNING = Pruning(200, 300, 1100)
_SILENCE_SITE, _PAUSE_SITE = -1, -2
_MARGIN = 15
_FLAT_START_FRAMES = 100_000
_FLAT_START_PASSES = 6
_SKIPPING_PASSES = 3


class SpokenFrames(NamedTuple):
    """An utterance: its features, of shape (frames, vector size), and its words."""

    frames: Floats
    words: Sequence[str]


class WordToken(NamedTuple):
    """One time that a word was spoken."""

    frames: Floats
    padded: Floats
    """With a little of any pause on either side."""


class Segmentation(NamedTuple):
    rows: Floats
    """The statistics of each site, and last those of silence."""
    tokens: dict[str, list[WordToken]]
    log_likelihood: float
    """The average for a frame."""


class _Job(NamedTuple):
    acoustics: Acoustics
    sites: Mapping[str, Sequence[int]]
    models: Ints
    """The model of each site, then of a pause, then of silence."""


class _Aligned(NamedTuple):
    sites: Ints
    rows: Floats
    pauses: list[tuple[int, int]]
    """Before, between and after the words."""
    score: float


def segment(
    utterances: Sequence[SpokenFrames],
    sites: Mapping[str, Sequence[int]],
    site_units: Ints,
    models: ModelSet,
    executor: Executor,
) -> Segmentation:
    """`sites` spells each word, and `site_units` has the number of each site's model."""
    acoustics = Acoustics(models)
    job = _Job(acoustics, sites, np.append(site_units, acoustics.number_all(["sp", SILENCE])))
    rows = np.zeros((len(site_units) + 1, row_size(models.vector_size)))
    tokens: dict[str, list[WordToken]] = {}
    score, frame_count = 0.0, 0
    aligned = executor.map(_align, job, utterances)
    for (frames, words), found in zip(utterances, aligned, strict=True):
        if found is None:
            continue
        np.add.at(rows, found.sites, found.rows)
        score, frame_count = score + found.score, frame_count + len(frames)
        for word, ((lead, start), (end, tail)) in zip(words, pairwise(found.pauses), strict=True):
            padded = frames[max(lead, start - _MARGIN) : min(tail, end + _MARGIN)]
            tokens.setdefault(word, []).append(WordToken(frames[start:end], padded))
    if not frame_count:
        raise HtkpyError(
            "no utterance could be aligned: too little speech, or under 30 ms a letter"
        )
    return Segmentation(rows, tokens, score / frame_count)


def _align(job: _Job, utterance: SpokenFrames) -> _Aligned | None:
    frames, words = utterance
    inside = [site for word in words for site in (*job.sites[word], _PAUSE_SITE)]
    chain = np.array([_SILENCE_SITE, *inside, _SILENCE_SITE])
    graph = compile_graph(chain_network(job.models[chain].tolist()), job.acoustics, Detail.STATES)
    try:
        path = search_graph(graph, job.acoustics.emissions(frames), PRUNING).path
    except NoPathError:
        return None
    nodes, ends = graph.nodes[path["node"][:-1]], path["frame"][:-1]
    is_state, places = nodes["number"] > 0, nodes["origin"] - 1
    lengths = np.diff(ends[is_state], prepend=0)
    cells = np.repeat(places[is_state] * STATES + nodes["number"][is_state] - 1, lengths)
    rows = measure(frames, cells, len(chain))
    exits, pauses = ends[~is_state].tolist(), np.flatnonzero(chain == _PAUSE_SITE).tolist()
    quiet = [(0, exits[0]), *((exits[at - 1], exits[at]) for at in pauses)]
    quiet[-1] = quiet[-1][0], len(frames)
    kept = chain != _PAUSE_SITE
    return _Aligned(chain[kept], rows[kept], quiet, float(path["score"][-1]))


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
        rows[:-1] *= MOST_USES / np.maximum(rows[:-1, USES, None], MOST_USES)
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
