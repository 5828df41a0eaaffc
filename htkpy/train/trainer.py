"""The trainer: from transcribed speech and any dictionary to a speaker-adaptive system.

    1. Monophones on cepstra and their differences, from an even division of each utterance.
    2. Where there is much speech, cross-word triphones on the same, whose senones guide LDA.
    3. Triphones on spliced cepstra, projected by LDA and rotated by MLLT.
    4. The same with a CMLLR transform for each speaker: speaker-adaptive training.

Each stage starts from the last one's alignments. Aligning is the dear step, so several updates of
the mixtures follow each alignment. `steps` has what each step does, and `passes` the work on
one shard.
"""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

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
from htkpy.train.senones import senone_set, unsplit_trees
from htkpy.train.shards import (
    Shard,
    Stays,
    TrainingUtterance,
    Transcripts,
    divided,
    prepare,
)
from htkpy.train.steps import ADAPTATION_PRIOR, Steps
from htkpy.train.word_counts import counted_lexicon, counted_pauses
from htkpy.train.workspace import Workspace

_SILENCE_STATES = 3
_MONOPHONE_GAUSSIANS = 6
_MONOPHONE_ROUNDS = 10
_START_FRAMES = 300_000
"""The monophones start on the shortest utterances, which an even division fits best."""
_MUCH_SPEECH = 720_000
"""Frames: two hours. With fewer, LDA does as well on the states of monophones."""
_ALIGNING_COST, _RECOGNISING_COST = 3.0, 80.0

_Change: TypeAlias = Callable[[Checkpoint], Checkpoint]
_Schedule: TypeAlias = Iterator[tuple[str, _Change, float]]
"""Each step's stage, the step, and its cost in updates for the estimate of the time."""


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
        key = _digest(self._shards, list(dictionary.entries()), design, classes, self._sizes)
        self.checkpoint = self.workspace.path(f"checkpoint-{key}")

    def train(self, on_progress: Callable[[str, float], None] | None = None) -> Trained:
        """`on_progress(stage, share)` is told before each step what share of the work is done."""
        try:
            now = Checkpoint.load(self.checkpoint)
        except HtkpyError:
            self.workspace.discard()
            now = self._prepared()
        schedule = list(self._schedule(now))
        costs = np.cumsum([0, *(cost for _, _, cost in schedule)])
        for done, (stage, step, _) in list(enumerate(schedule))[now.done :]:
            if on_progress:
                on_progress(stage, costs[done] / costs[-1])
            now = replace(step(now), done=done + 1)
            now.save(self.checkpoint)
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
        models = senone_set(trees, transitions, ones, ones)
        return Checkpoint(0, 0, projection, trees, models, lengths, means, np.zeros(0), np.zeros(0))

    def _schedule(self, first: Checkpoint) -> _Schedule:
        steps, design = self.steps, self.design
        small = _MONOPHONE_GAUSSIANS * sum(self._sizes.values())
        yield from _monophone_steps(steps, small, np.sort(first.lengths))
        yield from _triphone_steps(steps, int(first.lengths.sum()))
        if design.mmi_passes:
            from htkpy.train.mmi import MmiSteps

            said = (utterance.words for shard in self._shards for utterance in shard.utterances)
            mmi, stage = MmiSteps(steps, self._dictionary, said), "discriminative training"
            yield stage, mmi.make_lattices, _RECOGNISING_COST
            yield from [(stage, mmi.update, 2.0)] * design.mmi_passes

    def _result(self, now: Checkpoint) -> Trained:
        design, plain = self.design, now.models
        if design.sat:
            plain = self.steps.update(now, adapted=False).models
            plain = replace(plain, transitions=now.models.transitions)
        passes = design.passes if design.sat else 0
        adapter = SpeakerAdapter(now.projection, plain, design.silence, ADAPTATION_PRIOR, passes)
        said, lengths = [], []
        for shard in self._shards:
            for row in self.workspace.load(f"alignment-{now.generation}-{shard.number}"):
                said.append((found := Stays(*row)).said.copy())
                lengths.append(found.phone_lengths())
        return Trained(
            *(now.models, now.trees, adapter, counted_lexicon(self._dictionary, said)),
            silence=counted_pauses(self._transcripts, said),
            lengths=[lengths[place] for place in np.argsort(self._order)],
        )


def _monophone_steps(steps: Steps, goal: int, lengths: Ints) -> _Schedule:
    """Up to `goal` Gaussians. `lengths` rise, and only the last alignment sees the longest."""
    longest = lengths.take(np.searchsorted(lengths.cumsum(), _START_FRAMES), mode="clip")
    share = float(lengths[lengths <= longest].sum() / max(lengths.sum(), 1))
    early = replace(steps, longest=int(longest), design=replace(steps.design, contexts=False))
    yield "monophones", early.tie, share
    for left in range(_MONOPHONE_ROUNDS, 0, -1):
        yield "monophones", partial(early.grow, goal=goal, steps=left), share
        yield "monophones", early.update, share
        if left > 1:
            yield "monophones", early.align, _ALIGNING_COST * share
    yield "monophones", steps.align, _ALIGNING_COST


def _triphone_steps(steps: Steps, frames: int) -> _Schedule:
    """Each stage grows to twice the Gaussians of the one before."""
    design = steps.design
    goal = max(min(round(frames / design.frames_per_gaussian), design.max_gaussians), 1)
    # A stage's name, its rounds, the steps that open it, and those that each round adds.
    stages: list[tuple[str, int, Sequence[_Change], Sequence[_Change]]] = []
    if design.lda or design.mllt:
        first = steps.project if design.lda else steps.tie
        stages.append(("LDA and MLLT", design.rounds, [first], [steps.rotate] * design.mllt))
    if frames > _MUCH_SPEECH or not stages:
        rounds = (design.rounds + 1) // 2 if stages else design.rounds
        stages.insert(0, ("triphones", rounds, [steps.tie], []))
    if design.sat:
        stage = "speaker-adaptive training"
        stages.append((stage, design.rounds, [steps.adapt, steps.tie], [steps.adapt]))
    for number, (stage, rounds, opening, each_round) in enumerate(stages, 1):
        size = -(-goal // 2 ** (len(stages) - number))
        yield from ((stage, change, 2.0) for change in opening)
        for left in range(2 * rounds, 0, -2):
            growth: list[_Change] = [partial(steps.grow, goal=size, steps=left - n) for n in (0, 1)]
            yield from ((stage, change, 1.0) for change in (*growth, *each_round, steps.update))
            yield stage, steps.align, _ALIGNING_COST
    yield from [(stage, steps.update, 1.0)] * 2


def _digest(shards: Sequence[Shard], *settings: object) -> str:
    digest = hashlib.sha256(repr((__version__, settings)).encode(errors="replace"))
    for statics, *rest in (utterance for shard in shards for utterance in shard.utterances):
        content = (
            repr((statics, file_version(statics))).encode(errors="replace")
            if isinstance(statics, Path)
            else statics.tobytes()
        )
        digest.update(content + repr(rest).encode(errors="replace"))
    return digest.hexdigest()[:32]
