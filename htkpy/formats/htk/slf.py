"""Standard Lattice Format: lines of `name=value` fields for the header, the nodes and the arcs."""

import math
import re
from collections.abc import Iterator

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.data.lattice import Lattice
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import UNICODE, NameStyle, parse_name
from htkpy.formats.text import parse_float, parse_int, read_lines, write_lines

NULL_WORD = "!NULL"
_FIELD = re.compile(r"""(\w+)=\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'(?!\S)|\S+)""")
_SHORT_NAMES = {
    "NODES": "N",
    "LINKS": "L",
    "START": "S",
    "END": "E",
    "WORD": "W",
    "time": "t",
    "acoustic": "a",
    "language": "l",
}

Row = tuple[int, dict[str, str]]
"""A line's number and its fields."""


def read_lattice(path: StrPath) -> Lattice:
    """Words on arcs are moved to nodes of their own."""
    header: dict[str, str] = {}
    nodes: list[Row] = []
    arcs: list[Row] = []
    for number, line in read_lines(path):
        if line.startswith("#"):
            continue
        if not (fields := {_SHORT_NAMES.get(k, k): v for k, v in _FIELD.findall(line)}):
            raise FormatError(path, f"expected name=value fields, found '{line[:40]}'", number)
        if "J" in fields:
            arcs.append((number, fields))
        elif "I" in fields:
            nodes.append((number, fields))
        else:
            header |= fields
    for key, what, rows in (("N", "nodes", nodes), ("L", "arcs", arcs)):
        declared = parse_int(header.get(key, "nothing"), f"{key}=<number of {what}>", path, None)
        if declared != len(rows):
            raise FormatError(path, f"the header declares {declared} {what}, found {len(rows)}")
    numbers = _node_numbers(nodes, "I", len(nodes), path)
    if len(set(numbers.tolist())) != len(nodes):
        raise FormatError(path, "two nodes have the same number")
    nodes = [nodes[place] for place in np.argsort(numbers)]
    base = parse_float(header.get("base", str(math.e)), "the base of the logs", path, None)
    language, acoustic = (_logs(_column(arcs, key, path), base) for key in "la")
    lattice = Lattice(
        tuple(_word(row, path) for row in nodes),
        _node_numbers(arcs, "S", len(nodes), path),
        _node_numbers(arcs, "E", len(nodes), path),
        np.zeros(len(arcs)) if language is None else language,
        acoustic,
        _column(nodes, "t", path),
    )
    return _words_to_nodes(lattice, [_word(row, path) for row in arcs])


def write_lattice(path: StrPath, lattice: Lattice, style: NameStyle = UNICODE) -> None:
    write_lines(path, _lines(lattice, style))


def _word(row: Row, path: StrPath) -> str | None:
    word = row[1].get("W", NULL_WORD)
    return None if word == NULL_WORD else parse_name(word, path, row[0])


def _node_numbers(rows: list[Row], key: str, count: int, path: StrPath) -> Ints:
    numbers = [parse_int(row.get(key, "nothing"), f"{key}=<node>", path, n) for n, row in rows]
    for (line, _), number in zip(rows, numbers, strict=True):
        if not 0 <= number < count:
            raise FormatError(path, f"{key}={number}, but the nodes are 0 to {count - 1}", line)
    return np.array(numbers, np.int32)


def _column(rows: list[Row], key: str, path: StrPath) -> Floats | None:
    if not any(key in fields for _, fields in rows):
        return None
    return np.array([parse_float(row.get(key, "0"), "a number", path, n) for n, row in rows])


def _logs(values: Floats | None, base: float) -> Floats | None:
    """Natural logs. A base of 0 means that the values are not logs."""
    if values is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values) if base <= 0 else values * math.log(base)


def _words_to_nodes(lattice: Lattice, arc_words: list[str | None]) -> Lattice:
    worded = np.flatnonzero([word is not None for word in arc_words])
    if not len(worded):
        return lattice
    added = len(lattice.words) + np.arange(len(worded), dtype=np.int32)
    ends, targets, zeros = lattice.targets[worded], lattice.targets.copy(), np.zeros(len(worded))
    targets[worded] = added
    return Lattice(
        (*lattice.words, *(arc_words[arc] for arc in worded)),
        np.concatenate([lattice.sources, added]),
        np.concatenate([targets, ends]),
        np.concatenate([lattice.language, zeros]),
        None if lattice.acoustic is None else np.concatenate([lattice.acoustic, zeros]),
        None if lattice.times is None else np.concatenate([lattice.times, lattice.times[ends]]),
    )


def _lines(lattice: Lattice, style: NameStyle) -> Iterator[str]:
    yield "VERSION=1.0"
    yield f"N={len(lattice.words):<4} L={len(lattice.sources)}"
    for node, word in enumerate(lattice.words):
        time = "" if lattice.times is None else f"t={lattice.times[node]:<5.2f} "
        yield f"I={node:<4} {time}W={NULL_WORD if word is None else style(word)}"
    arcs = zip(lattice.sources.tolist(), lattice.targets.tolist(), lattice.language, strict=True)
    for arc, (source, target, language) in enumerate(arcs):
        acoustic = "" if lattice.acoustic is None else f"a={lattice.acoustic[arc]:<9.2f} "
        yield f"J={arc:<5} S={source:<4} E={target:<4} {acoustic}l={language:.2f}"
