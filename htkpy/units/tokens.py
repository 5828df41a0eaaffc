"""Frame labels as units, and as a dictionary with a pronunciation for each spoken word."""

from collections.abc import Iterable, Sequence
from itertools import groupby, islice, product
from string import ascii_lowercase, ascii_uppercase

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import Label, Transcription
from htkpy.errors import HtkpyError

MOST_UNITS = 26 * 26


def unit_names(count: int) -> list[str]:
    """`count` names of two letters. Raises `HtkpyError` for more than 676."""
    names = ["".join(pair) for pair in islice(product(ascii_uppercase, ascii_lowercase), count)]
    if count > MOST_UNITS:
        raise HtkpyError(f"two letters can name {MOST_UNITS} units, not {count}")
    return names


def without_repeats(units: Iterable[str]) -> tuple[str, ...]:
    return tuple(unit for unit, _ in groupby(units))


def frame_runs(units: Iterable[str], period: int = 100_000) -> Transcription:
    """A label for each run of frames with one unit."""
    labels, start = [], 0
    for unit, run in groupby(units):
        labels.append(Label(unit, start, start := start + period * len(list(run))))
    return Transcription(tuple(labels))


def token_dictionary(
    tokens: Iterable[tuple[str, Sequence[str]]], *, repeats: bool = False
) -> Dictionary:
    """A sorted dictionary without duplicates, from (word, units of its frames) pairs.

    >>> words = token_dictionary([("NO", ["Aa", "Aa", "Ab"]), ("NO", ["Aa", "Ab", "Ab"])])
    >>> [variant.phones for variant in words["NO"]]
    [('Aa', 'Ab')]
    """
    spell = tuple if repeats else without_repeats
    entries = sorted({(word, spell(units)) for word, units in tokens if units})
    return Dictionary((word, Pronunciation(units)) for word, units in entries)
