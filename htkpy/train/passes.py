"""The passes over training speech. Each is a function of one shard, whose results add up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.acoustic.tying import monophones_of
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import Detail, compile_graph
from htkpy.decode.pruning import NoPathError
from htkpy.decode.state_path import state_path
from htkpy.features.transforms import apply_affine, compose, splice
from htkpy.hmm.occupancy import ClassMoments, component_occupancies, frame_occupancies
from htkpy.train.adapt.fmllr import LEAST_SHARE, Fmllr
from htkpy.train.adapt.regression import Regression, error_regression
from htkpy.train.adapt.speakers import Projection
from htkpy.train.shards import Alignment, load_alignment, load_networks, load_speech, save_alignment
from htkpy.train.statistics import Statistics
from htkpy.train.workspace import Workspace


class Job(NamedTuple):
    """What a pass needs to know of the training so far."""

    workspace: Workspace
    generation: int
    """Of the alignments."""
    longest: float
    """Utterances of more frames are passed over."""
    means: Floats
    """(speakers, values): of the static features"""
    projection: Projection
    transforms: Floats | None
    """(speakers, vector size, vector size + 1)"""
    acoustics: Acoustics
    table: ContextTable

    def frames(self, statics: Floats, speaker: int, *, adapted: bool = True) -> Floats:
        """One utterance, as the models take it."""
        context, matrix = self.projection.context, self.projection.matrix
        if adapted and self.transforms is not None:
            matrix = compose(self.transforms[speaker], matrix)
        return apply_affine(matrix, splice(statics - self.means[speaker], context))

    def models_of(self, triphones: Ints) -> Ints:
        return np.asarray(self.table.full[np.unravel_index(triphones, self.table.full.shape)])

    def components(self, frames: Floats, senones: Ints) -> Records:
        """Share each frame among the Gaussians of its senone."""
        scorer = self.acoustics.emissions(frames).scorer()
        return component_occupancies(scorer, frame_occupancies(senones), LEAST_SHARE)


class Aligned:
    """The aligned utterances of a shard, end to end."""

    def __init__(self, job: Job, shard: int) -> None:
        statics, speakers = load_speech(job.workspace, shard)
        found = load_alignment(job.workspace, job.generation, shard)
        kept = np.array([len(statics[u]) <= job.longest for u in found.utterances], np.bool_)
        stays = np.repeat(kept, found.stays)
        self.job = job
        self.statics = [statics[place] for place in found.utterances[kept]]
        self.speakers = speakers[found.utterances[kept]]
        self.triphones, self.places, self.durations = (column[stays] for column in found[2:5])
        self.models = job.models_of(self.triphones)

    @property
    def senones(self) -> Ints:
        """Of each frame."""
        offsets, states, *_ = self.job.acoustics.topologies
        return np.repeat(states[offsets[self.models] + self.places], self.durations)

    def frames(self, *, adapted: bool = True) -> Floats:
        utterances = zip(self.statics, self.speakers, strict=True)
        parts = [self.job.frames(*utterance, adapted=adapted) for utterance in utterances]
        return np.concatenate([np.zeros((0, len(self.job.projection.matrix)), "f4"), *parts])


def align(job: Job, shard: int) -> int:
    """Write the next generation of alignments. Returns how many utterances it has."""
    found = []
    utterances = zip(
        *load_speech(job.workspace, shard), load_networks(job.workspace, shard), strict=True
    )
    for place, (statics, speaker, (network, variants)) in enumerate(utterances):
        if not 0 < len(statics) <= job.longest:
            continue
        tied = np.where(network.models == NULL, NULL, job.models_of(network.models.clip(min=0)))
        graph = compile_graph(replace(network, models=tied), job.acoustics, Detail.STATES)
        try:
            nodes, places, durations = state_path(
                graph, job.acoustics.emissions(job.frames(statics, speaker))
            )
        except NoPathError:
            continue
        said = (ends := variants[nodes[places == 0]])[ends != NULL]
        own, stays, words = np.array([[place], [len(nodes)], [len(said)]])
        found.append(Alignment(own, stays, network.models[nodes], places, durations, said, words))
    save_alignment(job.workspace, job.generation + 1, shard, Alignment.joined(found))
    return len(found)


def accumulate(job: tuple[Job, bool], shard: int) -> Statistics:
    """Unless it is asked for `adapted` frames, it adds the plain ones by the shares of those."""
    training, adapted = job
    speech, acoustics = Aligned(training, shard), training.acoustics
    statistics = Statistics.zeros(monophones_of(acoustics.models, training.table))
    components = training.components(frames := speech.frames(), speech.senones)
    statistics.add_frames(frames if adapted else speech.frames(adapted=False), components)
    offsets, _, matrices, _ = acoustics.topologies
    sizes = np.diff(offsets)[speech.models] + 2
    stay = matrices[speech.models] + (speech.places + 1) * (sizes + 1)
    np.add.at(statistics.transitions, stay, speech.durations - 1.0)
    np.add.at(statistics.transitions, stay + 1, 1.0)
    return statistics


class StateMoments(NamedTuple):
    """Of each state of each triphone that was heard."""

    keys: Ints
    """Sorted: the triphone, shifted left by `PLACE_BITS`, plus the place in it."""
    rows: Floats
    """(keys, 1 + 2 * vector size): the count, the sum and the sum of squares"""

    def merged(self, other: "StateMoments") -> "StateMoments":
        keys = np.union1d(self.keys, other.keys)
        rows = np.zeros((len(keys), self.rows.shape[1]))
        rows[np.searchsorted(keys, self.keys)] = self.rows
        rows[np.searchsorted(keys, other.keys)] += other.rows
        return StateMoments(keys, rows)


PLACE_BITS = 8


def state_moments(job: Job, shard: int) -> StateMoments:
    speech = Aligned(job, shard)
    keys, classes = np.unique(
        speech.triphones.astype(np.int64) << PLACE_BITS | speech.places, False, True
    )
    moments = ClassMoments.empty(len(keys), len(job.projection.matrix))
    moments.add_frames(speech.frames(), frame_occupancies(np.repeat(classes, speech.durations)))
    return StateMoments(keys, np.column_stack([moments.occupancy, moments.sums, moments.squares]))


def scatter(job: tuple[Job, int], shard: int) -> tuple[ClassMoments, Floats]:
    """For LDA of frames with this much context: each senone's sums, and all outer products."""
    training, context = job
    speech, size = Aligned(training, shard), training.means.shape[1] * (2 * context + 1)
    moments, products = (
        ClassMoments.empty(training.acoustics.models.state_count, size),
        np.zeros((size, size)),
    )
    senones, start = speech.senones, 0
    for statics, speaker in zip(speech.statics, speech.speakers, strict=True):
        spliced = splice(statics - training.means[speaker], context)
        moments.add_frames(
            spliced, frame_occupancies(senones[start : (start := start + len(statics))])
        )
        products += (exact := spliced.astype(np.float64)).T @ exact
    return moments, products


def rotation_sums(job: tuple[Job, int], shard: int) -> Regression:
    """For MLLT, from one frame in so many."""
    (training, stride), models = job, job[0].acoustics.models
    speech = Aligned(training, shard)
    frames = speech.frames()[::stride]
    entries = training.components(frames, speech.senones[::stride])
    return error_regression(
        frames, entries[entries["weight"] > 0.1], models.means, models.variances
    )


def speaker_sums(job: tuple[Job, Fmllr, Ints], shard: int) -> list[tuple[int, Regression]]:
    """For fMLLR, from one frame in so many of each speaker."""
    training, fmllr, strides = job
    speech, sums = Aligned(training, shard), []
    frames, senones, plain = speech.frames(), speech.senones, speech.frames(adapted=False)
    owners = np.repeat(speech.speakers, list(map(len, speech.statics)))
    for speaker in np.unique(speech.speakers).tolist():
        first, stop = np.searchsorted(owners, [speaker, speaker + 1])
        own = slice(first, stop, strides[speaker])
        scored = training.acoustics.emissions(frames[own])
        sums.append((speaker, fmllr.sums(scored, frame_occupancies(senones[own]), plain[own])))
    return sums
