"""Edits of a whole model set: its list of models, its transitions and its vectors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from htkpy._types import Floats
from htkpy.data.labels import join_context, split_context
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.hmm.items import Item
from htkpy.hmm.mixtures import single_gaussian
from htkpy.hmm.parts import Array, EditableModels, Gaussian, Hmm, Mixture, State


def set_transition(items: Sequence[Item], source: int, target: int, probability: float) -> int:
    """Set it in each matrix and rescale the rest of its row. Returns the number of matrices.

    States count from 1, the entry.
    """
    owners = {item.part: item.hmm.name for item in items}
    for matrix, name in owners.items():
        values = matrix.values.copy()
        if not (1 <= source < len(values) and 1 < target <= len(values)):
            cause = f"has {len(values)} states, so none can go from {source} to {target}"
            raise HtkpyError(f"'{name}' {cause}")
        row = values[source - 1]
        row[target - 1] = 0
        if row.any():
            row *= (1 - probability) / row.sum()
        elif probability < 1:
            cause = f"has no other way out of state {source} than to {target}"
            raise HtkpyError(f"'{name}' {cause}. Add one first.")
        row[target - 1] = probability
        matrix.values = values
    return len(owners)


def clone(models: EditableModels, model_list: Mapping[str, str]) -> None:
    """Replace the set by the list's models, each a copy of its namesake or of its centre phone."""
    sources: dict[str, Hmm] = {}
    lacking: dict[str, list[str]] = {}
    for name, physical in model_list.items():
        phone = split_context(name)[1]
        if source := models.logical.get(name) or models.logical.get(phone):
            sources.setdefault(physical, source)
        else:
            lacking.setdefault(phone, []).append(name)
    if lacking:
        uses = [f"'{phone}' (for {some_of(names, 1)})" for phone, names in lacking.items()]
        raise HtkpyError(f"no model to clone of {some_of(uses, 10)}")
    copies = {physical: source.copy(physical) for physical, source in sources.items()}
    models.logical = {name: copies[physical] for name, physical in model_list.items()}


def join_biphones(models: EditableModels, names: Sequence[str]) -> None:
    """Replace the set by `names`. A new `x-y+z` is `y+z` with the first state of `x-y`."""
    joined: dict[tuple[Hmm, Hmm], Hmm] = {}
    logical = {}
    for name in names:
        if name in models.logical:
            logical[name] = models.logical[name]
            continue
        left, phone, right = split_context(name)
        halves = join_context(left, phone, None), join_context(None, phone, right)
        if lacking := [half for half in halves if half not in models.logical]:
            raise HtkpyError(f"no model '{lacking[0]}' to make '{name}' from")
        start, end = (models.logical[half] for half in halves)
        if len(start.states) != 3 or len(end.states) != 3:
            raise HtkpyError(f"{' and '.join(halves)} must each have 3 emitting states")
        if (start, end) not in joined:
            states = [start.states[0], *end.states[1:]]
            joined[start, end] = Hmm(name, states, end.transitions).copy(name)
        logical[name] = joined[start, end]
    models.logical = logical


def duplicate(models: EditableModels, macro_types: str, suffixes: Sequence[str]) -> None:
    """Add a copy of the set for each suffix. Macros are shared, but for those of `macro_types`."""
    logical = dict(models.logical)
    for suffix in suffixes:
        copier = _Copier(models, macro_types, suffix)
        copies = {hmm: copier.hmm(hmm) for hmm in models.hmms}
        for name, hmm in models.logical.items():
            if logical.setdefault(copier.renamed(name), copies[hmm]) is not copies[hmm]:
                raise HtkpyError(f"a model is already called '{copier.renamed(name)}'")
    models.logical = logical


class _Copier:
    def __init__(self, models: EditableModels, macro_types: str, suffix: str) -> None:
        self.models, self.macro_types, self.suffix = models, macro_types, suffix
        self.copies: dict[Any, Any] = {}

    def renamed(self, name: str) -> str:
        left, phone, right = split_context(name)
        return join_context(left, phone + self.suffix, right)

    def hmm(self, hmm: Hmm) -> Hmm:
        states = [self._part(state, "s") for state in hmm.states]
        return Hmm(self.renamed(hmm.name), states, self._part(hmm.transitions, "t"))

    def _part(self, part: Any, macro_type: str) -> Any:
        if part.macro is not None and macro_type not in self.macro_types:
            return part
        if part not in self.copies:
            self.copies[part] = self._copy(part)
            if part.macro is not None:
                self.models.name_part(self.copies[part], macro_type, part.macro + self.suffix)
        return self.copies[part]

    def _copy(self, part: State | Gaussian | Array) -> State | Gaussian | Array:
        if isinstance(part, State):
            mixtures = [
                Mixture(mixture.weights.copy(), [self._part(g, "m") for g in mixture.gaussians])
                for mixture in part.mixtures
            ]
            return State(mixtures, part.stream_weights, None, part.occupancy)
        if isinstance(part, Gaussian):
            return Gaussian(self._part(part.mean, "u"), self._part(part.variance, "v"))
        return part.copy()


def set_occupancies(models: EditableModels, occupancies: Mapping[str, Sequence[float]]) -> None:
    """Give the states of each named model their frames of training data."""
    hmms = dict(models.logical) | {hmm.name: hmm for hmm in models.hmms}
    if unknown := [name for name in occupancies if name not in hmms]:
        raise HtkpyError(f"has {counted(len(unknown), 'model')} not in the set: {some_of(unknown)}")
    for name, counts in occupancies.items():
        if len(counts) != len(states := hmms[name].states):
            raise HtkpyError(f"has {len(counts)} states for '{name}', which has {len(states)}")
        for state, count in zip(states, counts, strict=True):
            state.occupancy = count


def average_variance(models: EditableModels) -> Floats:
    """The variance within a state, averaged over the frames."""
    states = models.states
    if not any(occupancies := [state.occupancy for state in states]):
        raise HtkpyError("no state has any occupancy")
    variances = [single_gaussian(state)[1] for state in states]
    average = np.average(variances, axis=0, weights=occupancies)
    return np.asarray(average[np.argsort(np.concatenate(models.columns))])


def set_variance_floor(models: EditableModels, floor: Floats, *, apply: bool = True) -> None:
    _check_size(models, floor)
    models.variance_floor = floor.astype(np.float32)
    for stream, columns in enumerate(models.columns if apply else ()):
        for variance in models.stream_arrays("v", stream):
            variance.values = np.maximum(variance.values, models.variance_floor[list(columns)])


def subtract_mean(models: EditableModels, offset: Floats) -> None:
    _check_size(models, offset)
    for stream, columns in enumerate(models.columns):
        for mean in models.stream_arrays("u", stream):
            mean.values = mean.values - offset[list(columns)]


def _check_size(models: EditableModels, vector: Floats) -> None:
    if len(vector) != (size := sum(map(len, models.columns))):
        raise HtkpyError(f"has a vector of {len(vector)} values, and the models have {size}")
