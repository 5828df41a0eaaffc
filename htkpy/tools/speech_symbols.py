"""The vector quantisation table that a configuration names."""

from dataclasses import replace

import numpy as np

from htkpy.data.models import ModelSet
from htkpy.data.vq import VQTable
from htkpy.errors import HtkpyError
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.vq import read_vq_table


def vq_table_of(config: Config, wanted_by: str) -> VQTable:
    if not (path := config.scope("HPARM").text("VQTABLE", None)):
        raise HtkpyError(f"{wanted_by} needs a VQTABLE in the configuration")
    return read_vq_table(path)


def for_discrete_models(config: Config, models: ModelSet) -> ModelSet:
    """With the table that gives their symbols, if one is named."""
    if not config.scope("HPARM").text("VQTABLE", None):
        return models
    table = vq_table_of(config, "a discrete set")
    sizes = tuple(int(book.symbols.max()) for book in table.streams)
    assert models.codebooks
    if len(sizes) != models.stream_count or (np.array(sizes) > models.codebooks.sizes).any():
        raise HtkpyError(
            f"the VQTABLE has {' '.join(map(str, sizes))} symbols in its streams, "
            f"but the models have {' '.join(map(str, models.codebooks.sizes))}"
        )
    return replace(models, vq_table=table)
