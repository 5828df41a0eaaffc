"""Examples to train on: whole speech files, or their segments that carry a label (-l)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from htkpy.data.labels import Label
from htkpy.data.models import ModelSet
from htkpy.data.signals import Features
from htkpy.errors import FormatError, HtkpyError, naming, suggestion
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.htk.script import ScriptEntry
from htkpy.hmm.packing import modelled_frames
from htkpy.tools.call import Call
from htkpy.tools.label_files import LABEL_INPUT, LabelSource
from htkpy.tools.options import Option
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

EXAMPLE_INPUT = (
    Option("l", "s", "Use only the segments that have this label"),
    *LABEL_INPUT,
    SOURCE_FORMAT,
)


class Example(NamedTuple):
    """`place` is for messages."""

    features: Features
    place: str


_Source = tuple[ScriptEntry, list[Label] | None]


def read_examples(
    call: Call, files: Sequence[str], label: str | None, models: ModelSet | None = None
) -> Iterator[Example]:
    """They all have one kind and size, which fit `models` if those are given."""
    entries = [ScriptEntry.parse(file) for file in files]
    whole: list[_Source] = [(entry, None) for entry in entries]
    sources = whole if label is None else _labelled(call, entries, label)
    results, first = call.executor.map(_cut, (loader_for(call), models), sources, 32), ""
    for (entry, _), examples in zip(sources, results, strict=True):
        shape = f"{examples[0].features.frames.shape[1]} values of {examples[0].features.kind}"
        if not models and shape != (first := first or shape):
            raise FormatError(entry.path, f"has {shape}, but {sources[0][0].path} has {first}")
        yield from examples


def _labelled(call: Call, entries: Sequence[ScriptEntry], name: str) -> list[_Source]:
    """Only the files that have the label, so that the others are not read."""
    label_files = LabelSource(call).for_files([entry.name for entry in entries])
    sources: list[_Source] = []
    for entry, file in zip(entries, label_files, strict=True):
        if segments := [label for label in file.transcription.labels if label.name == name]:
            if any(label.start is None or label.end is None for label in segments):
                raise FormatError(file.place, f"the label '{name}' needs a start and an end time")
            sources.append((entry, segments))
    if not sources:
        known = {other for file in label_files for other in file.transcription.names}
        raise HtkpyError(f"no segment has the label '{name}'.{suggestion(name, known)}")
    return sources


def _cut(job: tuple[SpeechLoader, ModelSet | None], source: _Source) -> list[Example]:
    (loader, models), (entry, segments) = job, source
    features = loader.features(entry, models.kind if models else None)
    if models:
        with naming(entry.path):
            modelled_frames(models, features.frames[:0])
    if segments is None:
        return [Example(features, entry.name)]
    # As in HTK, a segment also takes the frame that starts at its end time.
    spans = ((max(t or 0, 0) // features.period for t in (x.start, x.end)) for x in segments)
    frames = features.frames
    return [
        Example(replace(features, frames=frames[a : b + 1].copy()), f"{entry.name}[{a},{b}]")
        for a, b in spans
    ]
