"""Viterbi training of tied triphones, with all features in memory.

Aligning is the dear step, so several updates of the mixtures follow each alignment.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints
from htkpy.adapt.speakers import aligned_components, occupancies, state_path
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.decode.pruning import NoPathError
from htkpy.errors import HtkpyError
from htkpy.graph.acoustics import Acoustics
from htkpy.graph.network import NULL
from htkpy.graph.state_graph import Detail, compile_graph
from htkpy.hmm.topology import left_to_right
from htkpy.train.statistics import Statistics
from htkpy.train.triphones import Inventory, Transcript, Tying

Context = TypeVar("Context")
Total = TypeVar("Total")

SPEAKERS_A_SHARD = 8
_VARIANCE_FLOOR = 0.01
_VARIANCE_PRIOR = 20.0
_FRAMES_TO_SPLIT = 20
_OCCUPANCY_POWER = 0.25


@dataclass(eq=False)
class Speaker:
    """A speaker's utterances, end to end."""

    statics: list[Floats]
    transcripts: list[Transcript]
    frames: Floats
    """As the models now take them."""
    slots: Ints = field(init=False)
    """(frames,): the triphone times the most states of a phone, plus the place in it, or NULL"""
    variants: Ints = field(init=False)
    """The pronunciations that were said."""
    transform: Floats | None = None

    @property
    def bounds(self) -> list[slice]:
        ends = np.cumsum([len(utterance) for utterance in self.statics]).tolist()
        return list(map(slice, [0, *ends], ends))


class Scoring(NamedTuple):
    acoustics: Acoustics
    senones: Ints
    """Of each slot, and last a NULL, which a slot of NULL picks."""

    def states(self, speaker: Speaker) -> Ints:
        return np.asarray(self.senones[speaker.slots])


class ViterbiTrainer:
    """Holds the speakers, their alignments and the models, and changes them step by step."""

    def __init__(
        self, inventory: Inventory, sizes: Ints, speakers: list[Speaker], executor: Executor
    ) -> None:
        self.inventory, self.speakers, self.executor = inventory, speakers, executor
        self.triphones, self.width = inventory.triphones, int(sizes.max())
        self.retie(Tying.of_monophones(sizes, inventory.roots))

    def retie(self, tying: Tying) -> None:
        """Start again with one Gaussian for each of `tying`'s senones."""
        self.tying = tying
        self._senones = np.append(tying.states(self.triphones), NULL)
        size, rows = self.speakers[0].frames.shape[1], np.arange(tying.senones, dtype=np.int32)
        ones = np.ones((tying.senones, size), np.float32)
        empty = ModelSet(
            ParameterKind("USER"), ones, ones, rows, np.append(rows, len(rows)), rows, ones[:, 0],
            self._transitions(), {}, {},
        )  # fmt: skip
        self.models = self.with_triphones(empty, self.triphones)
        moments = self.slot_moments().reshape(len(self._senones) - 1, -1)
        pooled = np.zeros((tying.senones + 1, moments.shape[1]))
        np.add.at(pooled, self._senones[:-1], moments)
        statistics = Statistics.zeros(empty)
        statistics.occupancy = pooled[:-1, 0]
        statistics.sums, statistics.squares = np.hsplit(pooled[:-1, 1:], 2)
        self.models = self.updated(statistics)
        self.occupancy: Floats = statistics.occupancy

    @property
    def scoring(self) -> Scoring:
        return Scoring(Acoustics(self.models), self._senones)

    def with_triphones(self, models: ModelSet, triphones: Ints) -> ModelSet:
        """`models` with a name for each triphone. Those with the same states share a model."""
        physical: dict[Model, str] = {}
        logical, sizes = {}, self.tying.sizes.tolist()
        rows = zip(triphones.tolist(), self.tying.states(triphones).tolist(), strict=True)
        for triphone, states in rows:
            name, phone = self.inventory.name(triphone), triphone[1]
            logical[name] = physical.setdefault(Model(tuple(states[: sizes[phone]]), phone), name)
        return replace(models, models={n: model for model, n in physical.items()}, logical=logical)

    def shards(
        self, task: Callable[[Context, Sequence[Speaker]], Total], context: Context
    ) -> Iterator[Total]:
        return self.executor.map_shards(task, context, self.speakers, SPEAKERS_A_SHARD)

    def align(self) -> None:
        acoustics = Acoustics(self.models)
        numbers = np.array([*acoustics.number_all(self.models.logical), NULL])
        found = self.executor.map(_align, (acoustics, numbers, self.width), self.speakers, 2)
        for speaker, aligned in zip(self.speakers, found, strict=True):
            speaker.slots, speaker.variants = aligned
        self.models = replace(self.models, transitions=self._transitions())

    def reestimate(self, gaussians: int = 0) -> None:
        """Split Gaussians until there are about `gaussians` in all, and update the mixtures."""
        if gaussians > len(self.models.means):
            self.models = _split(self.models, self.occupancy, gaussians)
        statistics = self.statistics(_accumulate, self.scoring)
        self.models, self.occupancy = self.updated(statistics), statistics.occupancy

    def statistics(
        self, task: Callable[[Context, Sequence[Speaker]], Statistics], context: Context
    ) -> Statistics:
        total = Statistics.zeros(self.models)
        for statistics in self.shards(task, context):
            total += statistics
        return total

    def slot_moments(self) -> Floats:
        """(triphones, most states, 1 + 2 * vector size): counts, sums and sums of squares."""
        size = self.speakers[0].frames.shape[1]
        total = empty_moments(len(self.triphones) * self.width, size)
        for speaker in self.speakers:
            total.add_frames(speaker.frames, occupancies(speaker.slots))
        rows = np.column_stack([total.occupancy, total.sums, total.squares])
        return rows.reshape(len(self.triphones), self.width, -1)

    def updated(self, statistics: Statistics) -> ModelSet:
        """Each variance leans on the average variance, as if by a few more frames."""
        counts, states = statistics.occupancy[:, None], self.models.component_states
        total = counts.sum()
        centre = statistics.sums.sum(axis=0) / total
        spread = (statistics.squares.sum(axis=0) / total - centre**2).clip(min=1e-6)
        means = (statistics.sums + 1e-3 * centre) / (counts + 1e-3)
        scatter = (statistics.squares - means * statistics.sums).clip(min=0)
        prior = _VARIANCE_PRIOR * scatter.sum(axis=0) / total
        variances = (scatter + prior) / (counts + _VARIANCE_PRIOR)
        weights = statistics.occupancy + 0.5
        rows = np.arange(len(means), dtype=np.int32)
        return replace(
            self.models,
            means=means.astype(np.float32),
            variances=np.maximum(variances, _VARIANCE_FLOOR * spread).astype(np.float32),
            gaussians=np.column_stack([rows, rows]),
            component_gaussians=rows,
            component_weights=(weights / np.bincount(states, weights)[states]).astype(np.float32),
            variance_floor=(_VARIANCE_FLOOR * spread).astype(np.float32),
        )

    def _transitions(self) -> tuple[Floats, ...]:
        """Each phone's, from how long its states last."""
        slots = np.concatenate([speaker.slots for speaker in self.speakers])
        if not len(slots := slots[slots != NULL]):
            raise HtkpyError("no training utterance could be aligned with its transcript")
        keys = self.triphones[slots // self.width, 1] * self.width + slots % self.width
        cells = len(self.tying.sizes) * self.width
        stays = np.bincount(keys[1:][slots[1:] == slots[:-1]], minlength=cells)
        stay = ((stays + 3) / (np.bincount(keys, minlength=cells) + 5)).reshape(-1, self.width)
        matrices = tuple(map(left_to_right, self.tying.sizes.tolist()))
        for matrix, row in zip(matrices, stay, strict=True):
            rows = np.arange(1, len(matrix) - 1)
            matrix[rows, rows], matrix[rows, rows + 1] = row[rows - 1], 1 - row[rows - 1]
        return matrices


def empty_moments(count: int, size: int) -> Statistics:
    """Statistics for `count` classes of frames that are not a model set's components."""
    sums, squares = np.zeros((2, count, size))
    return Statistics(np.zeros(count), sums, squares, np.zeros(0), np.zeros(0, np.int64))


def _align(job: tuple[Acoustics, Ints, int], speaker: Speaker) -> tuple[Ints, Ints]:
    acoustics, numbers, width = job
    slots = np.full(len(speaker.frames), NULL, np.int32)
    said: list[Ints] = [np.zeros(0, int)]
    for (network, variants), span in zip(speaker.transcripts, speaker.bounds, strict=True):
        tied = replace(network, models=numbers[network.models])
        try:
            graph = compile_graph(tied, acoustics, Detail.STATES)
            nodes, places, durations = state_path(graph, acoustics, speaker.frames[span])
        except NoPathError:
            continue
        slots[span] = np.repeat(network.models[nodes] * width + places, durations)
        said.append(variants[nodes[(places == 0) & (variants[nodes] != NULL)]])
    return slots, np.concatenate(said)


def _accumulate(scoring: Scoring, speakers: Sequence[Speaker]) -> Statistics:
    statistics = Statistics.zeros(scoring.acoustics.models)
    for speaker in speakers:
        components = aligned_components(scoring.acoustics, speaker.frames, scoring.states(speaker))
        statistics.add_frames(speaker.frames, components)
    return statistics


def _split(models: ModelSet, occupancy: Floats, gaussians: int) -> ModelSet:
    """States get Gaussians by a power of their frames. The heaviest split, each at most once."""
    states, offsets = models.component_states, models.state_offsets
    shares = np.bincount(states, occupancy) ** _OCCUPANCY_POWER
    wanted = np.rint(gaussians * shares / shares.sum()) - np.diff(offsets)
    ranks = np.empty(len(states), int)
    ranks[np.lexsort((-occupancy, states))] = np.arange(len(states)) - offsets[states]
    copies = 1 + ((ranks < wanted[states]) & (occupancy > 2 * _FRAMES_TO_SPLIT))
    source = np.repeat(np.arange(len(states)), copies)
    sides = np.where(np.diff(source, prepend=-1), 0.2, -0.2) * (copies[source] - 1)
    signs = np.random.default_rng(len(states)).choice([-1, 1], models.means.shape)
    steps = sides[:, None] * (signs * np.sqrt(models.variances))[source]
    rows = np.arange(len(source), dtype=np.int32)
    return replace(
        models,
        means=(models.means[source] + steps).astype(np.float32),
        variances=models.variances[source],
        gaussians=np.column_stack([rows, rows]),
        state_offsets=np.append(0, np.cumsum(copies))[offsets].astype(np.int32),
        component_gaussians=rows,
        component_weights=(models.component_weights / copies)[source].astype(np.float32),
    )
