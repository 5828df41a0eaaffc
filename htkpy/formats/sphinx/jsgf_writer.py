"""A word network as a JSGF grammar.

Parallel paths become alternatives and chains become sequences. Each state that is left after that
becomes a rule, which ends by naming the rule that follows.
"""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.lattice import Lattice
from htkpy.data.ngram import END, START
from htkpy.errors import naming
from htkpy.formats.omissions import leave_out
from htkpy.formats.sphinx.automaton import Automaton
from htkpy.formats.sphinx.fsg import grammar_name
from htkpy.formats.sphinx.jsgf import PLAIN_WORD
from htkpy.formats.text import join_fields, write_lines

_MOST_COPIES = 50_000
_LEAST_SCORE = -80.0


class _Option(NamedTuple):
    chance: float
    text: str


def write_jsgf(path: StrPath, network: Lattice) -> None:
    """Write a word network as a JSGF grammar.

    JSGF's weights are relative, so scores survive where each node's arcs add up to 1.
    """
    with naming(path):
        start, end, transitions = Automaton.of(network).trimmed()
    weighted = any(transition.score for transition in transitions)
    out = defaultdict[int, dict[int, list[_Option]]](dict)
    into = defaultdict[int, dict[int, None]](dict)

    def add(source: int, target: int, options: list[_Option]) -> None:
        out[source].setdefault(target, []).extend(options)
        into[target][source] = None

    for source, target, score, word in transitions:
        chance = math.exp(min(max(score, _LEAST_SCORE), -_LEAST_SCORE))
        leave_out(f"{START} and {END}", word in (START, END))
        text = "" if word is None or word in (START, END) else _token(word, path)
        add(source, target, [_Option(chance, text)])
    todo = list(out)
    for state in todo:
        if state == start or len(out[state]) != 1:
            continue
        ((target, after),) = out[state].items()
        if len(into[state]) == 1 or [option.text for option in after] == [""]:
            del out[state], into[target][state]
            for source in into.pop(state):
                add(source, target, _sequence(out[source].pop(state), after, weighted))
                todo += [source, target]

    def rule(state: int) -> str:
        options = [
            option
            for target, texts in out[state].items()
            for option in _sequence(texts, [_Option(1, names[target])], weighted)
        ]
        return f"{names[state]} = {_alternatives(options, weighted) or '<NULL>'};"

    others = [state for state in out if out[state] and state != start]
    names = {end: "", **{state: f"<part{n}>" for n, state in enumerate(others, 1)}}
    names[start] = "<sentence>"
    head = ["#JSGF V1.0;", f"grammar {grammar_name(path)};", f"public {rule(start)}"]
    write_lines(path, [*head, *map(rule, others)])
    if _has_too_many_paths(out, start):
        cause = "PocketSphinx copies a rule wherever it is named, and would run out of memory"
        logging.getLogger("htkpy").warning("%s: %s on these. Write an .fsg for it.", path, cause)


def _has_too_many_paths(out: Mapping[int, Iterable[int]], start: int) -> bool:
    """Of those that pass no state twice, since a rule that is still open is not copied."""
    path = {start: iter(out[start])}
    for _ in range(2 * _MOST_COPIES):
        if (state := next(next(reversed(path.values())), None)) is None:
            path.popitem()
        elif state not in path:
            path[state] = iter(out.get(state, ()))
        if not path:
            return False
    return True


def _sequence(first: list[_Option], second: list[_Option], weighted: bool) -> list[_Option]:
    for plain, other in ((first, second), (second, first)):
        if len(plain) == 1 and not plain[0].text:
            return [_Option(plain[0].chance * chance, text) for chance, text in other]
    texts = (
        part[0].text if len(part) == 1 else f"({_alternatives(part, weighted)})"
        for part in (first, second)
    )
    chance = math.prod(sum(option.chance for option in part) for part in (first, second))
    return [_Option(max(chance, math.exp(_LEAST_SCORE)) if weighted else 1, " ".join(texts))]


def _alternatives(options: list[_Option], weighted: bool) -> str:
    most = max((option.chance for option in options), default=1)
    weights = [f"/{max(option.chance / most, 1e-9):.9f}".rstrip("0") + "0/ " for option in options]
    if not weighted or len(set(weights)) == 1:
        weights = [""] * len(options)
    pairs = zip(weights, options, strict=True)
    return " | ".join(weight + (option.text or "<NULL>") for weight, option in pairs)


def _token(word: str, path: StrPath) -> str:
    if re.fullmatch(PLAIN_WORD, join_fields([word], path)):
        return word
    return '"{}"'.format(re.sub(r'(["\\])', r"\\\1", word))
