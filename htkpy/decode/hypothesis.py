"""What a search found. Times are in frames, and a span ends before `end`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, repeat
from typing import NamedTuple, TypeVar

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.data.dictionary import Pronunciation
from htkpy.data.labels import Label, Transcription
from htkpy.data.weights import Weights
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import Detail, StateGraph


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
    """The words that a search found. Their `spans` are timed in frames.

    `score` is the whole path's log likelihood, of which `language` is from the word network.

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
    confidences: tuple[float, ...] | None = None
    """For each span, the probability that it is right."""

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
    hmms: HmmSet,
    weights: Weights,
    origin: tuple[int, float] = (0, 0.0),
    finest: Detail = Detail.STATES,
) -> Hypothesis:
    """Nest the traces of a path: states in models, and models in words, down to `finest`.

    `origin` is the frame and the score from which the path starts.
    """
    detail = min(graph.detail, finest)
    states: tuple[StateSpan, ...] = ()
    models: tuple[ModelSpan, ...] = ()
    if detail == Detail.STATES:
        places, scores, _ = span_columns(path, graph, Detail.STATES, origin)
        states = tuple(map(StateSpan, *places[:3].tolist(), scores[0].tolist()))
    if detail > Detail.WORDS:
        places, scores, _ = span_columns(path, graph, Detail.MODELS, origin)
        names = list(map(hmms.names.__getitem__, places[0].tolist()))
        inside: Iterable[tuple[StateSpan, ...]] = repeat(())
        if states:
            inside = map(_charge_exits, _runs(states, places[3].tolist()), names, repeat(hmms))
        fields = zip(names, *places[1:3].tolist(), scores[0].tolist(), inside, strict=False)
        models = tuple(map(_new_model_span, fields))
    places, scores, total = span_columns(path, graph, Detail.WORDS, origin)
    *columns, stops = places.tolist()
    words, variant_scores = [], 0.0
    for place, start, end, acoustic, language, parts in zip(
        *columns, *scores.tolist(), _runs(models, stops), strict=True
    ):
        variant = graph.network.word_ends[place]
        variant_scores += (said := weights.of_pronunciation(variant))
        words.append(WordSpan(*variant[:3], start, end, acoustic, language - said, parts, said))
    node, frame, _, _, reached = path[-1].item()
    complete = node == len(graph.nodes) - 1
    return Hypothesis(tuple(words), reached - origin[1], total - variant_scores, frame, complete)


def span_columns(
    path: Records, graph: StateGraph, level: Detail, origin: tuple[int, float] = (0, 0.0)
) -> tuple[Ints, Floats, float]:
    """The words, the models or the states of a path, with a column for each.

    The integers are what it is (a word's node in the model network, a model, a state's number),
    its start, its end, and how many spans of the next level down end by then. The floats are
    its acoustic and its language score. Last comes the language score of the whole path.
    """
    frame, score = int(origin[0]), float(origin[1])
    return _span_columns(path, graph.nodes, graph.network.models, frame, score, int(level))


@kernel
def _span_columns(
    path: Records, nodes: Records, models: Ints, frame: int, score: float, level: int
) -> tuple[Ints, Floats, float]:
    places, scores = np.empty((4, len(path)), np.int64), np.empty((2, len(path)))
    count = parts = 0
    language = paid = 0.0
    for trace in path:
        node = nodes[trace["node"]]
        model, number = models[node["origin"]], node["number"]
        language += trace["language"]
        acoustic = trace["score"] - language
        ends = node["ends_word"], model != NULL and number == 0, number != 0, False
        if ends[level]:
            places[0, count] = (np.int64(node["origin"]), np.int64(model), number + 1)[level]
            places[1, count], places[2, count], places[3, count] = frame, trace["frame"], parts
            scores[0, count], scores[1, count] = acoustic - score, language - paid
            count, frame, paid = count + 1, trace["frame"], language
        if ends[level] or level == Detail.STATES.value:  # a state has only its own frames' score
            score = acoustic
        parts += ends[level + 1]
    return places[:, :count], scores[:, :count], language


def _runs(parts: tuple[Part, ...], stops: list[int]) -> list[tuple[Part, ...]]:
    return [parts[first:stop] for first, stop in pairwise([0, *stops])]


def _charge_exits(states: Sequence[StateSpan], name: str, hmms: HmmSet) -> tuple[StateSpan, ...]:
    """Move each transition's score from the state that it enters to the state that it leaves.

    The transition into the model then belongs to no state, as in HTK.
    """
    if not states:
        return ()
    matrix = hmms.transitions[hmms.physical[name].transitions]
    rows = [state.number - 1 for state in states]
    steps = np.log(matrix[[0, *rows], [*rows, -1]]).tolist()
    return tuple(
        state._replace(score=state.score + leaving - entering)
        for state, entering, leaving in zip(states, steps[:-1], steps[1:], strict=True)
    )
