"""The steps of training. Each takes a checkpoint to the next, in one or two passes."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import chain, groupby, islice
from operator import iadd, itemgetter
from typing import TypeVar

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
from htkpy.train.workspace import Workspace

ADAPTATION_PRIOR = 100.0
"""Frames that pull each speaker's transform towards the identity."""
_ROTATION_FRAMES, _SPEAKER_FRAMES = 100_000, 30_000
"""About how many frames are enough for MLLT, and for one speaker's transform."""
_SPEAKERS_AT_ONCE = 32
_NOTHING_ALIGNED = "no training utterance could be aligned with its transcript"
_Work = TypeVar("_Work")
_Sums = TypeVar("_Sums")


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
    longest: float = math.inf
    """Utterances of more frames are passed over."""
    _tabulated: tuple[TreeSet, Acoustics, ContextTable] | None = field(default=None, init=False)

    def job(self, now: Checkpoint) -> passes.Job:
        if self._tabulated is None or self._tabulated[0] is not now.trees:
            models, table = tabulate(now.models, now.trees)
            self._tabulated = now.trees, Acoustics(models), table
        _, acoustics, table = self._tabulated
        acoustics = acoustics.with_parameters(now.models)
        return passes.Job(self.workspace, now, self.longest, acoustics, table)

    def total(self, task: Callable[[_Work, int], _Sums], work: _Work) -> _Sums:
        """Run a pass, and add up what its shards give."""
        return reduce(iadd, self.executor.map(task, work, self.shards, 1))

    def align(self, now: Checkpoint) -> Checkpoint:
        if not self.total(passes.align, self.job(now)):
            raise HtkpyError(_NOTHING_ALIGNED)
        return replace(now, generation=now.generation + 1)

    def update(self, now: Checkpoint, *, adapted: bool = True) -> Checkpoint:
        sums = self.total(passes.accumulate, (self.job(now), adapted))
        return replace(now, models=reestimated(now.models, sums), occupancy=sums.occupancy)

    def grow(self, now: Checkpoint, goal: int, steps: int) -> Checkpoint:
        """One of `steps` equal ratios towards `goal` Gaussians, and an update."""
        present = len(now.models.means)
        if (wanted := round(present * (goal / present) ** (1 / steps))) > present:
            now = replace(now, models=split_gaussians(now.models, now.occupancy, wanted))
        return self.update(now)

    def tie(self, now: Checkpoint) -> Checkpoint:
        """Start again from one Gaussian a senone, with new trees if the design has contexts."""
        if not len((moments := self.total(passes.state_moments, self.job(now))).keys):
            raise HtkpyError(_NOTHING_ALIGNED)
        tie = partial(tied, now.transitions, moments, self.design, self.executor)
        trees, models, occupancy = tie({})
        if self.design.contexts:
            classes = {**self.classes, **clustered_questions(models)}
            trees, models, occupancy = tie(context_questions(classes))
        return replace(now, trees=trees, models=models, occupancy=occupancy)

    def project(self, now: Checkpoint) -> Checkpoint:
        """Move to the features that best tell the senones apart (LDA), and tie again."""
        context, size = self.design.splice, self.design.dimensions
        sums = self.total(passes.scatter, (self.job(now), context))
        matrix = discriminant_projection(sums.occupancy, sums.sums, sums.products, size)
        return self.tie(replace(now, projection=Projection(context, matrix)))

    def rotate(self, now: Checkpoint) -> Checkpoint:
        """Apply the transform under which diagonal covariances fit best (MLLT)."""
        size, stride = now.models.vector_size, int(now.lengths.sum() // _ROTATION_FRAMES + 1)
        sums = self.total(passes.rotation_sums, (self.job(now), stride))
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
        unfitted = np.tile(identity(size), (len(strides), 1, 1))
        transforms = now.transforms.copy() if len(now.transforms) else unfitted
        # A speaker's shards come in a row, so few sums are held at a time.
        grouped = groupby(chain.from_iterable(shards), itemgetter(0))
        speakers = ((speaker, reduce(iadd, map(itemgetter(1), own))) for speaker, own in grouped)
        while batch := dict(islice(speakers, _SPEAKERS_AT_ONCE)):
            transforms[list(batch)] = fmllr.solve(list(batch.values()), transforms[list(batch)])
        return replace(now, transforms=transforms)
