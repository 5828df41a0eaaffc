"""Which row of a Sphinx model definition a phone takes in each context.

A triphone that was never seen falls back as in PocketSphinx: to the same triphone elsewhere in a
word, then to silence across the word's edges, and last to the phone alone. A noise is the same
context as silence.
"""

import numpy as np

from htkpy._types import Ints
from htkpy.acoustic.context_table import ContextTable
from htkpy.data.sphinx import POSITIONS, SILENCE_PHONE, SphinxDefinition
from htkpy.errors import HtkpyError, UnsupportedError

_MOST_PHONES = 255
TABLE_POSITIONS = [POSITIONS.index(letter) for letter in "bies"]
"""Sphinx's number for each `Position`."""


def row_table(definition: SphinxDefinition, *, word_edges: bool = True) -> ContextTable:
    """A table whose entries are the definition's rows.

    Without `word_edges` the second fall-back is left out, as it is by `sphinx3_align`.
    """
    phones = definition.phones
    quiet = [phones.index(n) for n in (SILENCE_PHONE, SILENCE_PHONE.lower()) if n in phones]
    if not quiet:
        raise HtkpyError(f"the model has no phone {SILENCE_PHONE}, which Sphinx needs for pauses")
    order = [quiet[0], *(n for n in range(len(phones)) if n != quiet[0])]
    names = tuple(phones[n] for n in order)
    if not len(definition.triphones):
        return ContextTable.of_monophones(names, order)
    rows = _nearest_rows(definition, quiet[0], word_edges)
    return ContextTable(names, rows[np.ix_(order, order, order, TABLE_POSITIONS)])


def _nearest_rows(definition: SphinxDefinition, silence: int, word_edges: bool) -> Ints:
    """Shape (phone, left, right, position), in the definition's own numbers."""
    count = len(definition.phones)
    if count > _MOST_PHONES:
        raise UnsupportedError(
            f"Sphinx has triphones of {_MOST_PHONES} phones at most, not {count}"
        )
    rows: Ints = np.full((count, count, count, len(POSITIONS)), -1, np.int32)
    rows[tuple(definition.triphones.T)] = np.arange(count, len(definition.senones))
    context = np.where(definition.fillers, silence, np.arange(count))
    rows = rows[:, context][:, :, context]
    anywhere: Ints = rows[..., 0]
    for position in range(1, len(POSITIONS)):
        anywhere = _or(anywhere, rows[..., position])
    rows = _or(rows, anywhere[..., None])
    if word_edges:
        every, quiet = slice(None), slice(silence, silence + 1)
        edges = {"b": (quiet, every), "e": (every, quiet), "s": (quiet, quiet)}
        for letter, (left, right) in edges.items():
            position = POSITIONS.index(letter)
            rows[..., position] = _or(rows[..., position], rows[:, left, right, position])
    return _or(rows, np.arange(count, dtype=np.int32).reshape(-1, 1, 1, 1))


def _or(rows: Ints, otherwise: Ints) -> Ints:
    return np.where(rows >= 0, rows, otherwise)
