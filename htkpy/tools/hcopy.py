"""HCopy: copies speech files, converting, cutting and joining them on the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy.data.labels import Label, Transcription
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.data.vq import VQTable
from htkpy.errors import FormatError, HtkpyError, UnsupportedError, counted, naming
from htkpy.features.coding.loader import SpeechLoader
from htkpy.features.coding.sources import format_named
from htkpy.features.streams import symbols_of
from htkpy.formats.audio import to_int16, write_audio
from htkpy.formats.files import write_bytes
from htkpy.formats.filters import PARAMETERS, WAVEFORM, file_kind
from htkpy.formats.htk.parameters import ByteOrder, write_parameters
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.call import Call, Tool
from htkpy.tools.label_files import LABEL_INPUT, LABEL_OUTPUT, LabelFile, LabelSource, save_labels
from htkpy.tools.options import Option, Options
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for, vq_table_of

_OPTIONS = (
    Option("a", "i", "Take -n and -x from this level of the labels (1)", least=1),
    Option("e", "f", "End at this time; 0 or less counts from the end"),
    Option("m", "f", "Add this margin to each end of a segment (0)", least=0),
    Option("n", "i [i]", "Copy from the first label so numbered to the second; -1 is the last"),
    Option("s", "f", "Start at this time (0)", least=0),
    Option("t", "i", "Set the width of trace lines (70)"),
    Option("x", "s [i]", "Copy the first segment with this label, or the one so numbered"),
    SOURCE_FORMAT,
    Option("O", "s", "Set the format of the target files"),
    *LABEL_INPUT,
    *LABEL_OUTPUT,
)
_COPIES_LABELS = "ilxGILPX"
_AUDIO_FORMATS = ("WAV", "NIST", "AIFF", "FLAC")


_Segment = tuple[float, float, float] | None
"""A start, an end and a margin, in ticks. An end of 0 or less counts from the end of the file."""


class _Excerpt(NamedTuple):
    """The `times` that were cut from a source, if any, and the `length` that they came to."""

    times: tuple[float, float] | None
    length: float
    period: float


@dataclass(frozen=True)
class _SpeechWriter:
    """With a `table`, features are stored as its symbols."""

    format: str
    compressed: bool
    checksum: bool
    byte_order: ByteOrder
    table: VQTable | None

    @classmethod
    def for_call(cls, call: Call, kind: ParameterKind) -> "_SpeechWriter":
        form = format_named(call.options.text("O", call.config.text("TARGETFORMAT", "HTK")))
        if form not in ("HTK", "NOHEAD", *_AUDIO_FORMATS):
            raise UnsupportedError(
                f"writing the format {form} is not supported. "
                f"Use HTK, NOHEAD or one of {', '.join(_AUDIO_FORMATS)}."
            )
        if kind.has("N"):
            raise HtkpyError(f"TARGETKIND = {kind}: _N cannot be stored. Apply it on loading.")
        config = call.config.scope("HPARM")
        as_symbols = call.config.flag("SAVEASVQ", False)
        return cls(
            form,
            config.flag("SAVECOMPRESSED", False) or kind.has("C") or kind.base == "IREFC",
            config.flag("SAVEWITHCRC", True) or kind.has("K"),
            call.byte_order,
            vq_table_of(config, "SAVEASVQ") if as_symbols else None,
        )

    def write(self, path: str, content: Features | Audio) -> None:
        if self.format == "HTK":
            stored = self._stored(content, path) if isinstance(content, Features) else content
            write_parameters(
                path,
                stored,
                compressed=self.compressed,
                checksum=self.checksum,
                byte_order=self.byte_order,
            )
        elif isinstance(content, Features):
            raise HtkpyError(f"{path}: the format {self.format} holds audio, not {content.kind}")
        elif self.format == "NOHEAD":
            write_bytes(path, to_int16(content).astype(f"{self.byte_order}i2").tobytes())
        else:
            write_audio(path, content, self.format)

    def _stored(self, features: Features, path: str) -> Features:
        if self.table and features.kind.base != "DISCRETE":
            with naming(path):
                symbols = symbols_of(features, self.table).astype(np.float32)
            return Features(symbols, ParameterKind("DISCRETE"), features.period)
        if self.compressed and features.kind == ParameterKind("LPREFC"):
            return Features(features.frames, ParameterKind("IREFC"), features.period)
        return features


class _Copy(NamedTuple):
    sources: list[ScriptEntry]
    target: str
    segments: Sequence[_Segment] = ()


def _run(call: Call) -> None:
    options = call.options
    if ("x" in options) + ("n" in options) + ("s" in options or "e" in options) > 1:
        raise HtkpyError("choose a segment by one of -x, -n, or -s and -e")
    copies = [*_copies(call.split_arguments("a source file", more="a target file"))]
    loader = loader_for(call)
    writer = _SpeechWriter.for_call(call, loader.front_end.kind)
    copies_labels, labels = any(letter in options for letter in _COPIES_LABELS), {}
    if copies_labels or "n" in options:
        names = [source.name for copy in copies for source in copy.sources]
        labels = dict(zip(names, LabelSource(call).for_files(names), strict=True))
    copies = [
        copy._replace(segments=[_chosen_segment(options, labels.get(s.name)) for s in copy.sources])
        for copy in copies
    ]
    executor = call.executor if _are_independent(copies) else Executor(1)
    joined = []
    results = executor.map(_copy, (loader, writer), copies)
    for copy, (pieces, kinds) in zip(copies, results, strict=True):
        _trace(call, copy, pieces, kinds)
        if copies_labels:
            own = [labels[source.name].transcription for source in copy.sources]
            joined.append((copy.target, _joined_labels(own, pieces)))
    if copies_labels:
        save_labels(call, joined, options.text("X", "lab"))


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


def _copy(job: tuple[SpeechLoader, _SpeechWriter], copy: _Copy) -> tuple[list[_Excerpt], list[str]]:
    """Also returns what -T 2 prints."""
    loader, writer = job
    parts: list[Features | Audio] = []
    pieces, kinds = [], []
    for entry, segment in zip(copy.sources, copy.segments, strict=True):
        source = loader.reader.read(entry)
        converted = loader.convert(source.content, entry)
        with naming(entry.path):
            part, piece = _cut(converted, segment)
        if parts and _layout(part) != _layout(parts[0]):
            cause = f"{_layout(part)} cannot be joined to {_layout(parts[0])}"
            raise FormatError(entry.path, cause)
        kind = part.kind if isinstance(part, Features) else source.kind
        form = loader.reader.format
        if parts:
            change = f"->[{kind}]" if isinstance(part, Features) else ""
            kinds.append(f"Appending file {entry.name} format: {form} [{source.kind}]{change}")
        else:
            kinds.append(
                f"Source file format: {form} [{source.kind}]\n"
                f"Target file format: {writer.format} [{kind}]\n"
                f"Source rate: {source.content.period:.0f} Target rate: {part.period:.0f} "
            )
        parts.append(part)
        pieces.append(piece)
    with file_kind(PARAMETERS if isinstance(parts[0], Features) else WAVEFORM):
        writer.write(copy.target, _joined(parts))
    return pieces, kinds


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


def _trace(call: Call, copy: _Copy, pieces: Sequence[_Excerpt], kinds: Sequence[str]) -> None:
    for line in kinds:
        call.trace(line, 2)
    for start, end in filter(None, (piece.times for piece in pieces)):
        call.trace(f"Extracting {start:8.0f} to {end:8.0f}", 4)
    words = [word for source in copy.sources for word in ("+", source.name)][1:]
    lines, width = [""], call.options.integer("t", 70)
    for word in (*words, "->", copy.target):
        if len(lines[-1]) > width:
            lines.append("")
        lines[-1] += f"{word} "
    call.trace("\n    ".join(lines))


def _chosen_segment(options: Options, labels: LabelFile | None) -> _Segment:
    margin = options.number("m", 0.0)
    if labels and ("x" in options or "n" in options):
        first, last = _chosen_labels(options, labels)
        if first.start is None or last.end is None or last.end <= first.start:
            raise FormatError(labels.place, f"the label '{last.name}' spans no time")
        return first.start, last.end, margin
    if "s" in options or "e" in options:
        return options.number("s", 0.0), options.number("e", 0.0), margin
    return None


def _cut(content: Features | Audio, segment: _Segment) -> tuple[Features | Audio, _Excerpt]:
    length = len(content) * content.period
    if segment is None:
        return content, _Excerpt(None, length, content.period)
    start, end, margin = segment
    start, end = max(start - margin, 0), min((end if end > 0 else length + end) + margin, length)
    first, stop = (int(time / content.period + 1e-6) for time in (start, end))
    if stop <= first:
        raise HtkpyError(
            f"nothing lies from {start:.0f} to {end:.0f} in a file of length {length:.0f}. "
            "These times are in units of 100 ns."
        )
    period = content.period
    return content.cut(first, stop), _Excerpt((start, end), (stop - first) * period, period)


def _joined_labels(
    transcriptions: Sequence[Transcription], pieces: Sequence[_Excerpt]
) -> Transcription:
    """The labels that lie inside each piece, give or take a frame, at their new times."""
    joined: list[list[Label]] = []
    offset = 0.0
    for transcription, (times, length, period) in zip(transcriptions, pieces, strict=True):
        for place, labels in enumerate((transcription.labels, *transcription.alternatives)):
            if place == len(joined):
                joined.append([])
            shift = round(offset - (times[0] if times else 0))
            joined[place] += [_moved(x, shift) for x in labels if _is_inside(x, times, period)]
        offset += length
    first, *others = map(tuple, joined)
    return Transcription(first, tuple(others))


def _is_inside(label: Label, times: tuple[float, float] | None, slack: float) -> bool:
    if times is None:
        return True
    start, end = times[0] - slack, times[1] + slack
    return label.start is not None and start <= label.start <= (label.end or label.start) <= end


def _moved(label: Label, shift: int) -> Label:
    start, end = (
        None if time is None else max(time + shift, 0) for time in (label.start, label.end)
    )
    return label._replace(start=start, end=end)


def _chosen_labels(options: Options, source: LabelFile) -> tuple[Label, Label]:
    level = options.integer("a", 1)
    labels = source.transcription.level(level - 1).labels
    if "x" in options:
        name, *given = options.values("x")
        found, wanted = [one for one in labels if one.name == name], int(given[0]) if given else 1
        if not 1 <= wanted <= len(found):
            have = counted(len(found), "label")
            raise FormatError(source.place, f"-x wants '{name}' number {wanted}, found {have}")
        return found[wanted - 1], found[wanted - 1]
    numbers = [int(number) for number in options.values("n")]
    first, last = (n if n > 0 else len(labels) + 1 + n for n in (numbers[0], numbers[-1]))
    if not 1 <= first <= last <= len(labels):
        have = f"{counted(len(labels), 'label')} at level {level}"
        raise FormatError(source.place, f"-n wants labels {first} to {last}, found {have}")
    return labels[first - 1], labels[last - 1]


HCOPY = Tool("src [ + src ...] tgt ...", _OPTIONS, _run)
