"""What a search found. Times are in frames, and a span ends before `end`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._types import Records
from htkpy.data.dictionary import Pronunciation
from htkpy.data.labels import Label, Transcription
from htkpy.decode.acoustics import Acoustics
from htkpy.decode.graph import StateGraph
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
    nodes = graph.nodes[path["node"]]
    language = path["language"].cumsum(dtype=np.float64)
    columns = (
        *(nodes["origin"], graph.network.models[nodes["origin"]], nodes["number"]),
        *(path["frame"], path["score"] - language, language),
    )
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    complete = bool(path["node"][-1] == len(graph.nodes) - 1)
    words: list[WordSpan] = []
    models: list[ModelSpan] = []
    states: list[StateSpan] = []
    # The frame, and the acoustic score so far, at which the open state, model and word began.
    state_from = model_from = word_from = origin
    language_from = variant_scores = 0.0
    for place, model, number, frame, acoustic, language_to in rows:
        if number:
            states.append(StateSpan(number + 1, state_from[0], frame, acoustic - state_from[1]))
        elif model != NULL:
            name = acoustics.names[model]
            inside = _charge_exits(states, name, acoustics) if states else ()
            models.append(ModelSpan(name, model_from[0], frame, acoustic - model_from[1], inside))
            states, model_from = [], (frame, acoustic)
        elif variant := graph.network.word_ends.get(place):
            said = weights.of_pronunciation(variant)
            scores = acoustic - word_from[1], language_to - language_from - said
            words.append(WordSpan(*variant[:3], word_from[0], frame, *scores, tuple(models), said))
            models, word_from, language_from = [], (frame, acoustic), language_to
            variant_scores += said
        state_from = frame, acoustic
    score = acoustic + language_to - origin[1]
    return Hypothesis(tuple(words), score, language_to - variant_scores, frame, complete)


def _charge_exits(
    states: list[StateSpan], name: str, acoustics: Acoustics
) -> tuple[StateSpan, ...]:
    """Move each transition's score from the state that it enters to the state that it leaves.

    The transition into the model then belongs to no state, as in HTK.
    """
    matrix = acoustics.models.transitions[acoustics.models.models[name].transitions]
    rows = [state.number - 1 for state in states]
    steps = np.log(matrix[[0, *rows], [*rows, -1]]).tolist()
    return tuple(
        state._replace(score=state.score + leaving - entering)
        for state, entering, leaving in zip(states, steps[:-1], steps[1:], strict=True)
    )
