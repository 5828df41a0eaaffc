"""Edits of the streams of a model set, and of the transform that comes before them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import InputTransform, LinearTransform
from htkpy.errors import HtkpyError, counted
from htkpy.features.streams import columns_of_widths
from htkpy.features.transforms import compose, log_determinant
from htkpy.hmm.mixtures import need_own_gaussians
from htkpy.hmm.parts import Array, EditableModels, Gaussian, Mixture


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
    if not models.gaussians:
        raise HtkpyError("is not for discrete models")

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
