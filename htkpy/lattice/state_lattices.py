"""Lattices whose words are aligned to states once, and can then be scored by any parameters.

A *cell* is a senone at a frame. Many words of a lattice pass through the same cells, so each cell
is scored once. Cells are sorted by senone and then by frame, which makes a word's stay in one state
a run of cells: its score is a difference of running sums, and no pass walks a word frame by frame.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._runtime.simd import WIDTH
from htkpy._types import Bools, Floats, Ints, Records
from htkpy.acoustic.context_table import SILENCE, ContextTable, Position
from htkpy.acoustic.hmm_set import HmmSet, Topologies
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.hmm.density import Scorer, emission
from htkpy.hmm.occupancy import occupancy_records
from htkpy.lattice.sorted_lattice import SortedLattice
from htkpy.lm.pieces import joins

_BEAM = 80.0
"""For aligning one word between known times."""
_NO_SENONES = np.zeros(0, np.int64)


class StateLattice(NamedTuple):
    """A *segment* is a word's models between two times. Arcs share them."""

    fixed: Floats
    """(arcs,): all of an arc's score but the likelihoods of its frames"""
    sources: Ints
    targets: Ints
    segments: Ints
    """(arcs,)"""
    owners: Ints
    """(stays,): the segment of each"""
    firsts: Ints
    """(stays,): the first cell of each"""
    durations: Ints
    runs: Ints
    """(runs, 3): the cells, as a senone, its first frame and a number of frames"""
    reference: Ints
    """(frames,): the cell of the true transcript at each. Empty if there is none."""

    def cells(self) -> Records:
        senones, starts, lengths = self.runs.T
        frames = np.arange(lengths.sum()) + np.repeat(starts - lengths.cumsum() + lengths, lengths)
        return occupancy_records(frames, np.repeat(senones, lengths), 0.0)

    def arc_sums(self, cell_values: Floats) -> Floats:
        """For each arc, the sum over the cells that its word passes through."""
        running = np.append(0.0, cell_values.cumsum(dtype=np.float64))
        stays = running[self.firsts + self.durations] - running[self.firsts]
        totals = np.bincount(self.owners, stays, self.segments.max() + 1)
        return np.asarray(totals[self.segments], np.float64)

    def arc_scores(self, cell_scores: Floats) -> Floats:
        return np.asarray(self.fixed + self.arc_sums(cell_scores))

    def occupancies(self, cell_scores: Floats, scale: float) -> tuple[Floats, float]:
        """Each cell's posterior, and the log sum over paths, whose scores are scaled."""
        scores = scale * self.arc_scores(cell_scores)
        words = (None,) * (int(self.targets.max()) + 1)
        graph = SortedLattice(Lattice(words, self.sources, self.targets, scores))
        logs, total = graph.through(scores, summed=True)
        stays, size = np.bincount(self.segments, np.exp(logs))[self.owners], len(cell_scores) + 1
        steps = np.bincount(self.firsts, stays, size)
        return (steps - np.bincount(self.firsts + self.durations, stays, size)).cumsum()[:-1], total


class LatticeAligner:
    """For models whose states each lead only to themselves and the next."""

    def __init__(self, hmms: HmmSet, table: ContextTable, lexicon: Dictionary) -> None:
        self._hmms, self._table, self._lexicon = hmms, table, lexicon
        self._full = np.ascontiguousarray(table.full)

    def align(
        self, lattice: Lattice, weights: Weights, scorer: Scorer, reference: Ints = _NO_SENONES
    ) -> StateLattice:
        """`lattice` is the dynamic search's, with its times in frames and its pauses null.

        `reference` has the true senone of each frame, where that is known.
        """
        assert lattice.times is not None
        phones, positions, offsets, spellings = self._spelled(lattice)
        sources, targets, frames = lattice.sources, lattice.targets, np.rint(lattice.times)
        # Whatever follows a node gives its last phone the same model, so any one will do.
        rights = np.full(len(spellings), SILENCE)
        rights[sources] = phones[offsets[spellings[targets]]]
        lefts = phones[offsets[spellings[sources] + 1] - 1]
        columns = frames[sources], frames[targets], spellings[targets], lefts, rights[targets]
        segments, places = _distinct_rows([column.astype(np.int64) for column in columns])
        spelled = phones, positions, offsets, self._full
        count = max(len(reference), int(frames.max()))
        stays = _align_segments(segments, spelled, self._hmms.topologies, scorer, count)
        owners, senones, starts, durations = stays.reshape(-1, 4).T
        stride = count + 1
        true = reference * stride + np.arange(len(reference))
        runs, cells = _merged(np.append(senones * stride + starts, true), durations, stride)
        firsts, truth = np.split(cells, [len(owners)])
        indices = sources, targets, places, owners, firsts, durations, runs, truth
        aligned = StateLattice(np.zeros(len(sources)), *(part.astype(np.int32) for part in indices))
        acoustic = aligned.arc_scores(cell_scores(scorer, aligned.cells()))
        return aligned._replace(fixed=SortedLattice(lattice).scores(weights) - acoustic)

    def _spelled(self, lattice: Lattice) -> tuple[Ints, Ints, Ints, Ints]:
        """The distinct pronunciations' phones, positions and offsets, and which each node has."""
        assert lattice.variants
        said = list(zip(lattice.words, lattice.variants, strict=True))
        numbers = {(self._table.phones[: SILENCE + 1], False, False): 0}
        known = {
            (word, variant): numbers.setdefault(
                (self._lexicon[word][variant - 1].phones, *joins(word)), len(numbers)
            )
            for word, variant in dict.fromkeys(said)
            if word and variant
        }
        spellings, continued, unfinished = zip(*numbers, strict=True)
        phones = np.array([self._table.numbers[phone] for own in spellings for phone in own])
        offsets = np.cumsum([0, *map(len, spellings)])
        inner_edges = np.ones((2, len(phones)), np.bool_)
        inner_edges[0, offsets[:-1]], inner_edges[1, offsets[1:] - 1] = continued, unfinished
        nodes = np.array([known[word, n] if word and n else 0 for word, n in said])
        return phones, Position.of(*~inner_edges), offsets, nodes


def _distinct_rows(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The sorted rows, and the place of each given one."""
    keys = np.ravel_multi_index(tuple(columns), [column.max() + 1 for column in columns])
    _, examples, places = np.unique(keys, return_index=True, return_inverse=True)
    return np.column_stack(columns)[examples], places


def _merged(starts: Ints, durations: Ints, stride: int) -> tuple[Ints, Ints]:
    """The runs that stays cover, and the cell at which each starts.

    A start is `senone * stride + frame`. Those beyond `durations` last one frame.
    """
    order = np.argsort(starts)
    ends = starts + np.append(durations, np.ones(len(starts) - len(durations), np.int64))
    starts, reach = starts[order], np.maximum.accumulate(ends[order])
    opens = np.append(True, starts[1:] > reach[:-1])
    firsts = starts[opens]
    lengths = reach[np.append(opens[1:], True)] - firsts
    cells = np.empty(len(order), np.int64)
    cells[order] = starts + (lengths.cumsum() - lengths - firsts)[opens.cumsum() - 1]
    return np.column_stack([*np.divmod(firsts, stride), lengths]), cells


@kernel
def cell_scores(scorer: Scorer, cells: Records) -> Floats:
    scores = np.empty(len(cells))
    for place, cell in enumerate(cells):
        scores[place] = emission(scorer, cell["index"], cell["frame"])
    return scores


@kernel
def _align_segments(
    segments: Ints, spelled: tuple[Ints, ...], models: Topologies, scorer: Scorer, count: int
) -> Ints:
    """Each stay as its segment, its senone, its first frame and its duration."""
    phones, positions, offsets, table = spelled
    longest = (offsets[1:] - offsets[:-1]).max()
    longest *= (models.state_offsets[1:] - models.state_offsets[:-1]).max()
    senones, steps = np.empty(longest, np.int64), np.empty((longest, 2))
    scores, moved = np.empty(longest), np.empty((count, longest), np.bool_)
    blocks = (len(scorer.scored), count // WIDTH + 1)
    memo = np.zeros(blocks, np.bool_), np.empty((blocks[0], blocks[1] * WIDTH), np.float32)
    stays = [0][:0]
    for number in range(len(segments)):
        start, end, spelling, left, right = segments[number]
        word, size = phones[offsets[spelling] : offsets[spelling + 1]], 0
        for at, phone in enumerate(word):
            first, last = at == 0, at == len(word) - 1
            sides = left if first else word[at - 1], right if last else word[at + 1]
            model = table[phone, sides[0], sides[1], positions[offsets[spelling] + at]]
            states = models.states[models.state_offsets[model] : models.state_offsets[model + 1]]
            for place, senone in enumerate(states):
                stay = models.matrix_offsets[model] + (place + 1) * (len(states) + 3)
                senones[size], steps[size, 0] = senone, models.log_transitions[stay]
                steps[size, 1], size = models.log_transitions[stay + 1], size + 1
        if end - start < size:  # the arc that closes the lattice
            continue
        _chain(scorer, memo, senones[:size], steps, start, end, scores, moved)
        place = size - 1
        for frame in range(end - 1, start - 1, -1):
            if frame == start or moved[frame, place]:
                for value in (number, senones[place], frame, end - frame):
                    stays.append(value)
                place, end = place - 1, frame
    return np.array(stays)


@inner
def _chain(
    scorer: Scorer,
    memo: tuple[Bools, Floats],
    senones: Ints,
    steps: Floats,
    start: int,
    end: int,
    scores: Floats,
    moved: Bools,
) -> None:
    """Viterbi through states in a row. `moved` says where the best path has just entered one.

    Only states from which the last can be reached in time are kept, so some path survives the beam.
    """
    known, emitted = memo
    low = high = 0
    for frame in range(start, end):
        best, top = -np.inf, min(high + (frame > start), len(senones) - 1)
        least = max(low, len(senones) - (end - frame))
        for place in range(top, least - 1, -1):
            staying = scores[place] + steps[place, 0] if place <= high else -np.inf
            moving = scores[place - 1] + steps[place - 1, 1] if place > low else -np.inf
            moved[frame, place], senone = moving > staying, senones[place]
            if not known[senone, frame // WIDTH]:  # the scorer keeps only a state's latest block
                known[senone, frame // WIDTH], first = True, frame - frame % WIDTH
                for lane in range(first, first + WIDTH):
                    emitted[senone, lane] = emission(scorer, senone, lane)
            before = 0.0 if frame == start else max(staying, moving)
            scores[place] = before + emitted[senone, frame]
            best = max(best, scores[place])
        low, high = least, top
        while scores[low] < best - _BEAM:
            low += 1
        while scores[high] < best - _BEAM:
            high -= 1
