"""Sphinx's finite-state grammars: states, and transitions with a probability and a word."""

import math
import re

from htkpy._types import StrPath
from htkpy.data.lattice import Lattice
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming
from htkpy.formats.files import stem_of
from htkpy.formats.sphinx.automaton import Automaton, Transition
from htkpy.formats.text import join_fields, parse_float, parse_int, read_lines, write_lines

_SHORT = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}
_HEADER = ("NUM_STATES", "START_STATE", "FINAL_STATE")
_LEAST = 1e-37
"""Sphinx reads a probability as a float32, and refuses 0."""


def read_fsg(path: StrPath) -> Lattice:
    """Sphinx's finite-state grammar as a word network. Raises `FormatError` for a damaged file."""
    lines = ((number, line.split()) for number, line in read_lines(path) if line[0] != "#")
    if not any(fields[0] == "FSG_BEGIN" for _, fields in lines):
        raise FormatError(path, "expected a Sphinx grammar, but found no FSG_BEGIN")
    header: dict[str, int] = {}
    transitions = []

    def state(field: str, line: int) -> int:
        if not 0 <= (value := parse_int(field, "a state", path, line)) < header.get(_HEADER[0], 0):
            raise FormatError(path, f"state {value} is not among the NUM_STATES", line)
        return value

    for number, (first, *fields) in lines:
        key = _SHORT.get(first, first)
        if key == "FSG_END":
            break
        if key == "NUM_STATES" and fields:
            header[key] = parse_int(fields[0], "a number of states", path, number)
        elif key in _HEADER and fields:
            header[key] = state(fields[0], number)
        elif key == "TRANSITION" and len(fields) >= 3:
            if not 0 < (chance := parse_float(fields[2], "a probability", path, number)) <= 1:
                raise FormatError(path, f"{fields[2]} is not above 0 and at most 1", number)
            ends = state(fields[0], number), state(fields[1], number)
            word = canonical(fields[3]) if len(fields) > 3 else None
            transitions.append(Transition(*ends, math.log(chance), word))
        else:
            cause = f"expected TRANSITION from to probability [word], found '{first[:40]}'"
            raise FormatError(path, cause, number)
    else:
        raise FormatError(path, "cut off: there is no FSG_END")
    if missing := [key for key in _HEADER if key not in header]:
        raise FormatError(path, f"there is no {missing[0]}")
    with naming(path):
        return Automaton(header["START_STATE"], header["FINAL_STATE"], transitions).network()


def write_fsg(path: StrPath, network: Lattice) -> None:
    """Write a word network as Sphinx's finite-state grammar.

    Only words and their language scores are kept. A probability above 1 is written as 1.
    """
    with naming(path):
        start, end, transitions = Automaton.of(network)
    count = 1 + max(start, end, *(max(t.source, t.target) for t in transitions))
    rows = (
        f"TRANSITION {source} {target} {max(math.exp(min(score, 0)), _LEAST):.7g}"
        + ("" if word is None else f" {join_fields([word], path)}")
        for source, target, score, word in transitions
    )
    header = (f"{key} {value}" for key, value in zip(_HEADER, (count, start, end), strict=True))
    write_lines(path, [f"FSG_BEGIN {grammar_name(path)}", *header, *rows, "FSG_END"])


def grammar_name(path: StrPath) -> str:
    return re.sub(r"\W", "_", stem_of(path)) or "grammar_"
