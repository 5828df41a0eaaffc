"""HQuant: builds a vector quantisation table."""

import numpy as np

from htkpy.data.signals import Features
from htkpy.data.vq import VQTable
from htkpy.errors import HtkpyError
from htkpy.features.streams import columns_for, stream_columns
from htkpy.formats.htk.vq import write_vq_table
from htkpy.tools.call import Call, Tool
from htkpy.tools.examples import EXAMPLE_INPUT, read_examples
from htkpy.tools.options import Option

_OPTIONS = (
    Option("d", "", "Use Mahalanobis distance with diagonal covariances"),
    Option("f", "", "Use Mahalanobis distance with full covariances"),
    Option("g", "", "Give every node the covariance of all the data"),
    Option("n", "i i", "Set the size of a stream's codebook (256)"),
    Option("s", "i", "Set the number of streams (1)", least=1),
    Option("t", "", "Build trees, not flat codebooks"),
    Option("w", "i i", "Set the width of a stream", least=1),
    *EXAMPLE_INPUT,
)


def _run(call: Call) -> None:
    from htkpy.units.vq.tables import build_vq_codebook

    target, *files = call.split_arguments("the table to write", more="a speech file")
    options, config = call.options, call.config.scope("HTRAIN")
    if "d" in options and "f" in options:
        raise HtkpyError("give -d or -f, not both")
    parts = [example.features for example in read_examples(call, files, options.text("l", None))]
    data = Features(np.concatenate([part.frames for part in parts]), parts[0].kind)
    sizes = {int(stream): int(size) for stream, size in options.each("n")}
    codebooks = []
    for stream, columns in enumerate(_streams(call, data), 1):
        method = "Tree" if "t" in options else "Flat"
        call.trace(f"{method}-clustering data for stream {stream} (width {len(columns)})")
        codebook = build_vq_codebook(
            data.frames[:, columns],
            sizes.get(stream, 256),
            metric="diagonal" if "d" in options else "full" if "f" in options else "euclidean",
            tree="t" in options,
            shared_covariance="g" in options,
            iterations=config.integer("MAXCLUSTITER", 10),
            min_cell=config.integer("MINCLUSTSIZE", 3),
        )
        codebooks.append(codebook)
    write_vq_table(target, VQTable(tuple(codebooks), data.kind.code))
    call.trace("".join(f"[{len(book.means)}] " for book in codebooks) + f"entries -> {target}")


def _streams(call: Call, data: Features) -> list[list[int]]:
    count = call.options.integer("s", 1)
    widths = {int(stream): int(width) for stream, width in call.options.each("w")}
    if not widths:
        return stream_columns(data.kind, data.frames.shape[1], count)
    if sorted(widths) != [*range(1, len(widths) + 1)] or len(widths) != count:
        raise HtkpyError(f"-w must give a width to each of the streams 1 to {count}")
    return columns_for(data, [widths[stream] for stream in sorted(widths)])


HQUANT = Tool("vqFile trainFiles...", _OPTIONS, _run)
