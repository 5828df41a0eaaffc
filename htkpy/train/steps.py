"""The steps of training. Each takes a checkpoint to the next, in one or two passes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import groupby, islice
from operator import add, iadd, itemgetter

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Ints
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.acoustic.tying import context_questions, tabulate
from htkpy.data.trees import TreeSet
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine, compose, discriminant_projection, identity
from htkpy.hmm.tree_tying import clustered_questions
from htkpy.train import passes
from htkpy.train.adapt.fmllr import Fmllr
from htkpy.train.adapt.regression import Regression, free_entries, solve_features
from htkpy.train.adapt.speakers import Projection
from htkpy.train.checkpoint import Checkpoint
from htkpy.train.design import Design
from htkpy.train.senones import reestimated, split_gaussians, tied
from htkpy.train.statistics import Statistics
from htkpy.train.workspace import Workspace

ADAPTATION_PRIOR = 100.0
"""Frames that pull each speaker's transform towards the identity."""
_START_FRAMES = 300_000
"""The monophones start on the shortest utterances, which an even division fits best."""
_ROTATION_FRAMES, _SPEAKER_FRAMES = 100_000, 30_000
"""About how many frames are enough for MLLT, and for one speaker's transform."""
_SPEAKERS_AT_ONCE = 32
_NOTHING_ALIGNED = "no training utterance could be aligned with its transcript"


@dataclass
class Steps:
    workspace: Workspace
    executor: Executor
    shards: Sequence[int]
    speakers: Ints
    """Of each utterance, in rising order."""
    design: Design
    classes: Mapping[str, Collection[str]]
    """Of phones, for the trees. Classes found by clustering join them."""
    _tabulated: tuple[TreeSet, Acoustics, ContextTable] | None = field(default=None, init=False)

    def job(self, now: Checkpoint, *, starting: bool = False) -> passes.Job:
        if self._tabulated is None or self._tabulated[0] is not now.trees:
            models, table = tabulate(now.models, now.trees)
            self._tabulated = now.trees, Acoustics(models), table
        _, acoustics, table = self._tabulated
        rising = np.sort(now.lengths)
        enough = min(int(np.searchsorted(np.cumsum(rising), _START_FRAMES)), len(rising) - 1)
        return passes.Job(
            *(self.workspace, now.generation, rising[enough if starting else -1]),
            *(now.means, now.projection, now.transforms),
            *(acoustics.with_parameters(now.models), table),
        )

    def align(self, now: Checkpoint, *, starting: bool = False) -> Checkpoint:
        if not sum(
            self.executor.map(passes.align, self.job(now, starting=starting), self.shards, 1)
        ):
            raise HtkpyError(_NOTHING_ALIGNED)
        return replace(now, generation=now.generation + 1)

    def statistics(self, job: passes.Job, *, adapted: bool = True) -> Statistics:
        total: Statistics = reduce(
            iadd, self.executor.map(passes.accumulate, (job, adapted), self.shards, 1)
        )
        return total

    def update(self, now: Checkpoint, *, starting: bool = False) -> Checkpoint:
        statistics = self.statistics(self.job(now, starting=starting))
        return replace(
            now, models=reestimated(now.models, statistics), occupancy=statistics.occupancy
        )

    def grow(self, now: Checkpoint, goal: int, steps: int, *, starting: bool = False) -> Checkpoint:
        """One of `steps` equal ratios towards `goal` Gaussians, and an update."""
        present = len(now.models.means)
        if (wanted := round(present * (goal / present) ** (1 / steps))) > present:
            now = replace(now, models=split_gaussians(now.models, now.occupancy, wanted))
        return self.update(now, starting=starting)

    def tie(self, now: Checkpoint, *, starting: bool = False) -> Checkpoint:
        """Start again from one Gaussian a senone. After the start, grow new trees for that."""
        shards = self.executor.map(
            passes.state_moments, self.job(now, starting=starting), self.shards, 1
        )
        if not len((moments := reduce(passes.StateMoments.merged, shards)).keys):
            raise HtkpyError(_NOTHING_ALIGNED)
        tie = partial(tied, now.transitions, moments, self.design, self.executor)
        trees, models, occupancy = tie({})
        if self.design.contexts and not starting:
            classes = {**self.classes, **clustered_questions(models)}
            trees, models, occupancy = tie(context_questions(classes))
        return replace(now, trees=trees, models=models, occupancy=occupancy)

    def project(self, now: Checkpoint) -> Checkpoint:
        """Move to the features that best tell the senones apart (LDA), and tie again."""
        context, job = self.design.splice, self.job(now)
        sums = self.executor.map(passes.scatter, (job, context), self.shards, 1)
        moments, products = next(sums)
        for more, more_products in sums:
            moments += more
            products += more_products
        matrix = discriminant_projection(
            moments.occupancy, moments.sums, products, self.design.dimensions
        )
        return self.tie(replace(now, projection=Projection(context, matrix)))

    def rotate(self, now: Checkpoint) -> Checkpoint:
        """Apply the transform under which diagonal covariances fit best (MLLT)."""
        size, stride = now.models.vector_size, int(now.lengths.sum() // _ROTATION_FRAMES + 1)
        sums = reduce(
            add, self.executor.map(passes.rotation_sums, (self.job(now), stride), self.shards, 1)
        )
        prior = np.zeros_like(sums.squares) + np.eye(size + 1)
        sums += Regression(1.0, prior, 0 * sums.products) * size  # in case frames are few
        (matrix,) = solve_features([sums], free_entries(size, bias=False), iterations=20)
        return replace(
            now,
            projection=replace(now.projection, matrix=compose(matrix, now.projection.matrix)),
            models=replace(now.models, means=apply_affine(matrix, now.models.means)),
        )

    def adapt(self, now: Checkpoint) -> Checkpoint:
        """Fit each speaker's features to the models (fMLLR)."""
        job, size = self.job(now), now.models.vector_size
        fmllr = Fmllr(job.acoustics, job.acoustics[self.design.silence].states, ADAPTATION_PRIOR)
        strides = np.bincount(self.speakers, now.lengths).astype(int) // _SPEAKER_FRAMES + 1
        shards = self.executor.map(passes.speaker_sums, (job, fmllr, strides), self.shards, 1)
        start = (
            np.tile(identity(size), (len(strides), 1, 1))
            if now.transforms is None
            else now.transforms
        )
        transforms, speakers = start.copy(), _whole_speakers(shards)
        while batch := dict(islice(speakers, _SPEAKERS_AT_ONCE)):
            own = list(batch)
            transforms[own] = fmllr.solve(list(batch.values()), start[own])
        return replace(now, transforms=transforms)


def _whole_speakers(
    shards: Iterator[list[tuple[int, Regression]]],
) -> Iterator[tuple[int, Regression]]:
    """A speaker's shards come in a row, so few sums are held at a time."""
    for speaker, parts in groupby((part for shard in shards for part in shard), itemgetter(0)):
        yield speaker, reduce(add, (sums for _, sums in parts))
