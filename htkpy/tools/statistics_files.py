"""Training statistics as files, tied to the layout of the model set that they were made with."""

import hashlib
from dataclasses import fields

import numpy as np

from htkpy.data.models import ModelSet
from htkpy.errors import FormatError
from htkpy.formats.accumulators import read_accumulators, write_accumulators
from htkpy.train.statistics import Statistics


def save_statistics(path: str, statistics: Statistics, models: ModelSet) -> None:
    write_accumulators(path, _layout(models), vars(statistics))


def load_statistics(path: str, models: ModelSet) -> Statistics:
    (layout, sums), statistics = read_accumulators(path), Statistics.zeros(models)
    if layout != _layout(models):
        raise FormatError(path, "was made with other models. Give every part the same -H and list.")
    for field in fields(statistics):
        zero = np.asarray(getattr(statistics, field.name))
        if len(values := sums.get(field.name, np.empty(0))) != zero.size:
            raise FormatError(path, f"'{field.name}' has {len(values)} values, not {zero.size}")
        values = values.astype(zero.dtype).reshape(zero.shape)
        setattr(statistics, field.name, values if zero.ndim else values.item())
    return statistics


def _layout(models: ModelSet) -> str:
    """A digest of all that gives the statistics' indices their meaning."""
    members = [f"{name} {m.transitions} {m.states}" for name, m in models.models.items()]
    parts = [*members, str(models.vector_size), *map(str, models.state_offsets.tolist())]
    return hashlib.sha256("\n".join(parts).encode("utf-8", "surrogateescape")).hexdigest()
