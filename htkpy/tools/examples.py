"""The examples of one model: whole speech files, or their segments that carry a label (-l)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from htkpy._types import Floats
from htkpy.data.labels import Label
from htkpy.data.models import ModelSet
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

    frames: Floats
    place: str


class _Source(NamedTuple):
    entry: ScriptEntry
    segments: list[Label] | None


def read_examples(call: Call, files: Sequence[str], model: ModelSet) -> Iterator[Example]:
    entries = [ScriptEntry.parse(file) for file in files]
    sources = [_Source(entry, None) for entry in entries]
    if (name := call.options.text("l", None)) is not None:
        sources = _labelled(call, entries, name)
    job = loader_for(call), model
    for examples in call.executor.map(_cut, job, sources, shard_size=32):
        yield from examples


def _labelled(call: Call, entries: Sequence[ScriptEntry], name: str) -> list[_Source]:
    """Only the files that have the label, so that the others are not read."""
    label_files = LabelSource(call).for_files([entry.name for entry in entries])
    sources = []
    for entry, file in zip(entries, label_files, strict=True):
        if segments := [label for label in file.transcription.labels if label.name == name]:
            if any(label.start is None or label.end is None for label in segments):
                raise FormatError(file.place, f"the label '{name}' needs a start and an end time")
            sources.append(_Source(entry, segments))
    if not sources:
        known = {other for file in label_files for other in file.transcription.names}
        raise HtkpyError(f"no segment has the label '{name}'.{suggestion(name, known)}")
    return sources


def _cut(job: tuple[SpeechLoader, ModelSet], source: _Source) -> list[Example]:
    (loader, model), (entry, segments) = job, source
    features = loader.features(entry, model.kind)
    frames = features.frames
    with naming(entry.path):
        modelled_frames(model, frames[:0])
    if segments is None:
        return [Example(frames, entry.name)]
    # As in HTK, a segment also takes the frame that starts at its end time.
    spans = ((max(t or 0, 0) // features.period for t in (x.start, x.end)) for x in segments)
    return [Example(frames[a : b + 1].copy(), f"{entry.name}[{a},{b}]") for a, b in spans]
