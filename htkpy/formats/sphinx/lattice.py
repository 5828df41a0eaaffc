"""Sphinx's own lattices.

A node is a word and its first frame. An edge says which word comes next, and carries the acoustic
score of the word that it leaves. There are no language scores.
"""

import math

import numpy as np

from htkpy._types import StrPath
from htkpy.data.lattice import Lattice
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming
from htkpy.formats.sphinx.automaton import Automaton, Transition
from htkpy.formats.sphinx.dictionary import base_word
from htkpy.formats.text import parse_float, parse_int, read_lines
from htkpy.formats.times import period_of

_SECTIONS = ("Frames", "Nodes", "Initial", "Final", "BestSegAscr", "Edges", "End")
_AFTER = -1
"""The state after the last word."""


def read_sphinx_lattice(path: StrPath, frame_rate: float = 100) -> Lattice:
    """Sphinx's lattice, with words on the arcs, natural-log scores, and times in seconds.

    `frame_rate` is in frames a second. Only the nodes that lie on a whole path are kept. Raises
    `FormatError` for a damaged file.
    """
    unit, section = math.log(1.0001), ""
    stated: dict[str, int] = {}
    nodes: dict[int, tuple[str, int]] = {}
    edges: list[Transition] = []
    for number, line in read_lines(path):
        fields = line.split()
        if fields[:2] == ["#", "-logbase"] and len(fields) > 2:
            if not 1 < (base := parse_float(fields[2], "a base", path, number)) < math.inf:
                raise FormatError(path, f"{fields[2]} cannot be the base of logs", number)
            unit = math.log(base)
        elif fields[0] in _SECTIONS:
            if (section := fields[0]) in _SECTIONS[:4]:
                stated[section] = parse_int("".join(fields[1:2]), "a number", path, number)
        elif line[0] == "#" or section == "BestSegAscr":
            continue
        elif section == "Nodes" and len(fields) >= 3:
            node, frame = (parse_int(fields[at], "a number", path, number) for at in (0, 2))
            nodes[node] = canonical(fields[1]), frame
        elif section == "Edges" and len(fields) >= 3:
            source, target, score = (parse_int(f, "a number", path, number) for f in fields[:3])
            if not nodes.keys() >= {source, target}:
                raise FormatError(path, "the edge names a node that is not listed", number)
            edges.append(Transition(source, target, score * unit, nodes[source][0]))
        else:
            raise FormatError(path, f"expected a Sphinx node or edge, found '{line[:40]}'", number)
    if section != "End" or len(stated) < 4 or stated["Nodes"] != len(nodes):
        raise FormatError(path, f"cut off or damaged: expected {', '.join(_SECTIONS)}, all whole")
    first, last = stated["Initial"], stated["Final"]
    if not nodes.keys() >= {first, last} or min(nodes) < 0:
        raise FormatError(path, "the initial or the final node is not listed")
    edges.append(Transition(last, _AFTER, 0.0, nodes[last][0]))
    nodes[_AFTER] = "", max(stated["Frames"], nodes[last][1])
    with naming(path):
        edges = Automaton(first, _AFTER, edges).trimmed().transitions
    kept = sorted({_AFTER, *(edge.source for edge in edges)}, key=lambda n: (nodes[n][1], n < 0))
    numbers = {old: new for new, old in enumerate(kept)}
    names = [edge.word or "" for edge in edges]
    marks = [name[len(base_word(name)) + 1 : -1] for name in names]
    return Lattice(
        (None,) * len(kept),
        np.array([numbers[edge.source] for edge in edges], np.int32),
        np.array([numbers[edge.target] for edge in edges], np.int32),
        np.zeros(len(edges)),
        np.array([edge.score for edge in edges]),
        np.array([nodes[node][1] for node in kept]) * period_of(frame_rate, "frame") / 1e7,
        arc_words=tuple(map(base_word, names)),
        arc_variants=tuple(int(mark) if mark.isdecimal() else 1 for mark in marks),
    )
