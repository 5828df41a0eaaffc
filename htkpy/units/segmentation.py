"""Aligns speech with strings of sites, for word boundaries and the sites' statistics."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints
from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.models import ModelSet
from htkpy.decode.graph.network import chain_network
from htkpy.decode.graph.state_graph import Detail, compile_graph
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.decode.viterbi import search_graph
from htkpy.errors import HtkpyError
from htkpy.units.sites import SILENCE, STATES, measure, row_size

PRUNING = Pruning(200, 300, 1100)
_SILENCE_SITE, _PAUSE_SITE = -1, -2
_MARGIN = 15


class SpokenFrames(NamedTuple):
    """An utterance: its features, of shape (frames, vector size), and its words."""

    frames: Floats
    words: Sequence[str]


Spoken = SpokenFrames
"""Its first name."""


class Token(NamedTuple):
    """One time that a word was spoken."""

    frames: Floats
    padded: Floats
    """With a little of any pause on either side."""


class Segmentation(NamedTuple):
    rows: Floats
    """The statistics of each site, and last those of silence."""
    tokens: dict[str, list[Token]]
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
    tokens: dict[str, list[Token]] = {}
    score, frame_count = 0.0, 0
    aligned = executor.map(_align, job, utterances)
    for (frames, words), found in zip(utterances, aligned, strict=True):
        if found is None:
            continue
        np.add.at(rows, found.sites, found.rows)
        score, frame_count = score + found.score, frame_count + len(frames)
        for word, ((lead, start), (end, tail)) in zip(words, pairwise(found.pauses), strict=True):
            padded = frames[max(lead, start - _MARGIN) : min(tail, end + _MARGIN)]
            tokens.setdefault(word, []).append(Token(frames[start:end], padded))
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
