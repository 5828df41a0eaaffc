"""HList: prints speech files, before or after conversion."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from htkpy._types import Ints
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import UnsupportedError, naming
from htkpy.features.qualifiers import block_count
from htkpy.features.streams import stream_columns, symbols_of
from htkpy.formats.audio import to_int16
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.call import Call, Tool
from htkpy.tools.options import Option
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for, vq_table_of

_OPTIONS = (
    Option("d", "", "Print vector quantisation symbols"),
    Option("e", "i", "End at this sample"),
    Option("h", "", "Print the source's header"),
    Option("i", "i", "Set the number of values on a line (10)", least=1),
    Option("n", "i", "Split frames into this many streams (1)", least=1),
    Option("o", "", "Print what each value of a frame is"),
    Option("p", "", "Play the audio (not supported)"),
    Option("r", "", "Print the values alone"),
    Option("s", "i", "Start at this sample (0)", least=0),
    Option("t", "", "Print the header after conversion"),
    Option("z", "", "Print no values"),
    SOURCE_FORMAT,
)
_SHORT_NAMES = {"LPCEPSTRA": "LPCEP", "LPREFC": "LPREF", "MELSPEC": "MELSP"}
_PREFIXES = ("", "Del", "Acc", "Thd")


def _run(call: Call) -> None:
    if "p" in call.options:
        raise UnsupportedError("-p: playing audio is not supported")
    loader = loader_for(call)
    for entry in map(ScriptEntry.parse, call.split_arguments(more="a speech file")):
        source, stored_kind = loader.reader.read(entry)
        target = loader.convert(source, entry)
        listing = _Listing(call, cell=7 if isinstance(target, Audio) else 8)
        what = "Waveform from File" if isinstance(target, Audio) else "Parameter Vectors from"
        call.trace(f" Listing {what} {entry.name}")
        if "h" in call.options:
            listing.header(f"Source: {entry.name}", source, stored_kind, loader.reader.format)
        with naming(entry.path):
            if isinstance(target, Audio):
                listing.samples(target)
            else:
                if "t" in call.options:
                    kind = target.kind.plus("V" * loader.front_end.kind.has("V"))
                    listing.header("Target", target, kind, "HTK")
                listing.frames(target, with_symbols=loader.front_end.kind.has("V"))
        listing.rule("END")


class _Listing:
    """`cell` is the number of characters that a value takes."""

    def __init__(self, call: Call, cell: int) -> None:
        self._call, self._cell, self._options = call, cell, call.options
        self._per_line, self._first = call.options.integer("i", 10), call.options.integer("s", 0)
        self._raw = "r" in call.options

    def rule(self, title: str) -> None:
        if not self._raw:
            dashes = max((self._per_line + 1) * self._cell - len(title) - 2, 0)
            self._call.print(f"{'-' * (dashes // 2)} {title} {'-' * (dashes - dashes // 2)}")

    def header(self, title: str, content: Features | Audio, kind: ParameterKind, form: str) -> None:
        width = 1 if isinstance(content, Audio) else content.frames.shape[1]
        short = kind.has("C") or kind.base in ("WAVEFORM", "DISCRETE", "IREFC")
        self.rule(title)
        self._call.print(
            f"  Sample Bytes:  {width * (2 if short else 4):<7}  Sample Kind:   {kind}",
            f"  Num Comps:     {width:<7}  Sample Period: {content.period / 10:.1f} us",
            f"  Num Samples:   {len(content):<7}  File Format:   {form}",
        )

    def samples(self, audio: Audio) -> None:
        if "z" in self._options:
            return
        last = self._options.integer("e", -1)
        # From the start of a waveform, HTK lists one sample more than it is asked for.
        last = len(audio) - 1 if last < 0 else min(last + (self._first == 0), len(audio) - 1)
        self.rule(f"Samples: {self._first}->{last}")
        values = to_int16(audio.cut(self._first, last + 1)).tolist()
        for at in range(0, len(values), self._per_line):
            index = "" if self._raw else f"{self._first + at:5}: "
            self._call.print(index + "".join(f"{v:7}" for v in values[at : at + self._per_line]))

    def frames(self, features: Features, with_symbols: bool) -> None:
        symbols = self._symbols(features, with_symbols)
        streams = []
        if features.kind.base != "DISCRETE" and "d" not in self._options:
            count = self._options.integer("n", 1)
            streams = stream_columns(features.kind, features.frames.shape[1], count)
        columns, widths = [at for own in streams for at in own], list(map(len, streams))
        if "o" in self._options:
            self.rule("Observation Structure")
            names = np.array(list(_value_names(features)))[columns].tolist()
            self._frame("x", ["VQindex"] * symbols.shape[1], names, self._layouts(widths, "%8s"))
        if "z" in self._options:
            return
        last, layouts = self._options.integer("e", -1), self._layouts(widths, "%8.3f")
        self.rule(f"Samples: {self._first}->{last}")
        for at in range(self._first, len(features) if last < 0 else min(last + 1, len(features))):
            values, codes = features.frames[at].take(columns).tolist(), symbols[at].tolist()
            if self._raw:
                line = "%e " * len(values) if values else "%d " * len(codes)
                self._call.print(line % tuple(values or codes))
            else:
                self._frame(str(at), codes, values, layouts)

    def _symbols(self, features: Features, wanted: bool) -> Ints:
        if features.kind.base == "DISCRETE":
            return features.frames.astype(int)
        if not wanted and "d" not in self._options:
            return np.zeros((len(features), 0), int)
        return symbols_of(features, vq_table_of(self._call.config, "_V" if wanted else "-d"))

    def _layouts(self, widths: Sequence[int], cell: str) -> list[tuple[int, str]]:
        """Each stream's width, and one format for all its lines, which is the fastest way."""
        starts = (range(width, 0, -self._per_line) for width in widths)
        rows = ([cell * min(left, self._per_line) for left in own] for own in starts)
        return list(zip(widths, map("\n      ".join, rows), strict=True))

    def _frame(
        self, index: str, symbols: list[Any], cells: list[Any], layouts: list[tuple[int, str]]
    ) -> None:
        label = f"{index}:"
        if symbols:
            named = "".join(f"VQ[{at}]={symbol} " for at, symbol in enumerate(symbols, 1))
            self._call.print(f"{label:<6} {named}")
            label = ""
        for stream, (width, layout) in enumerate(layouts, 1):
            label = f"{index}.{stream}:" if len(layouts) > 1 else label
            self._call.print(f"{label:<6}{layout % tuple(cells[:width])}")
            cells = cells[width:]


def _value_names(features: Features) -> Iterator[str]:
    kind, blocks = features.kind, block_count(features.kind)
    tail = ["C0"] * kind.has("0") + ["E"] * kind.has("E")
    count = (features.frames.shape[1] + kind.has("N")) // blocks - len(tail)
    for prefix in _PREFIXES[:blocks]:
        stem = prefix or _SHORT_NAMES.get(kind.base, kind.base)
        yield from (f"{stem}-{order}" for order in range(1, count + 1))
        yield from (prefix + name for name in (tail[:-1] if kind.has("N") and not prefix else tail))


HLIST = Tool("file ...", _OPTIONS, _run)
