"""How likely each frame is as any speech at all, and as silence.

A text that is really spoken explains its frames better than that, and a wrong one explains them
worse. The ratio does not depend on the recording's level, or much on the kind of model.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._runtime.jit import kernel
from htkpy._types import Bools, Floats, Ints
from htkpy.acoustic.emissions import Emissions
from htkpy.hmm.density import Scorer, emission

_SAMPLE = 256
"""States that stand for all speech."""
_LONG = 30_000
"""This is the dearest part of aligning. Every second frame is scored, and of more, every third."""
_BLOCK = 8192
_NEGLIGIBLE = 8.0


class Background(NamedTuple):
    speech: Floats
    """(frames,): the log of the mean likelihood of the states of speech"""
    silence: Floats
    """(frames,): the best log likelihood of a state of silence"""

    @classmethod
    def of(cls, emissions: Emissions, quiet: Sequence[int], threads: Executor) -> "Background":
        """`quiet` are the states of silence."""
        stride = 3 if len(emissions) > _LONG else 2
        taken, times = emissions[::stride], np.arange(len(emissions))
        blocks = [taken[at : at + _BLOCK] for at in range(0, len(taken), _BLOCK)]
        scores = np.hstack(list(threads.map(_score_block, quiet, blocks, 1)))
        return cls(*(np.interp(times, times[::stride], row) for row in scores))

    def spoken(self) -> Bools:
        """(frames,): where something other than silence is heard."""
        return self.speech > self.silence

    def lent(self, handicap: float, start: int, end: int) -> Floats:
        """What a word gains in each of these frames when speech in a gap has a `handicap`."""
        return (self.speech[start:end] - self.silence[start:end]).clip(0, handicap)


def fill_digital_silence(frames: Floats, background: Background) -> None:
    """Where samples are all zero and the models take that for speech, put the quietest frame."""
    same = np.abs(np.diff(frames, axis=0)).max(axis=1, initial=0) < 1e-3
    constant = np.append(same, False) | np.append(False, same)
    quietest = np.argmax(background.silence - background.speech)
    if not (spoken := background.spoken())[quietest]:
        for values in (frames, *background):
            values[constant & spoken] = values[quietest]


def _score_block(quiet_states: Sequence[int], emissions: Emissions) -> Floats:
    scorer, quiet = emissions.scorer(), np.array(quiet_states, np.int64)
    spoken = np.delete(np.arange(len(scorer.scored)), quiet)
    sample = spoken[np.linspace(0, len(spoken) - 1, min(len(spoken), _SAMPLE)).astype(int)]
    return _score(scorer, sample, quiet, len(emissions))


@kernel
def _score(scorer: Scorer, speech: Ints, quiet: Ints, count: int) -> Floats:
    scores = np.empty((2, count))
    for frame in range(count):
        best, total, silence = -1e30, 0.0, -1e30
        for state in speech:
            score = emission(scorer, state, frame)
            if score > best:
                total, best = total * math.exp(best - score) + 1, float(score)
            elif score > best - _NEGLIGIBLE:
                total += math.exp(score - best)
        for state in quiet:
            silence = max(silence, emission(scorer, state, frame))
        scores[0, frame], scores[1, frame] = best + math.log(total / len(speech)), silence
    return scores
