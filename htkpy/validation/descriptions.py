"""What each kind of content means, and the tolerances. docs/validation.md lists them too."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import singledispatch
from pathlib import PurePosixPath
from typing import Any, TypeAlias

import numpy as np

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Transcription
from htkpy.data.ngram import NEVER, NGramModel
from htkpy.data.signals import Audio, Features
from htkpy.formats.htk.mlf import MasterLabelFile
from htkpy.validation.differences import measure

Facts: TypeAlias = Iterator[tuple[str, object]]

_DECIMAL = re.compile(r"[-+]?\d+\.\d+(?:[eE][-+]?\d+)?")


@singledispatch
def describe(content: object, place: str = "") -> Facts:
    """Content with no rule of its own: numbers agree to 0.1% or 0.001, and all else exactly."""
    parts: Mapping[Any, object]
    if isinstance(content, float) or (
        isinstance(content, np.ndarray) and content.dtype.kind == "f"
    ):
        yield place, measure(content, 1e-3, 1e-3)
        return
    if is_dataclass(content):
        parts = {field.name: getattr(content, field.name) for field in fields(content)}
    elif isinstance(content, Mapping):
        parts = content
    elif isinstance(content, list | tuple):
        parts = dict(
            zip(getattr(content, "_fields", range(1, len(content) + 1)), content, strict=True)
        )
    else:
        yield place, content.tolist() if isinstance(content, np.ndarray) else content
        return
    for key, part in parts.items():
        yield from describe(part, f"{place} {key}".strip())


@describe.register
def _features(content: Features, place: str = "") -> Facts:
    yield "kind", str(content.kind)
    yield "period", content.period
    # The median keeps the log energy of digital silence, -1e10, from hiding everything else.
    size = np.median(np.abs(content.frames), axis=0) if len(content) else 0
    yield "features", measure(content.frames, 0.01 * size + 1e-4, 1e-4, ("frame", "value"))


@describe.register
def _audio(content: Audio, place: str = "") -> Facts:
    yield "sample period", int(content.period)
    yield "audio", measure(content.samples, 1, axes=("sample",))


@describe.register
def _transcription(content: Transcription, place: str = "") -> Facts:
    for rank, labels in enumerate((content.labels, *content.alternatives)):
        where = f"{place} {f'alternative {rank + 1}' if rank else 'labels'}".strip()
        lines = ((x.start, x.end, x.name, *(tag.name for tag in x.tags)) for x in labels)
        yield where, [" ".join(str(part) for part in line if part is not None) for line in lines]
        scores = [s or 0.0 for x in labels for s in (x.score, *(tag.score for tag in x.tags))]
        yield f"{where}' scores", measure(scores, 0.05, 1e-4, ("score",))


@describe.register
def _mlf(content: MasterLabelFile, place: str = "") -> Facts:
    for pattern, transcription in content.items():
        yield from describe(transcription, PurePosixPath(pattern).stem)


@describe.register
def _dictionary(content: Dictionary, place: str = "") -> Facts:
    for word, variants in content.items():
        yield (
            word,
            [f"[{word if p.output is None else p.output}] {' '.join(p.phones)}" for p in variants],
        )
        yield f"{word}'s probabilities", measure([p.probability or 1 for p in variants], 1e-4)


@describe.register
def _ngrams(content: NGramModel, place: str = "") -> Facts:
    for table in content.tables:
        for words, (score, backoff) in table.items():
            yield " ".join(words), measure([max(score, NEVER + 1), backoff or 0], 2e-4)


def describe_lines(lines: Sequence[str]) -> Facts:
    """Text, apart from its spacing. Decimals agree to 0.01% or one in their last place."""
    yield "text", [" ".join(_DECIMAL.sub(" # ", line).split()) for line in lines]
    for number, line in enumerate(lines, 1):
        if decimals := _DECIMAL.findall(line):
            places = [
                0 if "e" in d.lower() else 1.01 * 0.1 ** len(d.partition(".")[2]) for d in decimals
            ]
            yield f"line {number}", measure(list(map(float, decimals)), places, 1e-4)
