"""A model set laid out for graph building and search. One serves many utterances."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.density import pack_densities


class Topologies(NamedTuple):
    """The physical models, by number."""

    state_offsets: Ints
    """(models + 1,): each model's run in `states`"""
    states: Ints
    matrix_offsets: Ints
    """(models,): where each model's matrix starts in `log_transitions`"""
    log_transitions: Floats


class Acoustics:
    """A model set laid out for building graphs and searching them. One serves many utterances."""

    def __init__(self, models: ModelSet) -> None:
        self.models = models
        self.names = list(models.models)
        """The physical models, by number."""
        physical = {name: number for number, name in enumerate(self.names)}
        self.numbers = {name: physical[model] for name, model in models.logical.items()}
        """The number of each logical model's physical model."""
        self.densities = pack_densities(models)
        members = models.models.values()
        self.topologies = Topologies(
            np.cumsum([0, *(len(model.states) for model in members)], dtype=np.int32),
            np.array([state for model in members for state in model.states], np.int32),
            models.transition_offsets[[model.transitions for model in members]].astype(np.int32),
            _log_transitions(models),
        )
        self.states_per_model = max(len(self.topologies.states) / len(members), 1.0)

    def with_parameters(self, models: ModelSet) -> "Acoustics":
        """The same models, with the states and transitions of a set that is laid out alike."""
        other = copy(self)
        other.models = replace(models, models=self.models.models, logical=self.models.logical)
        other.densities = pack_densities(models)
        other.topologies = self.topologies._replace(log_transitions=_log_transitions(models))
        return other

    def number_all(self, names: Iterable[str]) -> list[int]:
        """The physical model's number for each name. Raises `HtkpyError` for an unknown one."""
        try:
            return [self.numbers[name] for name in names]
        except KeyError as error:
            raise HtkpyError(f"no model for '{error.args[0]}'") from None


def _log_transitions(models: ModelSet) -> Floats:
    with np.errstate(divide="ignore"):
        logs = np.log(np.concatenate([matrix.ravel() for matrix in models.transitions]))
    return np.asarray(logs, np.float32)
