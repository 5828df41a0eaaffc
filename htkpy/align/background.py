"""How likely each frame is as any speech at all, and as silence.

A text that is really spoken explains its frames better than that, and a wrong one explains them
worse. The ratio does not depend on the recording's level, or much on the kind of model.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from htkpy._runtime.jit import inner
from htkpy._types import Bools, Floats, Ints
from htkpy.align.spelling_out import Speller
from htkpy.hmm.density import Scorer, emission

_SAMPLE = 256
_NEGLIGIBLE = 8.0


class Background(NamedTuple):
    """A frame is scored when a search first reaches it, while its Gaussians are at hand."""

    speech_states: Ints
    silence_states: Ints
    speech: Floats
    """(frames,): the log of the mean likelihood of `speech_states`, or NaN"""
    silence: Floats
    """(frames,): the best log likelihood of `silence_states`"""

    @classmethod
    def of(cls, speller: Speller, frames: int) -> Self:
        models, quiet = speller.acoustics.models, speller.quiet_states
        spoken = np.delete(np.arange(models.state_count), quiet)
        sample = spoken[np.linspace(0, len(spoken) - 1, min(len(spoken), _SAMPLE)).astype(int)]
        return cls(sample, np.array(quiet, np.int64), *np.full((2, frames), np.nan))

    def spoken(self) -> Bools:
        """(frames,): where something other than silence is heard."""
        return self.speech > self.silence

    def lent(self, handicap: float, start: int, end: int) -> Floats:
        """What a word gains in each of these frames when speech in a gap has a `handicap`."""
        return (self.speech[start:end] - self.silence[start:end]).clip(0, handicap)


@inner
def score_background(background: Background, scorer: Scorer, frame: int) -> None:
    best, total, silence = -1e30, 0.0, -1e30
    for state in background.speech_states:
        score = emission(scorer, state, frame)
        if score > best:
            total, best = total * math.exp(best - score) + 1, float(score)
        elif score > best - _NEGLIGIBLE:
            total += math.exp(score - best)
    for state in background.silence_states:
        silence = max(silence, emission(scorer, state, frame))
    background.speech[frame] = best + math.log(total / len(background.speech_states))
    background.silence[frame] = silence
