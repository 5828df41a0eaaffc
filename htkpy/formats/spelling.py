"""Learned pronunciation rules, as JSON: the units, a tree for each letter, and whole words."""

from htkpy._types import StrPath
from htkpy.data.spelling import SILENT, Question, Tree, UnitLexicon
from htkpy.errors import FormatError
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned


class _File(Versioned, tag="htkpy-unit-lexicon"):
    lexicon: UnitLexicon


def read_unit_lexicon(path: StrPath) -> UnitLexicon:
    """Learned pronunciation rules, from JSON. Raises `FormatError` for a damaged file."""
    lexicon = read_versioned(path, _File, latest=1).lexicon
    used = {lexicon.rules.fallback, *(unit for units in lexicon.own.values() for unit in units)}
    pending: list[Tree] = list(lexicon.rules.trees.values())
    while pending:
        if isinstance(node := pending.pop(), Question):
            pending += node.yes, node.no
        elif node != SILENT:
            used.add(node)
    if outside := used.difference(range(len(lexicon.units))):
        raise FormatError(path, f"uses unit {min(outside)}, but names {len(lexicon.units)} units")
    return lexicon


def write_unit_lexicon(path: StrPath, lexicon: UnitLexicon) -> None:
    """Write learned pronunciation rules as JSON: the units, each letter's tree, and whole words."""
    own = {str(word): units for word, units in lexicon.own.items()}
    write_versioned(path, _File(1, UnitLexicon(lexicon.units, lexicon.rules, own)))
