"""Recognition with an n-gram model of any size."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np

from htkpy._runtime.cache import per_object
from htkpy._types import Floats
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.data.weights import Weights
from htkpy.decode.dynamic.instances import MOVE, Models, lay_out_models, new_active
from htkpy.decode.dynamic.look_ahead import Memo, new_memo
from htkpy.decode.dynamic.network import SearchNetwork
from htkpy.decode.dynamic.search import (
    DONE,
    LABEL,
    MORE_INSTANCES,
    MORE_MEMO,
    WORD_END,
    Beams,
    Between,
    Costs,
    run_search,
)
from htkpy.decode.dynamic.word_ends import WordEnds
from htkpy.decode.graph.lexical_tree import PAUSE
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.decode.tokens import NO_LIMIT
from htkpy.errors import HtkpyError, some_of
from htkpy.hmm.density import Scorer
from htkpy.lm.pieces import joins

_MOST_INSTANCES, _MOST_TRACES = 1 << 22, 1 << 26
"""Each bounds the search's memory to about a gigabyte or two."""


@dataclass
class _Room:
    """What one search at a time works in, kept for the next. Sizes grow as searches need."""

    memo: Memo = field(default_factory=lambda: new_memo(1 << 19))
    instances: int = 1 << 15
    traces: int = 512
    """Labels, and word ends, for each frame."""


_spare_rooms = per_object(lambda network: list[_Room]())


@dataclass(frozen=True, eq=False)
class DynamicDecoder:
    """Acoustic models and a `SearchNetwork`, ready to search. Threads may share one.

        network = SearchNetwork(lexicon, table, read_language_model("lm.arpa"))
        decoder = DynamicDecoder(Acoustics(models), network, Weights(14, -5), Pruning(160))
        decoder.recognise(features.frames).words
        replace(decoder, weights=Weights(12)).search(features.frames).lattice()

    A pause may stand at the start and after each word, with the probability `pause`, or that which
    `pause_after` gives for the word. The language scale applies to it, as in the static search.
    """

    acoustics: HmmSet
    network: SearchNetwork
    weights: Weights = field(default_factory=Weights)
    pruning: Pruning = field(default_factory=Pruning)
    pause: float = 0.5
    pause_after: Mapping[str, float] = field(default_factory=dict)

    def recognise(self, frames: Floats | Emissions, *, partial: bool = False) -> Hypothesis:
        """The best path for `frames`, of shape (frames, vector size).

        Raises `NoPathError` if no path finishes a word or a pause in the last frame. With
        `partial`, the path that finished one last will do.
        """
        return self.search(frames, partial=partial).best

    def search(self, frames: Floats | Emissions, *, partial: bool = False) -> WordEnds:
        """As `recognise`, but keeps the rivals of the best path for a lattice.

        Memory grows with the frames, so cut speech of more than a few minutes.
        """
        scorer = self.acoustics.emissions(frames).scorer()
        spare = _spare_rooms(self.network)
        try:
            room = spare.pop()
        except IndexError:
            room = _Room()
        for beam in self.pruning.beams():
            if (found := self._search(scorer, len(frames), beam, room)).complete:
                break
        spare.append(room)
        if not (partial or found.complete):
            raise NoPathError.explain(len(frames), 0, beam)
        return found

    def _search(self, scorer: Scorer, count: int, beam: float, room: _Room) -> WordEnds:
        network, states = self.network, self.pruning.max_active
        limit = math.ceil(states / self.acoustics.states_per_model) if states else _MOST_INSTANCES
        beams = Beams(
            min(float(beam), NO_LIMIT), min(float(self.pruning.word_beam), NO_LIMIT), limit
        )
        fixed = network.tree, network.language, self._models, scorer, count, self._costs
        while True:
            size, traces = room.instances, min(room.traces * (count + 1), _MOST_TRACES)
            moves = np.empty(size, MOVE), np.empty(size, MOVE), np.empty(size, np.int32)
            left = np.empty(traces, LABEL), np.empty(traces, WORD_END), np.empty(5, np.int64)
            between = Between(*moves, np.zeros(len(network.language.words), np.int32), *left)
            status, labels, ends, tokens = run_search(
                *fixed, beams, room.memo, new_active(size, self._models), between
            )
            if status == DONE:
                kept = between.labels[:labels], between.ends[:ends]
                return WordEnds(network, self._costs, *kept, count, beam, tokens / max(count, 1))
            if status == MORE_MEMO:
                room.memo = new_memo(2 * len(room.memo.rows))
            elif status == MORE_INSTANCES and size < _MOST_INSTANCES:
                room.instances *= 2
            elif status != MORE_INSTANCES and traces < _MOST_TRACES:
                room.traces *= 4
            else:
                raise HtkpyError(
                    f"a search of {count:,} frames with a beam of {beam:g} needs too much memory. "
                    "Narrow the beam, limit the active states, or cut the speech."
                )

    @cached_property
    def _costs(self) -> Costs:
        if wrong := [p for p in (self.pause, *self.pause_after.values()) if not 0 <= p < 1]:
            raise HtkpyError(f"a pause's probability must be from 0 and below 1, not {wrong[0]:g}")
        unfinished = {piece: 0.0 for piece in self.network.pieces if joins(piece)[1]}
        after = {**self.pause_after, **unfinished}
        chances = np.append(self.network.by_rank(after, self.pause), self.pause)
        chances[PAUSE] = 0
        with np.errstate(divide="ignore"):
            pauses = np.log(np.column_stack([chances, 1 - chances])).astype(np.float32)
        scale, penalty, variant_scale = map(float, astuple(self.weights))
        return Costs(scale, penalty, variant_scale, pauses)

    @cached_property
    def _models(self) -> Models:
        models, table = lay_out_models(self.acoustics.topologies), self.network.contexts
        if not 0 <= table.models.min() <= table.models.max() < len(models.records):
            raise HtkpyError("the table of contexts is for another model set")
        if (tees := models.records["tee"] > -math.inf).any():
            skipped = tees[table.models].reshape(len(table.phones), -1).any(axis=1)
            if timeless := self.network.words_within(np.compress(skipped, table.phones).tolist()):
                raise HtkpyError(f"a word must take some time, and {some_of(timeless)} may not")
        return models
