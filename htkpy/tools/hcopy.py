"""HCopy: copies speech files, converting, cutting and joining them on the way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy.data.signals import Audio, Features
from htkpy.errors import FormatError, HtkpyError, naming
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.call import Call, Tool
from htkpy.tools.hcopy_output import SpeechWriter
from htkpy.tools.hcopy_segments import Piece, Segment, choose_segment, cut, join_labels
from htkpy.tools.label_files import LABEL_INPUT, LABEL_OUTPUT, LabelSource, save_labels
from htkpy.tools.options import Option, Options
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

_OPTIONS = (
    Option("a", "i", "Take -n and -x from this level of the labels (1)"),
    Option("e", "f", "End at this time; 0 or less counts from the end"),
    Option("m", "f", "Add this margin to each end of a segment (0)"),
    Option("n", "i [i]", "Copy from the first label so numbered to the second; -1 is the last"),
    Option("s", "f", "Start at this time (0)"),
    Option("t", "i", "Set the width of trace lines (70)"),
    Option("x", "s [i]", "Copy the first segment with this label, or the one so numbered"),
    SOURCE_FORMAT,
    Option("O", "s", "Set the format of the target files"),
    *LABEL_INPUT,
    *LABEL_OUTPUT,
)
_COPIES_LABELS = "ilxGILPX"


class _Copy(NamedTuple):
    sources: list[ScriptEntry]
    target: str
    segments: Sequence[Segment | None] = ()


class _Copied(NamedTuple):
    pieces: list[Piece]
    kinds: list[str]
    """What -T 2 prints."""


def _run(call: Call) -> None:
    options = call.options
    _check(options)
    copies = [*_copies(call.split_arguments("a source file", more="a target file"))]
    loader = loader_for(call)
    writer = SpeechWriter.for_call(call, loader.front_end.kind)
    copies_labels, labels = any(letter in options for letter in _COPIES_LABELS), {}
    if copies_labels or "n" in options:
        names = [source.name for copy in copies for source in copy.sources]
        labels = dict(zip(names, LabelSource(call).for_files(names), strict=True))
    copies = [
        copy._replace(segments=[choose_segment(options, labels.get(s.name)) for s in copy.sources])
        for copy in copies
    ]
    executor = call.executor if _are_independent(copies) else Executor(1)
    joined = []
    for copy, copied in zip(copies, executor.map(_copy, (loader, writer), copies), strict=True):
        _trace(call, copy, copied)
        if copies_labels:
            own = [labels[source.name].transcription for source in copy.sources]
            joined.append((copy.target, join_labels(own, copied.pieces)))
    if copies_labels:
        save_labels(call, joined, options.text("X", "lab"))


def _check(options: Options) -> None:
    if ("x" in options) + ("n" in options) + ("s" in options or "e" in options) > 1:
        raise HtkpyError("choose a segment by one of -x, -n, or -s and -e")
    for letter, least in {"a": 1, "m": 0, "s": 0}.items():
        if options.number(letter, least) < least:
            raise HtkpyError(f"-{letter} expects a number of at least {least}")


def _copies(files: Sequence[str]) -> Iterator[_Copy]:
    """`a + b c` joins a and b into c."""
    sources: list[ScriptEntry] = []
    wants_source = True
    for file in files:
        if file == "+":
            if wants_source:
                raise HtkpyError("expected a source file, found '+'")
            wants_source = True
        elif wants_source:
            sources.append(ScriptEntry.parse(file))
            wants_source = False
        else:
            yield _Copy(sources, file)
            sources, wants_source = [], True
    if sources:
        wanted = "source" if wants_source else "target"
        raise HtkpyError(f"expected a {wanted} file after '{files[-1]}'")


def _are_independent(copies: Sequence[_Copy]) -> bool:
    """Whether no copy reads or replaces what another writes."""
    targets = {copy.target for copy in copies}
    sources = (s.path for copy in copies for s in copy.sources if s.path != copy.target)
    return len(targets) == len(copies) and targets.isdisjoint(sources)


def _copy(job: tuple[SpeechLoader, SpeechWriter], copy: _Copy) -> _Copied:
    loader, writer = job
    parts: list[Features | Audio] = []
    copied = _Copied([], [])
    for entry, segment in zip(copy.sources, copy.segments, strict=True):
        source = loader.reader.read(entry)
        converted = loader.convert(source.content, entry)
        with naming(entry.path):
            part, piece = cut(converted, segment)
        if parts and _layout(part) != _layout(parts[0]):
            cause = f"{_layout(part)} cannot be joined to {_layout(parts[0])}"
            raise FormatError(entry.path, cause)
        kind = part.kind if isinstance(part, Features) else source.kind
        form = loader.reader.format
        if parts:
            change = f"->[{kind}]" if isinstance(part, Features) else ""
            copied.kinds.append(
                f"Appending file {entry.name} format: {form} [{source.kind}]{change}"
            )
        else:
            copied.kinds.append(
                f"Source file format: {form} [{source.kind}]\n"
                f"Target file format: {writer.format} [{kind}]\n"
                f"Source rate: {source.content.period:.0f} Target rate: {part.period:.0f} "
            )
        parts.append(part)
        copied.pieces.append(piece)
    writer.write(copy.target, _joined(parts))
    return copied


def _layout(content: Features | Audio) -> str:
    if isinstance(content, Audio):
        return f"a waveform of period {int(content.period + 1e-6)}"
    return f"{content.frames.shape[1]} values of {content.kind} every {content.period}"


def _joined(parts: list[Features | Audio]) -> Features | Audio:
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([p.samples if isinstance(p, Audio) else p.frames for p in parts])
    if isinstance(first := parts[0], Audio):
        return Audio(values, first.rate)
    return Features(values, first.kind, first.period)


def _trace(call: Call, copy: _Copy, copied: _Copied) -> None:
    for line in copied.kinds:
        call.trace(line, 2)
    for start, end in filter(None, (piece.times for piece in copied.pieces)):
        call.trace(f"Extracting {start:8.0f} to {end:8.0f}", 4)
    words = [word for source in copy.sources for word in ("+", source.name)][1:]
    lines, width = [""], call.options.integer("t", 70)
    for word in (*words, "->", copy.target):
        if len(lines[-1]) > width:
            lines.append("")
        lines[-1] += f"{word} "
    call.trace("\n    ".join(lines))


TOOL = Tool("src [ + src ...] tgt ...", _OPTIONS, _run)
