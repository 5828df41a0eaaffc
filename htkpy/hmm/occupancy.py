"""How frames are shared among states and components, and the sums that follow from it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._runtime.simd import WIDTH
from htkpy._types import Floats, Ints, Records
from htkpy.hmm.density import Scorer, emission
from htkpy.hmm.stream_density import StreamScorer, mixture_shares

OCCUPANCY = np.dtype([("frame", "i4"), ("index", "i4"), ("weight", "f8")])
"""The probability that a frame came from a state or a component."""
MIN_OCCUPANCY = math.exp(-10)
"""A share of a frame counts as nothing below this."""


@dataclass(eq=False)
class ClassMoments:
    """Counts, sums and sums of squares of frames, for each component or other class of them."""

    occupancy: Floats
    """(components,): the frames that each accounts for"""
    sums: Floats
    """(components, vector size)"""
    squares: Floats

    @staticmethod
    def empty(classes: int, size: int) -> "ClassMoments":
        return ClassMoments(np.zeros(classes), *np.zeros((2, classes, size)))

    def __iadd__(self, other: Self) -> Self:
        for name, value in vars(other).items():
            vars(self)[name] += value
        return self

    def add_frames(self, frames: Floats, components: Records) -> None:
        """Add `frames` by the occupancies of components."""
        frames = np.ascontiguousarray(frames, np.float32)
        _add_moments(frames, components, self.occupancy, self.sums, self.squares)


def component_occupancies(
    scorer: Scorer, states: Records, min_occupancy: float = MIN_OCCUPANCY
) -> Records:
    """Share the occupancies of states among their components, once in each stream."""
    if scorer.streams is None:
        return _share(scorer, states, min_occupancy)
    return _share_streams(scorer, scorer.streams, states, min_occupancy, np.zeros((0, 0)))


def entry_occupancies(
    scorer: Scorer, states: Records, counts: Floats, min_occupancy: float = MIN_OCCUPANCY
) -> Records:
    """The same for a set with codebooks. `counts`, shaped as their weights, gets each state's."""
    assert scorer.streams is not None
    return _share_streams(scorer, scorer.streams, states, min_occupancy, counts)


def occupancy_records(frames: Ints, indices: Ints, weights: Floats | float) -> Records:
    records = np.empty(len(frames), OCCUPANCY)
    records["frame"], records["index"], records["weight"] = frames, indices, weights
    return records


def frame_occupancies(indices: Ints) -> Records:
    """For frames that each belong wholly to one state or class."""
    return occupancy_records(np.arange(len(indices)), indices, 1)


@kernel
def _share(scorer: Scorer, states: Records, least: float) -> Records:
    offsets = scorer.offsets
    room = 0
    for entry in states:
        if entry["weight"] > least:
            room += offsets[entry["index"] + 1] - offsets[entry["index"]]
    components, used, floor = np.empty(room, OCCUPANCY), 0, math.log(least)
    for entry in states:
        if entry["weight"] <= least:
            continue
        frame, state = np.int64(entry["frame"]), entry["index"]
        alone = offsets[state + 1] - offsets[state] == 1
        total = 0.0 if alone else emission(scorer, state, frame)  # type: ignore[arg-type]
        for component in range(offsets[state], offsets[state + 1]):
            weight = entry["weight"]
            if not alone:
                share = scorer.components[component, frame % WIDTH] - total
                weight = weight * math.exp(share) if share > floor else 0.0
            if weight > least:
                out = components[used]
                out["frame"], out["index"], out["weight"] = frame, component, weight
                used += 1
    return components[:used]


@kernel
def _share_streams(
    scorer: Scorer, streams: StreamScorer, states: Records, least: float, counts: Floats
) -> Records:
    layout, offsets, most = streams.layout, scorer.offsets, streams.kept.shape[1]
    components, used, shares = np.empty(len(states), OCCUPANCY), 0, np.empty(most)
    for entry in states:
        if entry["weight"] <= least:
            continue
        frame, state = int(entry["frame"]), entry["index"]
        if len(layout.codebooks):  # another state may have moved the codebook to another block
            scorer.scored[state] = -1
        emission(scorer, state, frame)
        for stream in range(len(layout.widths)):
            if used + most > len(components):
                components = np.concatenate((components, np.empty(used + most, OCCUPANCY)))
            first, size = mixture_shares(
                streams, offsets, scorer.components, state, stream, frame % WIDTH, shares
            )
            for place in range(size):
                weight = entry["weight"] * shares[place]
                if weight > least:
                    if len(counts):
                        counts[state, layout.entries[stream] + place] += weight
                    if not layout.discrete:  # a symbol is no component
                        out, used = components[used], used + 1
                        out["frame"], out["index"], out["weight"] = frame, first + place, weight
    return components[:used]


@kernel
def _add_moments(
    frames: Floats, components: Records, occupancy: Floats, sums: Floats, squares: Floats
) -> None:
    for entry in components:
        frame, component, weight = entry["frame"], entry["index"], entry["weight"]
        occupancy[component] += weight
        for d in range(frames.shape[1]):
            weighted = weight * frames[frame, d]
            sums[component, d] += weighted
            squares[component, d] += weighted * frames[frame, d]
