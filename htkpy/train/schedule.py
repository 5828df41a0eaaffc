"""The order of the trainer's steps.

    1. Monophones on cepstra and their differences, from an even division of each utterance.
    2. Where there is much speech, cross-word triphones on the same, whose senones guide LDA.
    3. Triphones on spliced cepstra, projected by LDA and rotated by MLLT.
    4. The same with a CMLLR transform for each speaker: speaker-adaptive training.

Each stage starts from the last one's alignments. Aligning is the dear step, so several updates of
the mixtures follow each alignment.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from htkpy.train.checkpoint import Checkpoint
from htkpy.train.steps import Steps

Change: TypeAlias = Callable[[Checkpoint], Checkpoint]

_MONOPHONE_ROUNDS = 10
_ALIGNING_COST = 3.0
_MUCH_SPEECH = 720_000
"""Frames: two hours. With fewer, LDA does as well on the states of monophones."""


class Step(NamedTuple):
    stage: str
    run: Change
    cost: float = 1.0
    """In updates, for the estimate of the time."""


class _Stage(NamedTuple):
    name: str
    rounds: int
    opening: Sequence[Change]
    each_round: Sequence[Change] = ()


def monophone_steps(steps: Steps, goal: int, share: float) -> Iterator[Step]:
    """Up to `goal` Gaussians. All but the last alignment see only `share` of the speech."""
    step = partial(Step, "monophones")
    yield step(partial(steps.tie, starting=True), share)
    for left in range(_MONOPHONE_ROUNDS, 0, -1):
        yield step(partial(steps.grow, goal=goal, steps=left, starting=True), share)
        yield step(partial(steps.update, starting=True), share)
        if left > 1:
            yield step(partial(steps.align, starting=True), _ALIGNING_COST * share)
    yield step(steps.align, _ALIGNING_COST)


def triphone_steps(steps: Steps, goal: int, frames: int) -> Iterator[Step]:
    """Each stage grows to twice the Gaussians of the one before, and the last to `goal`."""
    design, stages = steps.design, []
    if design.lda or design.mllt:
        opening = steps.project if design.lda else steps.tie
        stages.append(
            _Stage("LDA and MLLT", design.rounds, [opening], [steps.rotate] * design.mllt)
        )
    if frames > _MUCH_SPEECH or not stages:
        rounds = (design.rounds + 1) // 2 if stages else design.rounds
        stages.insert(0, _Stage("triphones", rounds, [steps.tie]))
    if design.sat:
        name = "speaker-adaptive training"
        stages.append(_Stage(name, design.rounds, [steps.adapt, steps.tie], [steps.adapt]))
    for number, stage in enumerate(stages, 1):
        size = -(-goal // 2 ** (len(stages) - number))
        yield from (Step(stage.name, change, 2.0) for change in stage.opening)
        for left in range(2 * stage.rounds, 0, -2):
            growth: list[Change] = [partial(steps.grow, goal=size, steps=left - n) for n in (0, 1)]
            yield from (Step(stage.name, run) for run in (*growth, *stage.each_round, steps.update))
            yield Step(stage.name, steps.align, _ALIGNING_COST)
    yield from [Step(stages[-1].name, steps.update)] * 2
