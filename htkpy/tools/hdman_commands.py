"""HDMan's commands, as edits of one word's entry."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from htkpy.data.words import as_typed, canonical
from htkpy.lexicon import dictionary_edits as edits
from htkpy.lexicon.contexts import ContextRule, InContext
from htkpy.lexicon.dictionary_edits import Entry, Phones
from htkpy.tools.edit_scripts import Command, Syntax, context_sets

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

_Edit: TypeAlias = Callable[[Entry], Entry]


def edit_entries(
    entries: Iterable[Entry], commands: Sequence[Command], boundary: str
) -> list[Entry]:
    """Words that are left with no pronunciation are dropped."""
    sets = context_sets(commands)
    edited = list(entries)
    for command in commands:
        if command.name not in ("DC", "IR"):
            edit = _word_edit(command) or partial(
                edits.edit_phones, edit=_phone_edit(command, sets, boundary)
            )
            edited = [edit(entry) for entry in edited]
    return [entry for entry in edited if entry.variants]


def _word_edit(command: Command) -> _Edit | None:
    match [command.name, *command.arguments]:
        case ["AS", *silences]:
            return partial(edits.append_silences, silences=silences)
        case ["DD", word, *phones]:
            return _for_words([word], partial(edits.delete_variant, beginning=tuple(phones)))
        case ["DS", source]:
            return partial(edits.delete_source, source=source)
        case ["DW", *words]:
            return _for_words(words, lambda entry: entry._replace(variants=()))
        case ["FW", *words]:
            return _for_words(words, _with_own_phones)
        case ["LW" | "UW" as kind]:
            recase = str.lower if kind == "LW" else str.upper
            return lambda entry: entry._replace(word=canonical(recase(as_typed(entry.word))))
        case ["RW", new, *words]:
            return _for_words(words, partial(_renamed, new))
    return None


def _phone_edit(
    command: Command, sets: Mapping[str, Collection[str] | None], boundary: str
) -> Callable[[Phones], Iterable[str]]:
    match [command.name, *command.arguments]:
        case ["CR", new, left, old, right]:
            pattern = InContext(sets.get(left, {left}), old, sets.get(right, {right}))
            return partial(edits.replace_in_context, pattern=pattern, new=new, edge=boundary)
        case ["DP", *phones]:
            return partial(edits.replace_phones, replacements=dict.fromkeys(phones, ()))
        case ["RP", new, *phones]:
            return partial(edits.replace_phones, replacements=dict.fromkeys(phones, (new,)))
        case ["SP", old, *phones]:
            return partial(edits.replace_phones, replacements={old: phones})
        case ["LP" | "UP" as kind]:
            return partial(map, str.lower if kind == "LP" else str.upper)
        case ["MP", new, *run]:
            return partial(edits.merge_phones, run=run, new=new)
        case ["RS", system] if system.lower() == "cmu":
            return edits.remove_stress
        case ["LC" | "RC" | "TC" as kind, *outer]:
            before, after = (outer[0], outer[-1]) if outer else (None, None)
            return ContextRule(kind != "RC", kind != "LC", before, after, {boundary}).apply
    raise command.error(f"expected cmu, found '{' '.join(command.arguments)[:40]}'")


def _for_words(words: Iterable[str], edit: _Edit) -> _Edit:
    chosen = set(words)
    return lambda entry: edit(entry) if entry.word in chosen else entry


def _with_own_phones(entry: Entry) -> Entry:
    return edits.edit_phones(entry, lambda phones: (f"{entry.word}.{phone}" for phone in phones))


def _renamed(word: str, entry: Entry) -> Entry:
    return Entry(word, word if entry.output == entry.word else entry.output, entry.variants)
