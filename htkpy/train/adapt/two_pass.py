"""Fits a speaker's features to speaker-adaptive models, with no transcripts."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.lattice import Lattice
from htkpy.data.models import ModelSet
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.pruning import NoPathError
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine
from htkpy.hmm.density import Densities, pack_densities
from htkpy.train.adapt.regression import free_entries, solve_features
from htkpy.train.adapt.speakers import Gaussians, Projection, normalised, state_path

MIN_FRAMES = 300
"""A speaker with less speech than this is not adapted to."""
_ALIGNMENTS = 2

Transcriber: TypeAlias = Callable[[Decoder, Sequence[Floats]], list[StateGraph | None]]
"""Gives the graph of each utterance's words with Detail.STATES, or None to leave it out."""


@dataclass(frozen=True, eq=False)
class SpeakerAdapter:
    """Turns one speaker's static features into what the speaker-adaptive models take.

    The speaker's mean is subtracted, and `projection` is applied. Then `first_pass` recognises the
    speech, and a CMLLR transform fits it to the words found. Each further pass recognises with the
    last transform, and makes a better one.
    """

    projection: Projection
    first_pass: ModelSet
    """The same states and components as the adaptive models, for features with no transform."""
    silence: str
    prior: float
    """Frames that pull the transform towards the identity."""
    passes: int = 1

    @cached_property
    def _densities(self) -> Densities:
        return pack_densities(self.first_pass)

    def unadapted(self, acoustics: Acoustics) -> Acoustics:
        """The adaptive models' `acoustics`, with the Gaussians of the first pass."""
        acoustics = copy(acoustics)
        acoustics.densities = self._densities
        return acoustics

    def adapt(
        self, decoder: Decoder, statics: Sequence[Floats], graphs: Sequence[StateGraph]
    ) -> tuple[Decoder, list[Floats]]:
        """The decoder and the frames with which to search `graphs` for the last time.

        `decoder` has the adaptive models, and has compiled `graphs`: one for each utterance of
        `statics`, a word network to recognise or a transcript to align. With too little speech
        to adapt to, the result is a copy of it that has the first pass's models.
        """
        return self.adapt_to(decoder, statics, partial(_transcripts, graphs=graphs))

    def adapt_to(
        self, decoder: Decoder, statics: Sequence[Floats], recognise: Transcriber
    ) -> tuple[Decoder, list[Floats]]:
        """As `adapt`, with any search for the words."""
        if any(frames.shape[1] != self.projection.input_size for frames in statics):
            raise HtkpyError(f"expected {self.projection.input_size} static values a frame")
        plain = [self.projection(frames) for frames in normalised(statics)]
        current, frames, matrix = copy(decoder), plain, None
        current.acoustics = self.unadapted(decoder.acoustics)
        gaussians = Gaussians.of(decoder.acoustics, self.silence)
        prior, free = gaussians.prior(decoder.acoustics), free_entries(plain[0].shape[1])
        for _ in range(self.passes):
            transcripts = recognise(current, frames)
            for _ in range(_ALIGNMENTS):
                pairs = zip(frames, transcripts, strict=True)
                states = [_states(current.acoustics, *pair) for pair in pairs]
                joined = np.concatenate(frames), np.concatenate(states), np.concatenate(plain)
                sums = gaussians.regression(current.acoustics, *joined)
                if sums.frames < MIN_FRAMES:
                    return current, frames
                matrix = solve_features([sums + prior * self.prior], free, start=matrix)
                current, frames = decoder, [apply_affine(matrix[0], part) for part in plain]
        return current, frames


def _transcripts(
    decoder: Decoder, utterances: Sequence[Floats], graphs: Sequence[StateGraph]
) -> list[StateGraph | None]:
    """For each utterance, the graph of the words that it is recognised as."""
    known: dict[tuple[str, ...], StateGraph] = {}
    found: list[StateGraph | None] = []
    for frames, graph in zip(utterances, graphs, strict=True):
        try:
            words = tuple(span.word for span in decoder.recognise(frames, graph).spans)
        except NoPathError:
            found.append(None)
            continue
        if words not in known:
            known[words] = decoder.compile(Lattice.chain(words), Detail.STATES)
        found.append(known[words])
    return found


def _states(acoustics: Acoustics, frames: Floats, graph: StateGraph | None) -> Ints:
    if graph is None:
        return np.full(len(frames), NULL)
    try:
        nodes, places, durations = state_path(graph, acoustics, frames)
    except NoPathError:
        return np.full(len(frames), NULL)
    offsets, states, *_ = acoustics.topologies
    return np.repeat(states[offsets[graph.network.models[nodes]] + places], durations)
