"""A Sphinx acoustic model as a `ModelSet`, floored as Sphinx's decoders floor it."""

from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import Codebooks, Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.data.sphinx import POSITIONS, SphinxDefinition, SphinxModel


class Floors(NamedTuple):
    """`best` is how many of a shared codebook's Gaussians count in a frame."""

    variance: float = 1e-4
    weight: float = 1e-7
    transition: float = 1e-4
    best: int = 4


def sphinx_model_set(model: SphinxModel, floors: Floors | None = None) -> tuple[ModelSet, Ints]:
    """Also the number of the physical model of each row of the definition.

    A triphone's model is named `left-phone+right_position`, after the first row that has it.
    """
    floors, definition = floors or Floors(), model.definition
    firsts, row_models = _distinct_rows(definition)
    members = map(
        Model, map(tuple, definition.senones[firsts].tolist()), definition.matrices[firsts].tolist()
    )
    models = dict(zip(_names(definition, firsts), members, strict=True))
    codebooks, size, _ = model.means[0].shape
    entries = np.arange(codebooks * len(model.means) * size, dtype=np.int32)
    weights = _normalised(np.maximum(_normalised(model.weights), floors.weight))
    ends = np.cumsum([stream.shape[2] for stream in model.means]).tolist()
    streams = tuple(tuple(range(first, end)) for first, end in zip([0, *ends], ends, strict=False))
    shared = None
    if model.tying != "cont":
        owners, rows = model.senone_codebooks.astype(np.int32), weights.reshape(len(weights), -1)
        shared = Codebooks((size,) * len(streams), owners, rows, floors.best)
    model_set = ModelSet(
        ParameterKind("USER"),
        _pooled(model.means),
        np.maximum(_pooled(model.variances), np.float32(floors.variance)),
        np.column_stack([entries, entries]),
        np.arange(0, len(entries) + 1, size, dtype=np.int32),
        entries,
        np.full(len(entries), 1 / size, np.float32) if shared else weights.ravel(),
        tuple(_with_ends(matrix, floors.transition) for matrix in model.transitions),
        models,
        dict(zip(models, models, strict=True)),
        streams=streams if shared or len(streams) > 1 else (),
        codebooks=shared,
    )
    return model_set, row_models


def _distinct_rows(definition: SphinxDefinition) -> tuple[Ints, Ints]:
    """The first row of each model, and each row's model. A phone alone has its own."""
    count, keys = len(definition.phones), definition.matrices.astype(np.int64)
    for senones in definition.senones.T:
        if int(keys.max() + 1) * definition.senone_count >> 62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * definition.senone_count + senones
    keys[:count] = np.arange(-count, 0)
    _, firsts, models = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, models.astype(np.int32)


def _names(definition: SphinxDefinition, rows: Ints) -> list[str]:
    phones = definition.phones
    triphones = definition.triphones[rows[len(phones) :] - len(phones)].T.tolist()
    return [
        *phones,
        *(
            f"{phones[left]}-{phones[phone]}+{phones[right]}_{POSITIONS[position]}"
            for phone, left, right, position in zip(*triphones, strict=True)
        ),
    ]


def _pooled(streams: tuple[Floats, ...]) -> Floats:
    codebooks, size, _ = streams[0].shape
    widest = max(stream.shape[2] for stream in streams)
    pool = np.full((codebooks, len(streams), size, widest), np.nan, np.float32)
    for number, stream in enumerate(streams):
        pool[:, number, :, : stream.shape[2]] = stream
    return pool.reshape(-1, widest)


def _normalised(counts: Floats) -> Floats:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True).clip(min=1e-37), np.float32)


def _with_ends(counts: Floats, floor: float) -> Floats:
    """Sphinx always enters at the first state, and stores no row for the entry or the exit."""
    chances = _normalised(counts)
    matrix = np.zeros((len(counts) + 2,) * 2, np.float32)
    matrix[0, 1] = 1
    matrix[1:-1, 1:] = _normalised(np.where(chances > 0, np.maximum(chances, floor), 0))
    return matrix
