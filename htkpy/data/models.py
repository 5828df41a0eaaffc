"""A set of continuous HMMs with diagonal covariances, as pools of arrays.

Terms, from the top down. Each refers to the next by index, from 0, and tying is a shared index.

    model      emitting states and a transition matrix
    state      (a senone) a run of components
    component  a weight and a Gaussian
    Gaussian   a row of `means` and a row of `variances`

A transition matrix also has a row and a column for the entry and for the exit, which emit nothing.
A tee model can go straight from entry to exit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import Reference
from htkpy.data.signals import ParameterKind


class Model(NamedTuple):
    states: tuple[int, ...]
    transitions: int


@dataclass(frozen=True, eq=False)
class ModelSet:
    kind: ParameterKind
    means: Floats
    """(means, vector size), float32"""
    variances: Floats
    """(variances, vector size), float32"""
    gaussians: Ints
    """(Gaussians, 2): the row of the mean, and the row of the variance"""
    state_offsets: Ints
    """(states + 1,): state `s` has the components from `[s]` up to `[s + 1]`"""
    component_gaussians: Ints
    component_weights: Floats
    transitions: tuple[Floats, ...]
    models: Mapping[str, Model]
    """The physical models."""
    logical: Mapping[str, str]
    """Each name that may be used, and its physical model: the model list."""
    macros: Mapping[Reference, int] = field(default_factory=dict)
    """The names of pool entries. Whatever is shared gets a name when it is saved."""
    variance_floor: Floats | None = None
    files: Mapping[Reference, str] = field(default_factory=dict)
    """The file that each model or macro came from, which is where it is saved."""
    set_id: str | None = None

    def __getitem__(self, name: str) -> Model:
        return self.models[self.logical[name]]

    def __contains__(self, name: str) -> bool:
        return name in self.logical

    @property
    def vector_size(self) -> int:
        return int(self.means.shape[1])

    @property
    def state_count(self) -> int:
        return len(self.state_offsets) - 1

    @property
    def component_states(self) -> Ints:
        return np.repeat(np.arange(self.state_count), np.diff(self.state_offsets))

    @property
    def component_means(self) -> Floats:
        return np.asarray(self.means[self.gaussians[self.component_gaussians, 0]])

    @property
    def component_variances(self) -> Floats:
        return np.asarray(self.variances[self.gaussians[self.component_gaussians, 1]])

    @property
    def transition_offsets(self) -> Ints:
        """Where each matrix starts when all are flattened and joined, and their total size."""
        return np.cumsum([0, *(matrix.size for matrix in self.transitions)])

    def is_tee(self, name: str) -> bool:
        return bool(self.transitions[self[name].transitions][0, -1] > 0)
