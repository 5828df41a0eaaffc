"""What a search found. Times are in frames, and a span ends before `end`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, repeat
from typing import NamedTuple, TypeVar

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.data.dictionary import Pronunciation
from htkpy.data.labels import Label, Transcription
from htkpy.decode.acoustics import Acoustics
from htkpy.decode.graph import Detail, StateGraph
from htkpy.decode.network import NULL, Weights


class StateSpan(NamedTuple):
    """`number` counts from 2, as HTK does. `score` includes the transition out of the state."""

    number: int
    start: int
    end: int
    score: float


class ModelSpan(NamedTuple):
    """`name` is the physical model's. A tee model that was skipped has `start == end`."""

    name: str
    start: int
    end: int
    score: float
    states: tuple[StateSpan, ...] = ()


_new_model_span = partial(tuple.__new__, ModelSpan)
"""Twice as fast as the constructor, and an hour of speech has 50,000 of them."""
Part = TypeVar("Part")


class WordSpan(NamedTuple):
    """`language` is the scaled language model score with the penalty.

    `variant` counts from 0, and `variant_score` is its scaled log probability.
    """

    word: str
    variant: int
    pronunciation: Pronunciation
    start: int
    end: int
    acoustic: float
    language: float
    models: tuple[ModelSpan, ...] = ()
    variant_score: float = 0.0

    @property
    def score(self) -> float:
        return self.acoustic + self.language + self.variant_score

    @property
    def output(self) -> str:
        """What is printed for the word, which may be nothing."""
        return self.word if self.pronunciation.output is None else self.pronunciation.output


@dataclass(frozen=True)
class Hypothesis:
    """`score` is the whole path's log likelihood, of which `language` is from the word network.

    A hypothesis that is not `complete` has the words that its path finished. `beam` is the one that
    found it, and `mean_active` the states that the search kept in a frame.
    """

    spans: tuple[WordSpan, ...]
    score: float
    language: float
    frame_count: int
    complete: bool = True
    beam: float = math.inf
    mean_active: float = 0.0

    @property
    def words(self) -> list[str]:
        """The output symbols."""
        return [span.output for span in self.spans if span.output]

    def transcription(self, period: int = 100_000) -> Transcription:
        """The output symbols with their times and scores, for frames of `period` ticks."""
        labels = (
            Label(span.output, span.start * period, span.end * period, span.score)
            for span in self.spans
        )
        return Transcription(tuple(label for label in labels if label.name))


def read_path(
    path: Records,
    graph: StateGraph,
    acoustics: Acoustics,
    weights: Weights,
    origin: tuple[int, float] = (0, 0.0),
) -> Hypothesis:
    """Nest the traces of a path: states in models, and models in words.

    `origin` is the frame and the score from which the path starts.
    """
    at, network, size = path["node"], graph.network, len(path)
    places = graph.nodes["origin"][at]
    # Totals since the origin, which is row 0. Trace i is row i + 1.
    frames, acoustic, language = np.empty(size + 1, np.int32), *np.zeros((2, size + 1))
    path["language"].cumsum(out=language[1:])
    frames[0], frames[1:] = origin[0], path["frame"]
    acoustic[0], acoustic[1:] = origin[1], path["score"] - language[1:]
    (ends,) = graph.nodes["ends_word"][at].nonzero()
    inside: Iterable[tuple[ModelSpan, ...]] = repeat(())
    if graph.detail > Detail.WORDS:
        models, numbers = network.models[places], graph.nodes["number"][at]
        (exits,) = ((models != NULL) & (numbers == 0)).nonzero()
        names = [acoustics.names[model] for model in models[exits].tolist()]
        states: Iterable[tuple[StateSpan, ...]] = repeat(())
        if graph.detail == Detail.STATES:
            (rows,) = numbers.nonzero()
            scores = (acoustic[rows + 1] - acoustic[rows]).tolist()
            columns = (numbers[rows] + 1).tolist(), *_spans(frames, acoustic, rows)[:2], scores
            runs = _runs(tuple(map(StateSpan, *columns)), rows, exits)
            states = map(_charge_exits, runs, names, repeat(acoustics))
        fields = zip(names, *_spans(frames, acoustic, exits), states, strict=False)
        inside = _runs(tuple(map(_new_model_span, fields)), exits, ends)
    totals = [0.0, *language[ends + 1].tolist()]
    words, variant_scores = [], 0.0
    for place, start, end, score, (before, after), parts in zip(
        places[ends].tolist(),
        *_spans(frames, acoustic, ends),
        pairwise(totals),
        inside,
        strict=False,
    ):
        variant = network.word_ends[place]
        variant_scores += (said := weights.of_pronunciation(variant))
        words.append(WordSpan(*variant[:3], start, end, score, after - before - said, parts, said))
    return Hypothesis(
        tuple(words),
        float(path["score"][-1]) - origin[1],
        float(language[-1]) - variant_scores,
        int(frames[-1]),
        complete=bool(at[-1] == len(graph.nodes) - 1),
    )


def _spans(frames: Ints, totals: Floats, traces: Ints) -> tuple[list[int], list[int], list[float]]:
    """The starts, ends and scores of the stretches that end at `traces`."""
    rows = np.zeros(len(traces) + 1, np.int64)
    rows[1:] = traces + 1
    edges, reached = frames[rows].tolist(), totals[rows]
    return edges[:-1], edges[1:], (reached[1:] - reached[:-1]).tolist()


def _runs(parts: tuple[Part, ...], traces: Ints, ends: Ints) -> list[tuple[Part, ...]]:
    """Divide the `parts` that end at `traces` among the wholes that end at `ends`."""
    return [parts[a:b] for a, b in pairwise([0, *traces.searchsorted(ends).tolist()])]


def _charge_exits(
    states: Sequence[StateSpan], name: str, acoustics: Acoustics
) -> tuple[StateSpan, ...]:
    """Move each transition's score from the state that it enters to the state that it leaves.

    The transition into the model then belongs to no state, as in HTK.
    """
    if not states:
        return ()
    matrix = acoustics.models.transitions[acoustics.models.models[name].transitions]
    rows = [state.number - 1 for state in states]
    steps = np.log(matrix[[0, *rows], [*rows, -1]]).tolist()
    return tuple(
        state._replace(score=state.score + leaving - entering)
        for state, entering, leaving in zip(states, steps[:-1], steps[1:], strict=True)
    )
