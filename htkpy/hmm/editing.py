"""Edits of a whole model set: its list of models, transitions, vectors, streams and transform."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import InputTransform, LinearTransform
from htkpy.data.labels import join_context, split_context
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.features.streams import columns_of_widths
from htkpy.features.transforms import compose, log_determinant
from htkpy.hmm.mixtures import need_gaussians, need_own_gaussians, single_gaussian
from htkpy.hmm.parts import Array, EditableModels, Gaussian, Hmm, Item, Mixture, Part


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

    def renamed(name: str, suffix: str) -> str:
        left, phone, right = split_context(name)
        return join_context(left, phone + suffix, right)

    @cache
    def inherit(suffix: str, part: Part, macro_type: str) -> Part:
        if part.macro is not None and macro_type not in macro_types:
            return part
        copy = part.copy(partial(inherit, suffix))
        if part.macro is not None:
            models.name_part(copy, macro_type, part.macro + suffix)
        return copy

    logical = dict(models.logical)
    for suffix in suffixes:
        copies = {x: x.copy(renamed(x.name, suffix), partial(inherit, suffix)) for x in models.hmms}
        for name, hmm in models.logical.items():
            if logical.setdefault(renamed(name, suffix), copies[hmm]) is not copies[hmm]:
                raise HtkpyError(f"a model is already called '{renamed(name, suffix)}'")
    models.logical = logical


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
    models.variance_floor = floor.astype(np.float32)
    for stream, columns in enumerate(models.columns if apply else ()):
        for variance in models.stream_arrays("v", stream):
            variance.values = np.maximum(variance.values, models.variance_floor[list(columns)])


def subtract_mean(models: EditableModels, offset: Floats) -> None:
    if len(offset) != (size := models.vector_size):
        raise HtkpyError(f"has a vector of {len(offset)} values, and the models have {size}")
    for stream, columns in enumerate(models.columns):
        for mean in models.stream_arrays("u", stream):
            mean.values = mean.values - offset[list(columns)]


def split_streams(models: EditableModels, widths: Sequence[int]) -> None:
    """Deal each Gaussian's values out as the frames' will be. Only states stay tied."""
    need_own_gaussians(models)
    if len(models.columns) > 1:
        raise HtkpyError(f"the models have {len(models.columns)} streams already")
    if sum(widths) != (size := len(models.columns[0])):
        raise HtkpyError(f"the widths add up to {sum(widths)}, but the models have {size} values")
    streams = columns_of_widths(models.kind, widths)
    for state in models.all_states():
        (whole,) = state.mixtures
        state.stream_weights = None
        state.mixtures = [
            Mixture(whole.weights.copy(), [_part(g, list(columns)) for g in whole.gaussians])
            for columns in streams
        ]
    models.forget_macros("muv")
    models.columns = streams


def _part(gaussian: Gaussian, columns: list[int]) -> Gaussian:
    variance = Array(gaussian.variance.values[columns])
    if (matrix := gaussian.variance.covariance) is not None:
        variance.covariance = matrix[np.ix_(columns, columns)]
    return Gaussian(Array(gaussian.mean.values[columns]), variance)


def resize_stream(models: EditableModels, stream: int, width: int) -> None:
    """Cut its vectors to `width`, or extend them: means and the floor by 0, variances by 1."""
    if not 0 <= stream < (count := len(models.columns)):
        raise HtkpyError(f"the models have {counted(count, 'stream')}, and no stream {stream + 1}")
    need_gaussians(models)

    def resized(values: Floats, filler: float = 0) -> Floats:
        kept = values[(slice(width),) * values.ndim]
        return np.pad(kept, (0, width - len(kept)), constant_values=filler)

    for macro_type, filler in (("u", 0), ("v", 1)):
        each = [models.stream_arrays(macro_type, number) for number in range(count)]
        if not set(own := each.pop(stream)).isdisjoint(chain(*each)):
            raise HtkpyError(f"stream {stream + 1} shares vectors with another. Untie them first.")
        for vector in own:
            vector.values = resized(vector.values, filler)
            vector.covariance = None if vector.covariance is None else resized(vector.covariance)
    old, widths = models.columns, [len(columns) for columns in models.columns]
    widths[stream] = width
    models.columns = columns_of_widths(models.kind, widths)
    if (floor := models.variance_floor) is not None:
        parts = [floor[list(columns)] for columns in old]
        parts[stream] = resized(parts[stream])
        models.variance_floor = np.concatenate(parts)[np.argsort(np.concatenate(models.columns))]


def set_input_transform(models: EditableModels, transform: InputTransform, matrix: Floats) -> None:
    options = replace(models.source.options, input_transform=transform)
    models.source = replace(models.source, options=options, projection=matrix)


def project(models: EditableModels) -> None:
    """Make the one semi-tied transform an input transform, less its nuisance dimensions."""
    source = models.source
    if source.semi_tied is None or len(source.semi_tied.matrices) > 1 or models.columns[1:]:
        raise HtkpyError("needs models in one stream, loaded with their one semi-tied transform")
    (square,), _, floors = source.semi_tied
    size = len(square) - (source.options.nuisance_size or 0)
    matrix = (square if source.projection is None else compose(square, source.projection))[:size]
    if floors is not None and floors.any():
        models.variance_floor = None if models.variance_floor is None else floors[0]
    resize_stream(models, 0, size)
    inputs, bias = source.feature_size, matrix[:, -1] if matrix[:, -1].any() else None
    log_det = 2 * float(log_determinant(square))
    linear = LinearTransform(inputs, (inputs,), (matrix[:, :-1],), bias, log_det)
    options = replace(source.options, parent_transform=None, nuisance_size=None)
    models.source = replace(source, options=options, semi_tied=None)
    set_input_transform(models, InputTransform("*", models.kind, linear), matrix)
