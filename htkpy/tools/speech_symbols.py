"""Vector quantisation of speech files by the configuration's VQTABLE."""

import numpy as np

from htkpy._types import Ints
from htkpy.data.signals import Features
from htkpy.data.vq import VQTable
from htkpy.errors import HtkpyError
from htkpy.features.streams import stream_columns
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.vq import read_vq_table


def vq_table_of(config: Config, wanted_by: str) -> VQTable:
    if not (path := config.scope("HPARM").text("VQTABLE", None)):
        raise HtkpyError(f"{wanted_by} needs a VQTABLE in the configuration")
    return read_vq_table(path)


def columns_for(features: Features, widths: list[int]) -> list[list[int]]:
    """The standard streams if they have these widths, or else consecutive columns."""
    width = features.frames.shape[1]
    if sum(widths) != width:
        raise HtkpyError(f"the streams have {sum(widths)} values in all, but a frame has {width}")
    consecutive = [part.tolist() for part in np.split(np.arange(width), np.cumsum(widths)[:-1])]
    try:
        standard = stream_columns(features.kind, width, len(widths))
    except HtkpyError:
        return consecutive
    return standard if [*map(len, standard)] == widths else consecutive


def symbols_of(features: Features, table: VQTable) -> Ints:
    """Shape (frames, streams)."""
    from htkpy.vq.tables import vq_symbols

    columns = columns_for(features, [book.means.shape[1] for book in table.streams])
    streams = zip(columns, table.streams, strict=True)
    return np.column_stack([vq_symbols(features.frames[:, own], book) for own, book in streams])
