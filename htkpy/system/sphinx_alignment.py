"""Forced alignment by `sphinx3_align`'s rules, in Sphinx's own terms.

A sentence stands between `<s>` and `</s>`, and one filler may come after each of its words.
A frame's score is the transition that led to it, and its senone's log likelihood less the best
rival's. The rivals are the senones of the phones without context, and those on the path.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.acoustic.context_table import ContextTable, Position
from htkpy.acoustic.sphinx_contexts import row_table
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.lattice import Lattice
from htkpy.data.ngram import END, START
from htkpy.data.sphinx import POSITIONS, SphinxModel
from htkpy.data.tiers import PAUSE
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail
from htkpy.decode.hypothesis import ModelSpan, WordSpan
from htkpy.decode.pruning import Pruning
from htkpy.formats.sphinx.segments import FrameState, Segment
from htkpy.hmm.density import Scorer, emission
from htkpy.hmm.sphinx_models import Floors, sphinx_model_set


class SphinxAlignment(NamedTuple):
    words: list[Segment]
    pronunciations: list[tuple[str, ...]]
    phones: list[Segment]
    frames: list[FrameState]
    senones: Ints


class SphinxAligner:
    """`beam` is a natural log. Scores are whole logs to the base `log_base`."""

    def __init__(
        self,
        model: SphinxModel,
        dictionary: Dictionary,
        *,
        floors: Floors | None = None,
        beam: float = math.inf,
        log_base: float = 1.0003,
        pauses: bool = True,
    ) -> None:
        self._definition, self._unit = model.definition, math.log(log_base)
        models, row_models = sphinx_model_set(model, floors)
        self._rows = row_table(self._definition, word_edges=False)
        table = ContextTable(self._rows.phones, row_models[self._rows.models])
        quiet = (Pronunciation(table.phones[:1]),)
        fillers = {START: quiet, END: quiet, PAUSE: quiet, **model.noises}
        self._fillers = [word for word in fillers if pauses and word not in (START, END)]
        entries = ((w, said) for w in fillers if w not in dictionary for said in fillers[w])
        words = dictionary.plus(entries)
        self._decoder = Decoder(models, words, pruning=Pruning(beam), contexts=table)

    def align(self, frames: Floats, words: Sequence[str]) -> SphinxAlignment:
        """Raises HtkpyError for an unknown word, and NoPathError if the words do not fit."""
        graph = self._decoder.compile(self._network([START, *words, END]), Detail.STATES)
        spans = self._decoder.recognise(frames, graph).spans
        phones = [model for word in spans for model in word.models]
        senones, states, steps = self._follow(phones, len(frames))
        scorer = self._decoder.acoustics.emissions(frames).scorer()
        rivals = np.union1d(self._definition.senones[: len(self._rows.phones)], senones)
        _add_emissions(scorer, senones, rivals.astype(np.int32), steps)
        scores: list[int] = np.trunc(steps / self._unit).clip(-(2**31) + 1).astype(int).tolist()

        def segment(span: WordSpan | ModelSpan, name: str) -> Segment:
            return Segment(span.start, span.end - 1, sum(scores[span.start : span.end]), name)

        segments, path = [], list[FrameState]()
        for span, row in zip(phones, self._rows_of(spans), strict=True):
            name, left, right, position = self._triphone(row)
            segments.append(segment(span, name)._replace(left=left, right=right, position=position))
            path += (
                FrameState(name, states[at], scores[at], left, right, position or "u")
                for at in range(span.start, span.end)
            )
        said = [word.pronunciation.phones for word in spans]
        return SphinxAlignment([segment(w, w.word) for w in spans], said, segments, path, senones)

    def _network(self, sentence: list[str]) -> Lattice:
        words, arcs = list(sentence), []
        for before, after in pairwise(range(len(sentence))):
            arcs.append((before, after, 0.0))
            for node, _ in enumerate(self._fillers, len(words)):
                arcs += [(before, node, 0.0), (node, after, 0.0)]
            words += self._fillers
        return Lattice.from_arcs(words, arcs)

    def _follow(self, phones: list[ModelSpan], length: int) -> tuple[Ints, list[int], Floats]:
        """Each frame's senone, its state from 0, and the log probability of the step to it."""
        hmms = self._decoder.acoustics
        senones, states, chances = np.empty(length, np.int32), list[int](), np.ones(length + 1)
        for phone in phones:
            model = hmms.physical[phone.name]
            path = [s.number - 1 for s in phone.states for _ in range(s.start, s.end)]
            matrix = hmms.transitions[model.transitions]
            chances[phone.start + 1 : phone.end + 1] = matrix[path, [*path[1:], -1]]
            senones[phone.start : phone.end] = [model.states[state - 1] for state in path]
            states += (state - 1 for state in path)
        return senones, states, np.log(chances[:-1])

    def _rows_of(self, words: Sequence[WordSpan]) -> Ints:
        """The rows that were used, which for an unseen triphone are those that it fell back to."""
        phones = [self._rows.numbers[name] for word in words for name in word.pronunciation.phones]
        places = [place for word in words for place in Position.in_word(len(word.models))]
        return self._rows.full[phones, [phones[0], *phones[:-1]], [*phones[1:], phones[-1]], places]

    def _triphone(self, row: int) -> tuple[str, str | None, str | None, str | None]:
        if row < len(names := self._definition.phones):
            return names[row], None, None, None
        phone, left, right, place = self._definition.triphones[row - len(names)]
        return names[phone], names[left], names[right], POSITIONS[place]


@kernel
def _add_emissions(scorer: Scorer, senones: Ints, rivals: Ints, scores: Floats) -> None:
    for frame in range(len(senones)):
        best = -np.inf
        for rival in rivals:
            best = max(best, emission(scorer, rival, frame))
        scores[frame] += emission(scorer, senones[frame], frame) - best
