"""What a speaker-adaptive system does to a speaker's static features before they are scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._types import Floats
from htkpy.data.models import ModelSet
from htkpy.features.transforms import apply_affine, splice


def normalised(utterances: Sequence[Floats]) -> list[Floats]:
    """A speaker's utterances, with a mean of zero over all of them."""
    frames = max(sum(map(len, utterances)), 1)
    mean = np.float32(sum(part.sum(axis=0, dtype=np.float64) for part in utterances) / frames)
    return [utterance - mean for utterance in utterances]


@dataclass(frozen=True, eq=False)
class Projection:
    """From normalised static features to those that the models take."""

    context: int
    matrix: Floats

    @classmethod
    def of_differences(cls, size: int) -> "Projection":
        """The static values, their deltas and their accelerations, each by HTK's regression."""
        delta = np.arange(-2, 3) / 10
        taps = np.array([np.eye(9)[4], np.pad(delta, 2), np.convolve(delta, delta)])
        return cls(4, np.pad(np.kron(taps, np.eye(size)), ((0, 0), (0, 1))))

    @property
    def input_size(self) -> int:
        return int(self.matrix.shape[1] - 1) // (2 * self.context + 1)

    def __call__(self, statics: Floats) -> Floats:
        return apply_affine(self.matrix, splice(statics, self.context))


@dataclass(frozen=True, eq=False)
class SpeakerAdapter:
    """What turns one speaker's static features into those that speaker-adaptive models take.

    The speaker's mean is subtracted, and `projection` is applied. Then `first_pass` recognises the
    speech, and an fMLLR transform fits it to the words found. Each further pass recognises with the
    last transform, and makes a better one.
    """

    projection: Projection
    first_pass: ModelSet
    """The same states and components as the adaptive models, for features with no transform."""
    silence: str
    prior: float
    """Frames that pull the transform towards the identity."""
    passes: int = 1
