"""Standard Lattice Format: lines of `name=value` fields for the header, the nodes and the arcs.

Sub-lattices come first, each closed by a line with a full stop.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.lattice import ArcSegment, Lattice
from htkpy.errors import FormatError, naming
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.filters import NETWORK, file_kind
from htkpy.formats.htk.slf_fields import (
    Column,
    FieldTable,
    binary_as_text,
    parse_fields,
    text_as_binary,
)
from htkpy.formats.htk.strings import UNICODE, NameStyle, parse_name, unescape
from htkpy.formats.text import decode_text, parse_float, parse_int

NULL_WORD = "!NULL"
_HEADER_NAMES = {"V": "VERSION", "U": "UTTERANCE", "S": "SUBLAT", "NODES": "N", "LINKS": "L"}
_SEGMENT = re.compile(r"((?:[^:,\\]|\\.)+)(?:,([^:,]*))?(?:,([^:,]*))?")
_WIDTHS = {"J": 5, "t": 5, "W": 19, "v": 2, "a": 9, "l": 7, "r": 6, "d": 0}
_MOST_DECIMALS = 8


@file_kind(NETWORK)
def read_lattice(path: StrPath, *, flatten: bool = True) -> Lattice:
    """An SLF network with its words on nodes, or with `flatten=False` all that the file holds.

    The file may be text or binary. Raises `FormatError` if it is damaged.
    """
    parts: dict[str, Lattice] = {}
    main, text = None, decode_text(binary_as_text(read_bytes(path)), path)
    for header, nodes, arcs in _sections(text, path):
        if main is not None:
            raise FormatError(path, "has a second main lattice. A sub-lattice needs a SUBLAT name.")
        name = header.pop("SUBLAT", None)
        lattice = _lattice(header, nodes, arcs, path)
        if unknown := set(lattice.substitutions.values()) - parts.keys():
            raise FormatError(path, f"the sub-lattice '{min(unknown)}' is used but not yet defined")
        if name is None:
            main = replace(lattice, sublattices=parts)
        elif parts.setdefault(name, lattice) is not lattice:
            raise FormatError(path, f"has two sub-lattices named '{name}'")
    if main is None:
        raise FormatError(path, "expected a main lattice, found none")
    with naming(path):
        return replace(main.flattened(), sublattices={}) if flatten else main


@file_kind(NETWORK)
def write_lattice(
    path: StrPath,
    lattice: Lattice,
    style: NameStyle = UNICODE,
    *,
    language: bool = True,
    binary: bool = False,
) -> None:
    """Write HTK's Standard Lattice Format (SLF).

    Without `language`, the arcs' log probabilities are left out.

    Numbers get two decimals, as in HTK, unless up to eight give all of a column exactly. So what
    was read from a file is written without loss.
    """
    lines: list[str] = []
    for name, part in lattice.sublattices.items():
        lines += [*_lines(part, {"SUBLAT": name, **part.header}, style, language), "."]
    lines += _lines(lattice, {"VERSION": "1.0", **lattice.header}, style, language)
    data = "\n".join([*lines, ""]).encode("utf-8", "surrogateescape")
    write_bytes(path, text_as_binary(data) if binary else data)


def _sections(text: str, path: StrPath) -> Iterator[tuple[dict[str, str], FieldTable, FieldTable]]:
    header: dict[str, str] = {}
    nodes, arcs = FieldTable(path), FieldTable(path)
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("J="):
            table = arcs
        elif line.startswith("I="):
            table = nodes
        elif (line := line.strip()) == ".":
            if header or nodes.lines:
                yield header, nodes, arcs
            header, nodes, arcs = {}, FieldTable(path), FieldTable(path)
            continue
        elif not line or line[0] == "#":
            continue
        elif not (fields := parse_fields(line)):
            raise FormatError(path, f"expected name=value fields, found '{line[:40]}'", number)
        elif "J" in fields or "I" in fields:
            table = arcs if "J" in fields else nodes
        else:
            for key, value in fields.items():
                header[_HEADER_NAMES.get(key, key)] = unescape(value, path, number)
            continue
        table.lines.append(line)
        table.line_numbers.append(number)
    if header or nodes.lines or arcs.lines:
        yield header, nodes, arcs


def _lattice(header: dict[str, str], nodes: FieldTable, arcs: FieldTable, path: StrPath) -> Lattice:
    size = parse_int(header.pop("N", "nothing"), "N=<number of nodes>", path, None)
    declared = parse_int(header.pop("L", "nothing"), "L=<number of arcs>", path, None)
    if declared != len(arcs.lines):
        raise FormatError(path, f"the header declares {declared} arcs, found {len(arcs.lines)}")
    if not nodes.lines and 0 < size <= declared + 1:  # nodes that say nothing may be left out
        nodes.lines, nodes.line_numbers = [f"I={node}" for node in range(size)], [1] * size
    if size != len(nodes.lines):
        raise FormatError(path, f"the header declares {size} nodes, found {len(nodes.lines)}")
    nodes.split("I", "node")
    arcs.split("J", "arc")
    base, time_scale = _units(header, path)
    language, acoustic, pronunciation = (_logs(arcs, key, base) for key in "lar")
    times, arc_words = nodes.numbers("t"), arcs.names("W", NULL_WORD)
    return Lattice(
        nodes.names("W", NULL_WORD) or (None,) * size,
        arcs.indices("S", "node", size),
        arcs.indices("E", "node", size),
        np.zeros(declared) if language is None else language,
        acoustic,
        None if times is None else times * time_scale,
        nodes.integers("v"),
        pronunciation,
        _alignments(arcs),
        arc_words,
        arcs.integers("v"),
        header,
        substitutions={n: name for n, name in enumerate(nodes.names("L", "") or ()) if name},
        node_fields={key: tuple(column) for key, column in nodes.columns.items()},
        arc_fields={key: tuple(column) for key, column in arcs.columns.items()},
    )


def _units(header: Mapping[str, str], path: StrPath) -> tuple[float, float]:
    """The base of the logs, where 0 means that the values are not logs, and the unit of time."""
    base = parse_float(header.get("base", str(math.e)), "the base of the logs", path, None)
    time_scale = parse_float(header.get("tscale", "1"), "the unit of time", path, None)
    if base == 1 or not (0 <= base < math.inf and 0 < time_scale < math.inf):
        raise FormatError(path, f"cannot use base={base:g} with tscale={time_scale:g}")
    return base, time_scale


def _logs(arcs: FieldTable, key: str, base: float) -> Floats | None:
    """Natural logs."""
    if (values := arcs.numbers(key, "0" if base else "1")) is None:
        return None
    if not base and (values < 0).any():
        line = arcs.line_numbers[int(values.argmin())]
        raise FormatError(arcs.path, f"with base=0, {key}= cannot be negative", line)
    with np.errstate(divide="ignore"):
        return values * math.log(base) if base else np.log(values)


def _alignments(arcs: FieldTable) -> tuple[tuple[ArcSegment, ...], ...] | None:
    if (column := arcs.columns.pop("d", None)) is None:
        return None
    return tuple(
        tuple(
            ArcSegment(
                parse_name(name, arcs.path, line),
                *(parse_float(n, "a number", arcs.path, line) if n else None for n in numbers),
            )
            for name, *numbers in _SEGMENT.findall(text or "")
        )
        for text, line in zip(column, arcs.line_numbers, strict=True)
    )


def _lines(
    lattice: Lattice, header: Mapping[str, str], style: NameStyle, language: bool
) -> Iterator[str]:
    base, time_scale = _units(header, "the lattice's header")

    def logs(values: Floats | None) -> Column | None:
        if values is None:
            return None
        return _decimals(values / math.log(base) if base else np.exp(values), exact=not base)

    def words(names: Sequence[str | None] | None) -> Column | None:
        return None if names is None else [NULL_WORD if n is None else style(n) for n in names]

    size, used = len(lattice.words), lattice.substitutions
    node_words = words(lattice.words) if lattice.arc_words is None or any(lattice.words) else None
    nodes = {
        "I": range(size),
        "t": None if lattice.times is None else _decimals(lattice.times / time_scale),
        "W": node_words and [None if n in used else word for n, word in enumerate(node_words)],
        "L": [style(used[n]) if n in used else None for n in range(size)] if used else None,
        "v": lattice.variants,
    }
    arcs = {
        "J": range(len(lattice.sources)),
        "S": lattice.sources.tolist(),
        "E": lattice.targets.tolist(),
        "W": words(lattice.arc_words),
        "v": lattice.arc_variants,
        "a": logs(lattice.acoustic),
        "l": logs(lattice.language) if language else None,
        "r": logs(lattice.pronunciation),
        "d": lattice.alignments and [_segments(parts, style) for parts in lattice.alignments],
    }
    return chain(
        (f"{key}={style(value)}" for key, value in header.items()),
        [f"N={size:<4} L={len(lattice.sources)}"],
        _rows({**nodes, **lattice.node_fields}),
        _rows({**arcs, **lattice.arc_fields}),
    )


def _rows(columns: Mapping[str, Sequence[object] | None]) -> Iterator[str]:
    cells = [
        ["" if value is None else form % value for value in column]
        for key, column in columns.items()
        if column
        for form in [f"{key}=%-{_WIDTHS.get(key, 4)}s "]
    ]
    return ("".join(row).rstrip() for row in zip(*cells, strict=True))


def _decimals(values: Floats, *, exact: bool = False) -> list[str]:
    for places in range(2, _MOST_DECIMALS + 1):
        if np.allclose(values, values.round(places), rtol=1e-13, atol=0):
            return [f"{value:.{places}f}" for value in values.tolist()]
    return [f"{value:.12g}" if exact else f"{value:.2f}" for value in values.tolist()]


def _segments(segments: Sequence[ArcSegment], style: NameStyle) -> str | None:
    """`:name,duration,score:` and so on."""
    texts = []
    for name, *numbers in segments:
        shown = ["" if n is None else f"{n:.2f}" if round(n, 2) == n else str(n) for n in numbers]
        escaped = re.sub("[:,]", r"\\\g<0>", style(name, "\\"))
        texts.append(escaped + f",{','.join(shown)}".rstrip(","))
    return f":{':'.join(texts)}:" if texts else None
