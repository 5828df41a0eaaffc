"""New model sets, and the usual transition matrices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError


def left_to_right(states: int = 3, *, stay: float = 0.6, tee: float = 0.0) -> Floats:
    """Transitions for emitting states that repeat or move on. `tee` skips the whole model.

    The matrix has shape (states + 2, states + 2), with the entry and the exit. Raises `HtkpyError`
    for no states, or for a probability that is not from 0 to under 1.

    >>> left_to_right(1, stay=0.75).tolist()
    [[0.0, 1.0, 0.0], [0.0, 0.75, 0.25], [0.0, 0.0, 0.0]]
    """
    if states < 1 or not (0 <= stay < 1 and 0 <= tee < 1):
        raise HtkpyError("a model needs an emitting state, and probabilities from 0 to under 1")
    matrix = np.zeros((states + 2, states + 2), np.float32)
    emitting = np.arange(1, states + 1)
    matrix[emitting, emitting], matrix[emitting, emitting + 1] = stay, 1 - stay
    matrix[0, 1], matrix[0, -1] = 1 - tee, tee
    return matrix


def flat_models(
    transitions: Mapping[str, Floats],
    kind: ParameterKind,
    mean: Floats,
    variance: Floats,
    variance_floor: Floats | None = None,
) -> ModelSet:
    """A model for each named transition matrix. Every state has its own copy of one Gaussian.

    `mean`, `variance` and `variance_floor` have shape (vector size,).
    """
    models, count = {}, 0
    for index, (name, matrix) in enumerate(transitions.items()):
        models[name] = Model(tuple(range(count, count := count + len(matrix) - 2)), index)
    rows = np.arange(count, dtype=np.int32)
    return ModelSet(
        kind=kind,
        means=np.tile(mean.astype(np.float32), (count, 1)),
        variances=np.tile(variance.astype(np.float32), (count, 1)),
        gaussians=np.column_stack([rows, rows]),
        state_offsets=np.arange(count + 1, dtype=np.int32),
        component_gaussians=rows,
        component_weights=np.ones(count, np.float32),
        transitions=tuple(transitions.values()),
        models=models,
        logical={name: name for name in models},
        variance_floor=variance_floor,
    )


def add_short_pause(models: ModelSet, silence: str = "sil", pause: str = "sp") -> ModelSet:
    """Add a tee model for pauses between words, which shares the middle state of `silence`."""
    states = models[silence].states
    model = Model((states[len(states) // 2],), len(models.transitions))
    return replace(
        models,
        transitions=(*models.transitions, left_to_right(1, stay=0.8, tee=0.7)),
        models={**models.models, pause: model},
        logical={**models.logical, pause: pause},
        macros={**models.macros, Reference("s", f"{silence}_middle"): model.states[0]},
    )
