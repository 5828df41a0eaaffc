"""All that the trainer knows between two steps."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.data.trees import TreeSet
from htkpy.features.transforms import apply_affine, compose, splice
from htkpy.formats.packed import Packed, read_packed, write_packed
from htkpy.train.adapt.speakers import Projection
from htkpy.train.senones import senone_set

_ARRAYS = ("lengths", "speaker_means", "transforms", "occupancy")
_MIXTURES = (
    *("means", "variances", "gaussians", "state_offsets", "component_gaussians"),
    *("component_weights", "variance_floor"),
)


class _SavedCheckpoint(Packed, tag="htkpy-checkpoint"):
    done: int
    generation: int
    context: int
    trees: TreeSet
    transitions: dict[str, list[list[float]]]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    done: int
    """The steps that lie behind it."""
    generation: int
    """Of the alignments."""
    projection: Projection
    trees: TreeSet
    models: ModelSet
    lengths: Ints
    """(utterances,): in frames"""
    speaker_means: Floats
    """(speakers, values): of the static features"""
    transforms: Floats
    """(speakers, vector size, vector size + 1), or empty before any is fitted"""
    occupancy: Floats
    """(components,)"""

    @property
    def transitions(self) -> dict[str, Floats]:
        return dict(zip(self.models.models, self.models.transitions, strict=True))

    def frames(self, statics: Floats, speaker: int, *, adapted: bool = True) -> Floats:
        """One utterance, as the models take it."""
        context, matrix = self.projection.context, self.projection.matrix
        if adapted and len(self.transforms):
            matrix = compose(self.transforms[speaker], matrix)
        return apply_affine(matrix, splice(statics - self.speaker_means[speaker], context))

    def save(self, path: Path) -> None:
        counts = self.done, self.generation, self.projection.context
        transitions = {phone: matrix.tolist() for phone, matrix in self.transitions.items()}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        arrays |= {name: getattr(self.models, name) for name in _MIXTURES}
        arrays["projection"] = self.projection.matrix
        write_packed(path, _SavedCheckpoint(2, *counts, self.trees, transitions), arrays)

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        """Raises `HtkpyError` if the file is missing or damaged."""
        saved, arrays = read_packed(path, _SavedCheckpoint, latest=2)
        transitions = {phone: np.array(rows, "f4") for phone, rows in saved.transitions.items()}
        models = senone_set(saved.trees, transitions, np.zeros(1), np.ones(1))
        return cls(
            *(saved.done, saved.generation, Projection(saved.context, arrays["projection"])),
            *(saved.trees, replace(models, **{name: arrays[name] for name in _MIXTURES})),
            **{name: arrays[name] for name in _ARRAYS},
        )
