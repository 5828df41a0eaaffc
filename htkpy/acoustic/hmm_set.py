"""Topologies apart from densities: all that is needed to build a graph and to search it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.acoustic.emissions import Emissions
from htkpy.data.models import Model
from htkpy.errors import HtkpyError


class Topologies(NamedTuple):
    """For kernels: the physical models, by number."""

    state_offsets: Ints
    """(models + 1,): each model's run in `states`"""
    states: Ints
    matrix_offsets: Ints
    """(models,): where each model's matrix starts in `log_transitions`"""
    log_transitions: Floats


class HmmSet:
    """The states and transitions of some models, with nothing about how a state sounds.

    `models` are the physical models, and `logical` gives the one for each name that may be used.
    A matrix of `transitions` holds probabilities, with a row and a column for the entry and for the
    exit. A search over the set takes a matrix of log likelihoods, with a column for each state.
    """

    def __init__(
        self,
        models: Mapping[str, Model],
        transitions: Sequence[Floats],
        logical: Mapping[str, str] | None = None,
    ) -> None:
        self.physical, self.transitions = models, transitions
        self.names = list(models)
        """The physical models, by number."""
        places = {name: number for number, name in enumerate(self.names)}
        self.numbers = {name: places[own] for name, own in logical.items()} if logical else places
        """The number of each logical model's physical model."""
        members, starts = models.values(), np.cumsum([0, *(m.size for m in transitions)])
        self.topologies = Topologies(
            np.cumsum([0, *(len(model.states) for model in members)], dtype=np.int32),
            np.array([state for model in members for state in model.states], np.int32),
            starts[[model.transitions for model in members]].astype(np.int32),
            joined_logs(transitions),
        )
        self.states_per_model = max(len(self.topologies.states) / len(members), 1.0)

    def __getitem__(self, name: str) -> Model:
        return self.physical[self.names[self.numbers[name]]]

    def number_all(self, names: Iterable[str]) -> list[int]:
        """The physical model's number for each name. Raises `HtkpyError` for an unknown one."""
        try:
            return [self.numbers[name] for name in names]
        except KeyError as error:
            raise HtkpyError(f"no model for '{error.args[0]}'") from None

    def emissions(self, scores: Floats | Emissions) -> Emissions:
        """From log likelihoods of shape (frames, states)."""
        if isinstance(scores, Emissions):
            return scores
        if scores.ndim != 2 or scores.shape[1] <= self.topologies.states.max():
            raise HtkpyError(f"expected scores of shape (frames, states), found {scores.shape}")
        return Emissions(scores)


def joined_logs(matrices: Sequence[Floats]) -> Floats:
    """As `Topologies.log_transitions`."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.concatenate([matrix.ravel() for matrix in matrices]))
    return np.asarray(logs, np.float32)
