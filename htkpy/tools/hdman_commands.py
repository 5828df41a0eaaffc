"""HDMan's commands, as edits of one word's entry."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from string import digits
from typing import NamedTuple, TypeAlias

from htkpy.data.words import as_typed, canonical
from htkpy.lexicon.contexts import ContextRule, InContext, merged_spans
from htkpy.tools.edit_scripts import ContextSets, EditCommand, Syntax, context_sets

Phones: TypeAlias = tuple[str, ...]
SYNTAX = {
    "AS": Syntax("A ...", "Append each of these silences to each pronunciation"),
    "CR": Syntax("X A Y B", "Replace Y by X between A and B: phones, contexts or *"),
    "DC": Syntax("X A ...", "Define the context X as the phones A ..."),
    "DD": Syntax("X ...", "Delete the first pronunciation of X that starts with these phones"),
    "DP": Syntax("A ...", "Delete these phones"),
    "DS": Syntax("A", "Delete the pronunciations from the source A, but keep one for each word"),
    "DW": Syntax("X ...", "Delete these words"),
    "FW": Syntax("X ...", "Give these words phones of their own, as X.a"),
    "IR": Syntax("", "Read this source with quotes and backslashes as ordinary characters"),
    "LC": Syntax("[X]", "Add left contexts, with X before the first phone"),
    "LP": Syntax("", "Put the phones in lower case"),
    "LW": Syntax("", "Put the words in lower case"),
    "MP": Syntax("X A ...", "Merge the sequence of phones A ... into X"),
    "RC": Syntax("[X]", "Add right contexts, with X after the last phone"),
    "RP": Syntax("X A ...", "Replace each of the phones A ... by X"),
    "RS": Syntax("cmu", "Remove stress marks"),
    "RW": Syntax("X A ...", "Replace each of the words A ... by X"),
    "SP": Syntax("X A ...", "Split the phone X into A ..."),
    "TC": Syntax("[X] [Y]", "Make triphones, with X before and Y after the phones"),
    "UP": Syntax("", "Put the phones in upper case"),
    "UW": Syntax("", "Put the words in upper case"),
}


class SourceVariant(NamedTuple):
    """A pronunciation, and the name of the dictionary that it came from."""

    phones: Phones
    probability: float | None = None
    source: str = ""


class Entry(NamedTuple):
    """A word, what a recogniser prints for it, and its pronunciations."""

    word: str
    output: str
    variants: Sequence[SourceVariant]


def without_repeats(entry: Entry) -> Entry:
    """Of pronunciations with the same phones, the first is kept."""
    if len(entry.variants) < 2:
        return entry
    distinct: dict[Phones, SourceVariant] = {}
    for variant in entry.variants:
        distinct.setdefault(variant.phones, variant)
    return Entry(entry.word, entry.output, list(distinct.values()))


def edit_entries(
    entries: Iterable[Entry], commands: Sequence[EditCommand], boundary: str
) -> list[Entry]:
    """Words that are left with no pronunciation are dropped."""
    sets, edited = context_sets(commands), list(entries)
    for command in commands:
        edited = list(_apply(command, edited, sets, boundary))
    return [entry for entry in edited if entry.variants]


def _apply(
    command: EditCommand, entries: list[Entry], sets: ContextSets, boundary: str
) -> Iterable[Entry]:
    def only(words: Collection[str], edit: Callable[[Entry], Entry]) -> Iterable[Entry]:
        return (edit(entry) if entry.word in words else entry for entry in entries)

    match [command.name, *command.arguments]:
        case ["DC" | "IR", *_]:
            return entries
        case ["AS", *silences]:
            return (_append_silences(entry, silences) for entry in entries)
        case ["DD", word, *phones]:
            return only({word}, partial(_delete_variant, tuple(phones)))
        case ["DS", source]:
            others = ([v for v in entry.variants if v.source != source] for entry in entries)
            pairs = zip(entries, others, strict=True)
            return (entry._replace(variants=kept or entry.variants[-1:]) for entry, kept in pairs)
        case ["DW", *words]:
            return only(set(words), lambda entry: entry._replace(variants=()))
        case ["FW", *words]:
            return only(set(words), lambda x: _edit_phones(x, partial(map, f"{x.word}.".__add__)))
        case ["LW" | "UW" as kind]:
            recase = str.lower if kind == "LW" else str.upper
            return (x._replace(word=canonical(recase(as_typed(x.word)))) for x in entries)
        case ["RW", new, *words]:
            return only(
                set(words),
                lambda x: Entry(new, new if x.output == x.word else x.output, x.variants),
            )
    edit = _phone_edit(command, sets, boundary)
    return (_edit_phones(entry, edit) for entry in entries)


def _phone_edit(
    command: EditCommand, sets: ContextSets, boundary: str
) -> Callable[[Phones], Iterable[str]]:
    def replacing(table: Mapping[str, Sequence[str]]) -> Callable[[Phones], Iterable[str]]:
        return lambda phones: [new for phone in phones for new in table.get(phone, (phone,))]

    match [command.name, *command.arguments]:
        case ["CR", new, left, old, right]:
            pattern = InContext(sets.get(left, {left}), old, sets.get(right, {right}))
            return partial(_replace_in_context, pattern, new, boundary)
        case ["DP", *phones]:
            return replacing(dict.fromkeys(phones, ()))
        case ["RP", new, *phones]:
            return replacing(dict.fromkeys(phones, (new,)))
        case ["SP", old, *phones]:
            return replacing({old: phones})
        case ["LP" | "UP" as kind]:
            return partial(map, str.lower if kind == "LP" else str.upper)
        case ["MP", new, *run]:
            return lambda old: [new if found else old[n] for n, _, found in merged_spans(old, run)]
        case ["RS", system] if system.lower() == "cmu":  # which marks stress by a last digit
            return lambda old: [p[:-1] if len(p) > 1 and p[-1] in digits else p for p in old]
        case ["LC" | "RC" | "TC" as kind, *outer]:
            before, after = (outer[0], outer[-1]) if outer else (None, None)
            return ContextRule(kind != "RC", kind != "LC", before, after, {boundary}).apply
    raise command.error(f"expected cmu, found '{' '.join(command.arguments)[:40]}'")


def _delete_variant(beginning: Phones, entry: Entry) -> Entry:
    doomed = next((v for v in entry.variants if v.phones[: len(beginning)] == beginning), None)
    return entry._replace(variants=[v for v in entry.variants if v is not doomed])


def _replace_in_context(pattern: InContext, new: str, edge: str, phones: Phones) -> list[str]:
    """From left to right, so that a replacement is the next phone's left context."""
    edited = list(phones)
    for place in pattern.find(edited, edge):
        edited[place] = new
    return edited


def _edit_phones(entry: Entry, edit: Callable[[Phones], Iterable[str]]) -> Entry:
    variants = [SourceVariant(tuple(edit(old)), p, source) for old, p, source in entry.variants]
    return Entry(entry.word, entry.output, variants)


def _append_silences(entry: Entry, silences: Sequence[str]) -> Entry:
    """Each pronunciation with each silence after it, in HTK's order."""
    pairs = [(variant, silences[0]) for variant in entry.variants]
    pairs += [(variant, other) for variant in reversed(entry.variants) for other in silences[1:]]
    variants = [SourceVariant((*phones, last), p, source) for (phones, p, source), last in pairs]
    return Entry(entry.word, entry.output, variants)
