"""The passes over training speech. Each is a function of one shard, whose results add up."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.decode.graph.network import NULL, ModelNetwork
from htkpy.decode.graph.state_graph import Detail, compile_graph
from htkpy.decode.pruning import NoPathError
from htkpy.decode.state_path import state_path
from htkpy.features.transforms import splice
from htkpy.hmm.occupancy import ClassMoments, component_occupancies, frame_occupancies
from htkpy.train.adapt.fmllr import LEAST_SHARE, Fmllr
from htkpy.train.adapt.regression import Regression, error_regression
from htkpy.train.checkpoint import Checkpoint
from htkpy.train.senones import PLACE_BITS, StateMoments
from htkpy.train.shards import Stays
from htkpy.train.statistics import Statistics
from htkpy.train.workspace import Workspace


class Job(NamedTuple):
    """What a pass needs to know of the training so far."""

    workspace: Workspace
    now: Checkpoint
    longest: float
    """Utterances of more frames are passed over."""
    acoustics: Acoustics
    table: ContextTable

    def models_of(self, triphones: Ints) -> Ints:
        return np.asarray(self.table.full[np.unravel_index(triphones, self.table.full.shape)])

    def components(self, frames: Floats, senones: Ints) -> Records:
        """Share each frame among the Gaussians of its senone."""
        scorer = self.acoustics.emissions(frames).scorer()
        return component_occupancies(scorer, frame_occupancies(senones), LEAST_SHARE)


class Aligned:
    """The aligned utterances of a shard. Their stays, and their frames' senones, lie end to end."""

    def __init__(self, job: Job, shard: int) -> None:
        self.now, self.speech, kept = job.now, list[tuple[Floats, int]](), [Stays()]
        alignments = job.workspace.load(f"alignment-{job.now.generation}-{shard}")
        speech = job.workspace.load(f"speech-{shard}")
        for (statics, speaker), found in zip(speech, map(Stays._make, alignments), strict=True):
            if len(found.places) and len(statics) <= job.longest:
                self.speech.append((statics, speaker.item()))
                kept.append(found)
        self.triphones, self.places, self.durations, _ = map(
            np.concatenate, zip(*kept, strict=True)
        )
        self.models = job.models_of(self.triphones)
        offsets, states, *_ = job.acoustics.topologies
        self.senones = np.repeat(states[offsets[self.models] + self.places], self.durations)

    def __iter__(self) -> Iterator[tuple[Floats, int, Ints]]:
        """Each utterance's static features, its speaker and its senones."""
        start = 0
        for statics, speaker in self.speech:
            yield statics, speaker, self.senones[start : (start := start + len(statics))]

    def frames(self, *, adapted: bool = True) -> Floats:
        parts = [self.now.frames(*utterance, adapted=adapted) for utterance in self.speech]
        return np.concatenate([np.zeros((0, len(self.now.projection.matrix)), "f4"), *parts])


def align(job: Job, shard: int) -> int:
    """Write the next generation of alignments. Returns how many utterances it has."""
    speech, networks = (job.workspace.load(f"{name}-{shard}") for name in ("speech", "networks"))
    found = [Stays()] * len(speech)
    for place, (statics, speaker) in enumerate(speech):
        if not 0 < len(statics) <= job.longest:
            continue
        triphones, sources, targets, weights, variants = networks[place]
        tied = np.where(triphones == NULL, NULL, job.models_of(triphones.clip(min=0)))
        network = ModelNetwork(tied, sources, targets, weights, {})
        graph = compile_graph(network, job.acoustics, Detail.STATES)
        emissions = job.acoustics.emissions(job.now.frames(statics, speaker.item()))
        with suppress(NoPathError):
            nodes, places, durations = state_path(graph, emissions)
            ends = variants[nodes[places == 0]]
            found[place] = Stays(triphones[nodes], places, durations, ends[ends != NULL])
    job.workspace.save(f"alignment-{job.now.generation + 1}-{shard}", found)
    return sum(len(alignment.places) > 0 for alignment in found)


def accumulate(work: tuple[Job, bool], shard: int) -> Statistics:
    """Unless it is asked for `adapted` frames, it adds the plain ones by the shares of those."""
    job, adapted = work
    speech, statistics = Aligned(job, shard), Statistics.zeros(job.now.models)
    components = job.components(frames := speech.frames(), speech.senones)
    statistics.add_frames(frames if adapted else speech.frames(adapted=False), components)
    offsets, _, matrices, _ = job.acoustics.topologies
    sizes = np.diff(offsets)[speech.models] + 2
    stay = matrices[speech.models] + (speech.places + 1) * (sizes + 1)
    np.add.at(statistics.transitions, stay, speech.durations - 1.0)
    np.add.at(statistics.transitions, stay + 1, 1.0)
    return statistics


def state_moments(job: Job, shard: int) -> StateMoments:
    speech = Aligned(job, shard)
    states = speech.triphones.astype(np.int64) << PLACE_BITS | speech.places
    keys, classes = np.unique(states, return_inverse=True)
    moments = ClassMoments.empty(len(keys), len(job.now.projection.matrix))
    moments.add_frames(speech.frames(), frame_occupancies(np.repeat(classes, speech.durations)))
    return StateMoments(keys, np.column_stack([moments.occupancy, moments.sums, moments.squares]))


@dataclass(eq=False)
class Scatter(ClassMoments):
    """Each senone's sums, and the sum of the outer products of all frames."""

    products: Floats


def scatter(work: tuple[Job, int], shard: int) -> Scatter:
    """For LDA of frames with this much context."""
    (job, context), means = work, work[0].now.speaker_means
    senones, size = job.now.models.state_count, means.shape[1] * (2 * context + 1)
    sums = Scatter(**vars(ClassMoments.empty(senones, size)), products=np.zeros((size, size)))
    for statics, speaker, states in Aligned(job, shard):
        spliced = splice(statics - means[speaker], context)
        sums.add_frames(spliced, frame_occupancies(states))
        sums.products += (exact := spliced.astype(np.float64)).T @ exact
    return sums


def rotation_sums(work: tuple[Job, int], shard: int) -> Regression:
    """For MLLT, from one frame in so many."""
    (job, stride), models = work, work[0].now.models
    speech = Aligned(job, shard)
    frames = speech.frames()[::stride]
    entries = job.components(frames, speech.senones[::stride])
    entries = entries[entries["weight"] > 0.1]
    return error_regression(frames, entries, models.means, models.variances)


def speaker_sums(work: tuple[Job, Fmllr, Ints], shard: int) -> list[tuple[int, Regression]]:
    """For fMLLR, from one frame in so many of each speaker."""
    job, fmllr, strides = work
    speech, sums, start = Aligned(job, shard), [], 0
    frames, plain = speech.frames(), speech.frames(adapted=False)
    for speaker, utterances in groupby(speech.speech, itemgetter(1)):
        count = sum(len(statics) for statics, _ in utterances)
        own = slice(start, start := start + count, strides[speaker])
        scored, senones = job.acoustics.emissions(frames[own]), speech.senones[own]
        sums.append((speaker, fmllr.sums(scored, frame_occupancies(senones), plain[own])))
    return sums
