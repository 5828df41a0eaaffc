"""What each kind of content means, and the tolerances. docs/validation.md lists them too."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import singledispatch
from pathlib import PurePosixPath
from typing import Any, TypeAlias

import numpy as np

from htkpy.data import sphinx
from htkpy.data.definitions import (
    GlobalOptions,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
)
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Transcription
from htkpy.data.ngram import NEVER, NGramModel
from htkpy.data.signals import Audio, Features
from htkpy.formats.htk.mlf import MasterLabelFile
from htkpy.formats.sphinx.segments import Segment, StateAlignment
from htkpy.validation.differences import measure

Facts: TypeAlias = Iterator[tuple[str, object]]

_DECIMAL = re.compile(r"[-+]?\d+\.\d+(?:[eE][-+]?\d+)?")
_NAT = 3334
"""In sphinx3_align's usual units. Its scores are relative to the best senone inside its beam."""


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


@describe.register
def _model_file(content: ModelFile, place: str = "") -> Facts:
    """Each model's parameters, and which of its parts are tied.

    The names of macros, their order, and text or binary storage do not count.
    """
    macros = {Reference(macro.type, macro.name): macro.body for macro in content.macros}
    walker = _Walker(macros)
    for name, body in sorted(macros.items()):
        if isinstance(body, ModelDefinition):
            yield from walker.model(body, name.name)
    for name, body in macros.items():
        if isinstance(body, GlobalOptions):
            stated = replace(body, stream_widths=(), covariance=None, duration=None)
            yield from describe(stated, "options")
        elif name.type != "h" and name not in walker.first_use:
            place = f"~{name.type} {name.name}"
            yield from walker.state(body, place) if name.type == "s" else describe(body, place)


class _Walker:
    def __init__(self, macros: Mapping[Reference, Any]) -> None:
        self.macros = macros
        self.first_use: dict[Reference, str] = {}

    def model(self, model: ModelDefinition, name: str) -> Facts:
        for number, state in enumerate(model.states, 2):
            yield from self._part(state, f"{name} state {number}", self.state)
        yield from self._part(model.transitions, f"{name} transitions", self._probabilities)

    def state(self, state: Any, place: str) -> Facts:
        if not isinstance(state, StateDefinition):
            yield from describe(state, place)
            return
        yield from self._probabilities([c.weight for c in state.components], f"{place} weights")
        for number, _, gaussian in state.components:
            yield from self._part(gaussian, f"{place} mixture {number}", self._gaussian)

    def _gaussian(self, gaussian: Any, place: str) -> Facts:
        variance = gaussian.variance
        variance = self.macros.get(variance) if isinstance(variance, Reference) else variance
        if not (isinstance(variance, np.ndarray) and variance.ndim == 1):
            yield from describe(gaussian[:2], place)
            return
        spread = 0.01 * np.sqrt(np.abs(variance))
        yield from self._part(
            gaussian.mean, f"{place} mean", lambda x, at: [(at, measure(x, spread))]
        )
        yield from self._part(
            gaussian.variance, f"{place} variance", lambda x, at: [(at, measure(x, 0, 0.02))]
        )

    def _probabilities(self, values: Any, place: str) -> Facts:
        yield place, measure(values, 0.002)

    def _part(self, part: Any, place: str, facts: Any) -> Facts:
        """A shared part is described where it is first used, and named by that place elsewhere."""
        if not isinstance(part, Reference):
            yield from facts(part, place)
        elif part not in self.macros:
            yield place, f"~{part.type} {part.name}"
        elif self.first_use.setdefault(part, place) == place:
            yield from facts(self.macros[part], place)
        else:
            yield place, f"tied to {self.first_use[part]}"


@describe.register
def _segment(content: Segment, place: str = "") -> Facts:
    first, last, score, *names = content
    yield f"segment {place}", " ".join([str(first), str(last), *filter(None, names)])
    yield f"segment {place}'s score", measure(score, 5 * _NAT * (last - first + 1))


@describe.register
def _states(content: StateAlignment, place: str = "") -> Facts:
    yield "phones", list(content.phones)
    yield "frames", [" ".join(map(str, (*frame[:2], *frame[3:]))) for frame in content.frames]
    total = sum(frame.score for frame in content.frames)
    yield "total score", measure(total, _NAT * len(content.frames))


@describe.register
def _definition(content: sphinx.SphinxDefinition, place: str = "") -> Facts:
    """By the triphones' names, since the text and the binary form may order them differently."""
    phones = content.phones
    triphones = (
        f"{phones[phone]} {phones[left]} {phones[right]} {sphinx.POSITIONS[position]}"
        for phone, left, right, position in content.triphones.tolist()
    )
    yield "fillers", sorted(np.array(phones)[content.fillers].tolist())
    rows = np.column_stack([content.matrices, content.senones]).tolist()
    yield from zip([*phones, *triphones], map(str, rows), strict=True)
