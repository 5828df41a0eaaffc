"""HQuant: builds a vector quantisation table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy.data.signals import Features
from htkpy.data.vq import VQTable
from htkpy.errors import FormatError, HtkpyError
from htkpy.features.coding.loader import SpeechLoader
from htkpy.features.streams import stream_columns
from htkpy.features.symbols import columns_for
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.vq import write_vq_table
from htkpy.tools.call import Call, Tool
from htkpy.tools.label_files import LABEL_INPUT, LabelFile, LabelSource
from htkpy.tools.options import Option
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

_OPTIONS = (
    Option("d", "", "Use Mahalanobis distance with diagonal covariances"),
    Option("f", "", "Use Mahalanobis distance with full covariances"),
    Option("g", "", "Give every node the covariance of all the data"),
    Option("l", "s", "Use only the segments with this label"),
    Option("n", "i i", "Set the size of a stream's codebook (256)"),
    Option("s", "i", "Set the number of streams (1)"),
    Option("t", "", "Build trees, not flat codebooks"),
    Option("w", "i i", "Set the width of a stream"),
    SOURCE_FORMAT,
    *LABEL_INPUT,
)


class _Job(NamedTuple):
    loader: SpeechLoader
    label: str | None


def _run(call: Call) -> None:
    from htkpy.units.vq.tables import build_vq_codebook

    target, *files = call.split_arguments("the table to write", more="a speech file")
    options, config = call.options, call.config.scope("HTRAIN")
    if "d" in options and "f" in options:
        raise HtkpyError("give -d or -f, not both")
    data = _pooled(call, [ScriptEntry.parse(file) for file in files])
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
    if count < 1:
        raise HtkpyError(f"-s expects at least 1 stream, not {count}")
    widths = {int(stream): int(width) for stream, width in call.options.each("w")}
    if not widths:
        return stream_columns(data.kind, data.frames.shape[1], count)
    if sorted(widths) != [*range(1, len(widths) + 1)] or len(widths) != count:
        raise HtkpyError(f"-w must give a width to each of the streams 1 to {count}")
    if min(widths.values()) < 1:
        raise HtkpyError("-w expects widths of at least 1")
    return columns_for(data, [widths[stream] for stream in sorted(widths)])


def _pooled(call: Call, entries: Sequence[ScriptEntry]) -> Features:
    job = _Job(loader_for(call), call.options.text("l", None))
    labels: Sequence[LabelFile | None] = [None] * len(entries)
    if job.label is not None:
        labels = LabelSource(call).for_files([entry.name for entry in entries])
    parts = [*call.executor.map(_load, job, [*zip(entries, labels, strict=True)])]
    shapes = [f"{part.frames.shape[1]} values of {part.kind}" for part in parts]
    for entry, shape in zip(entries, shapes, strict=True):
        if shape != shapes[0]:
            raise FormatError(entry.path, f"has {shape}, but {entries[0].path} has {shapes[0]}")
    if job.label is not None and not any(parts):
        raise HtkpyError(f"no frames have the label '{job.label}'")
    return Features(np.concatenate([part.frames for part in parts]), parts[0].kind)


def _load(job: _Job, item: tuple[ScriptEntry, LabelFile | None]) -> Features:
    entry, labels = item
    features = job.loader.features(entry)
    if labels is None:
        return features
    parts = [features.frames[:0]]
    for name, start, end, *_ in labels.transcription.labels:
        if name == job.label:
            if start is None or end is None:
                raise FormatError(labels.place, f"the label '{name}' has no times")
            parts.append(features.frames[start // features.period : end // features.period + 1])
    return Features(np.concatenate(parts), features.kind, features.period)


TOOL = Tool("vqFile trainFiles...", _OPTIONS, _run)
