"""Edits of one word's pronunciations."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from htkpy.lexicon.contexts import InContext, merged_spans

Phones: TypeAlias = tuple[str, ...]


class Variant(NamedTuple):
    """A pronunciation, and the name of the dictionary that it came from."""

    phones: Phones
    probability: float | None = None
    source: str = ""


class Entry(NamedTuple):
    """A word, what a recogniser prints for it, and its pronunciations."""

    word: str
    output: str
    variants: Sequence[Variant]


def without_repeats(entry: Entry) -> Entry:
    """Of pronunciations with the same phones, the first is kept."""
    if len(entry.variants) < 2:
        return entry
    distinct: dict[Phones, Variant] = {}
    for variant in entry.variants:
        distinct.setdefault(variant.phones, variant)
    return Entry(entry.word, entry.output, list(distinct.values()))


def edit_phones(entry: Entry, edit: Callable[[Phones], Iterable[str]]) -> Entry:
    variants = [Variant(tuple(edit(phones)), p, source) for phones, p, source in entry.variants]
    return Entry(entry.word, entry.output, variants)


def append_silences(entry: Entry, silences: Sequence[str]) -> Entry:
    """Each pronunciation with each silence after it, in HTK's order."""
    pairs = [(variant, silences[0]) for variant in entry.variants]
    pairs += [(variant, other) for variant in reversed(entry.variants) for other in silences[1:]]
    variants = [Variant((*phones, last), p, source) for (phones, p, source), last in pairs]
    return Entry(entry.word, entry.output, variants)


def delete_variant(entry: Entry, beginning: Phones) -> Entry:
    """Delete the first pronunciation that has this beginning."""
    matches = (v for v in entry.variants if v.phones[: len(beginning)] == beginning)
    doomed = next(matches, None)
    return entry._replace(variants=[v for v in entry.variants if v is not doomed])


def delete_source(entry: Entry, source: str) -> Entry:
    """Delete the pronunciations from one dictionary, but leave the word at least one."""
    others = [variant for variant in entry.variants if variant.source != source]
    return entry._replace(variants=others or entry.variants[-1:])


def replace_phones(phones: Phones, replacements: Mapping[str, Collection[str]]) -> list[str]:
    """Replace phones by none, one or several."""
    return [new for phone in phones for new in replacements.get(phone, (phone,))]


def replace_in_context(phones: Phones, pattern: InContext, new: str, edge: str) -> list[str]:
    """From left to right, so that a replacement is the next phone's left context.

    `edge` is the context of the first and the last phone.
    """
    edited = list(phones)
    for place in pattern.find(edited, edge):
        edited[place] = new
    return edited


def merge_phones(phones: Phones, run: Sequence[str], new: str) -> Sequence[str]:
    if run[0] not in phones:
        return phones
    return [new if found else phones[first] for first, _, found in merged_spans(phones, run)]


def remove_stress(phones: Phones) -> list[str]:
    """Drop the last digit of each phone, which marks stress in the CMU dictionary."""
    return [p[:-1] if len(p) > 1 and p[-1] in "0123456789" else p for p in phones]
