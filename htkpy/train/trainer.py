"""The trainer: from transcribed speech and any dictionary to a speaker-adaptive system.

`schedule` has its stages, `steps` what each step does, and `passes` the work on one shard.
"""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Ints
from htkpy._version import __version__
from htkpy.data.dictionary import Dictionary
from htkpy.data.models import ModelSet
from htkpy.data.trees import TreeSet
from htkpy.errors import HtkpyError
from htkpy.formats.files import file_version
from htkpy.hmm.topology import left_to_right
from htkpy.lexicon.silence import SilencePolicy
from htkpy.train.adapt.speakers import Projection, SpeakerAdapter
from htkpy.train.checkpoint import Checkpoint
from htkpy.train.design import Design
from htkpy.train.schedule import Step, monophone_steps, triphone_steps
from htkpy.train.senones import Mixtures, reestimated, senone_set, unsplit_trees
from htkpy.train.shards import (
    Shard,
    TrainingUtterance,
    Transcripts,
    divided,
    load_alignment,
    prepare,
)
from htkpy.train.steps import ADAPTATION_PRIOR, Steps
from htkpy.train.word_counts import WordCounts
from htkpy.train.workspace import Workspace

_SILENCE_STATES = 3
_MONOPHONE_GAUSSIANS = 6
_RECOGNISING_COST = 80.0
"""In updates."""


class Trained(NamedTuple):
    models: ModelSet
    """For adapted features. `acoustic.tying.tabulate` adds the triphones."""
    trees: TreeSet
    adapter: SpeakerAdapter
    lexicon: Dictionary
    """With probabilities, and without the pronunciations that the speech does not bear out."""
    silence: SilencePolicy
    lengths: list[Ints | None]
    """The frames of each utterance's phones, silence aside, or None if it could not be aligned."""

    @property
    def unaligned(self) -> list[int]:
        return [place for place, lengths in enumerate(self.lengths) if lengths is None]


class Trainer:
    """Trains on `utterances`, whose words must all be in `dictionary`.

    `folder` holds the speech in shards, and a checkpoint after each step. A trainer with the same
    inputs goes on from that. `classes` name sets of phones for the trees to ask about, and
    `sizes` gives the states of those that are not to have the design's.
    """

    def __init__(
        self,
        utterances: Sequence[TrainingUtterance],
        dictionary: Dictionary,
        design: Design,
        folder: Path,
        *,
        classes: Mapping[str, Collection[str]] | None = None,
        sizes: Mapping[str, int] | None = None,
        executor: Executor | None = None,
    ) -> None:
        if not utterances:
            raise HtkpyError("there is no speech to train on")
        self.design, self.workspace = design, Workspace(folder)
        self._transcripts = Transcripts(dictionary, design.silence, design.contexts)
        self._dictionary = dictionary
        self._sizes = {p: (sizes or {}).get(p, design.states) for p in self._transcripts.phones}
        self._sizes[design.silence] = _SILENCE_STATES
        _, speakers = np.unique([utterance.speaker for utterance in utterances], False, True)
        self._order = np.argsort(speakers, kind="stable")
        speakers = speakers[self._order]
        self._shards = divided([utterances[place] for place in self._order], speakers.tolist())
        known = {
            name: [p for p in these if p in self._sizes] for name, these in (classes or {}).items()
        }
        classes = {name: members for name, members in known.items() if members}
        numbers = range(len(self._shards))
        self.steps = Steps(
            self.workspace, executor or Executor(), numbers, speakers, design, classes
        )
        self._key = _digest(self._shards, list(dictionary.entries()), design, classes, self._sizes)

    def train(self, on_progress: Callable[[str, float], None] | None = None) -> Trained:
        """`on_progress(stage, share)` is told before each step what share of the work is done."""
        if (now := Checkpoint.load(self.workspace, self._key)) is None:
            self.workspace.discard()
            now = self._prepared()
        schedule = list(self._schedule(now))
        costs = np.cumsum([0, *(step.cost for step in schedule)])
        for done, step in list(enumerate(schedule))[now.done :]:
            if on_progress:
                on_progress(step.stage, costs[done] / costs[-1])
            now = replace(step.run(now), done=done + 1)
            now.save(self.workspace, self._key)
            self.workspace.discard(f"alignment-{now.generation - 1}-")
        return self._result(now)

    def _prepared(self) -> Checkpoint:
        sizes = np.array(list(self._sizes.values()))
        job = self.workspace, self._transcripts, sizes, self.design.utterance_means
        shards = self.steps.executor.map(prepare, job, self._shards, 1)
        lengths, sums = map(np.concatenate, zip(*shards, strict=True))
        speakers = self.steps.speakers
        totals = np.column_stack([np.bincount(speakers, column) for column in sums.T])
        means = (totals / np.bincount(speakers, lengths).clip(min=1)[:, None]).astype(np.float32)
        projection, trees = Projection.of_differences(means.shape[1]), unsplit_trees(self._sizes)
        ones = np.ones(len(projection.matrix))
        transitions = {phone: left_to_right(size) for phone, size in self._sizes.items()}
        models = senone_set(trees, transitions, Mixtures.flat(len(trees.trees), ones, ones))
        return Checkpoint(0, 0, lengths, means, projection, None, trees, models, np.zeros(0))

    def _schedule(self, first: Checkpoint) -> Iterator[Step]:
        steps, design, frames = self.steps, self.design, int(first.lengths.sum())
        shortest = first.lengths[first.lengths <= steps.job(first, starting=True).longest]
        small = _MONOPHONE_GAUSSIANS * sum(self._sizes.values())
        yield from monophone_steps(steps, small, float(shortest.sum()) / max(frames, 1))
        goal = max(min(round(frames / design.frames_per_gaussian), design.max_gaussians), 1)
        yield from triphone_steps(steps, goal, frames)
        if design.mmi_passes:
            from htkpy.train.mmi import MmiSteps

            said = (utterance.words for shard in self._shards for utterance in shard.utterances)
            mmi, stage = MmiSteps(steps, self._dictionary, said), "discriminative training"
            yield Step(stage, mmi.find_rivals, _RECOGNISING_COST)
            yield from [Step(stage, mmi.update, 2.0)] * design.mmi_passes

    def _result(self, now: Checkpoint) -> Trained:
        design, first_pass = self.design, now.models
        if design.sat:
            plain = self.steps.statistics(self.steps.job(now), adapted=False)
            first_pass = replace(reestimated(now.models, plain), transitions=now.models.transitions)
        passes = design.passes if design.sat else 0
        adapter = SpeakerAdapter(
            now.projection, first_pass, design.silence, ADAPTATION_PRIOR, passes
        )
        counts, start = WordCounts(self._transcripts), 0
        lengths: list[Ints | None] = [None] * len(self._order)
        for shard in self._shards:
            found = load_alignment(self.workspace, now.generation, shard.number)
            counts.add(found.said, found.words.cumsum() - found.words)
            for place, own in zip(found.utterances, found.phone_lengths(), strict=True):
                lengths[self._order[start + place]] = own
            start += len(shard.utterances)
        lexicon = counts.lexicon(self._dictionary)
        return Trained(now.models, now.trees, adapter, lexicon, counts.silence(), lengths)


def _digest(shards: Sequence[Shard], *settings: object) -> str:
    digest = hashlib.sha256(repr((__version__, settings)).encode(errors="replace"))
    for statics, *rest in (utterance for shard in shards for utterance in shard.utterances):
        content = (
            repr((statics, file_version(statics))).encode(errors="replace")
            if isinstance(statics, Path)
            else statics.tobytes()
        )
        digest.update(content + repr(rest).encode(errors="replace"))
    return digest.hexdigest()
