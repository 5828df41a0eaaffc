"""The choices that shape a trained system, and what the speech says about them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from htkpy._types import Floats
from htkpy.errors import HtkpyError

MOST_DRIFT = 0.05
"""Above this, an utterance's own mean serves better than its speaker's."""
_USUAL_HOURS = 5.0
"""The most speech that the default sizes suit."""


@dataclass(frozen=True)
class Design:
    """The choices that shape a trained system."""

    silence: str = "sil"
    states: int = 3
    """In each phone."""
    contexts: bool = True
    min_gain: float = 600.0
    """The least log likelihood that a question must gain."""
    min_frames: float = 100.0
    """The fewest frames of a tied state."""
    frames_per_gaussian: float = 80.0
    max_gaussians: int = 20_000
    splice: int = 4
    """The frames on either side that LDA sees."""
    dimensions: int = 40
    passes: int = 1
    """How often a new speaker is recognised and adapted to."""
    lda: bool = True
    """Without it, the features are the static values and two orders of their differences."""
    mllt: bool = True
    sat: bool = True
    rounds: int = 3
    """Of growing and aligning, in each stage after the monophones."""
    utterance_means: bool = False
    """Whether each utterance loses its own mean. The front end must then do the same."""
    mmi_passes: int = 0
    """Of discriminative training, at the end."""

    def __post_init__(self) -> None:
        if min(self.states, self.rounds, self.dimensions, self.max_gaussians) < 1:
            raise HtkpyError("a design needs a state, a round, a dimension and a Gaussian")

    def for_hours(self, hours: float) -> "Design":
        """With the sizes that suit so much speech.

        From an hour on, small gains are real ones, and so trees ask for less. Beyond five hours,
        states and Gaussians grow more slowly than the speech, so that each is better estimated.
        """
        more = max(hours / _USUAL_HOURS, 1.0)
        gain = self.min_gain * float(np.interp(hours, [1, 3], [1, 0.6])) * more**0.7
        return replace(
            self, min_gain=gain, max_gaussians=round(self.max_gaussians * min(more**0.5, 6))
        )


def drift(speakers: Iterable[Sequence[Floats]]) -> float:
    """The share of the static features' variance that comes from changes between recordings.

    An utterance's mean also differs from its speaker's by what is said in it. A channel moves both
    its halves alike, and words do not, so this is the covariance of the halves' means.
    """
    products, variances = [], []
    for utterances in speakers:
        if len(own := [frames for frames in utterances if len(frames) > 1]) > 1:
            mean, variance = (joined := np.concatenate(own)).mean(axis=0), joined.var(axis=0)
            for first, second in (np.array_split(frames, 2) for frames in own):
                products.append((first.mean(axis=0) - mean) * (second.mean(axis=0) - mean))
                variances.append(variance)
    if not products:
        return 0.0
    return float((np.sum(products, axis=0) / np.sum(variances, axis=0).clip(min=1e-9)).mean())
