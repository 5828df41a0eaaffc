"""HDMan: merges and edits dictionaries."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.data.words import byte_order
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.filters import DICTIONARY, file_kind
from htkpy.formats.htk.dictionary import (
    parse_dictionary,
    read_word_list,
    write_dictionary,
    write_word_list,
)
from htkpy.formats.htk.mlf import collector_paused
from htkpy.formats.text import read_lines, write_lines
from htkpy.tools.call import Call, Tool, base_name
from htkpy.tools.edit_scripts import LIST_COMMANDS, EditCommand, print_commands, read_commands
from htkpy.tools.hdman_commands import SYNTAX, Entry, SourceVariant, edit_entries, without_repeats
from htkpy.tools.options import Option

_OPTIONS = (
    Option("a", "s", "Skip the lines that start with any of these characters (#)"),
    Option("b", "s", "Name the word boundary, which blocks contexts and which CR can match (#)"),
    Option("e", "s", "Look for edit scripts in this folder"),
    Option("g", "s", "Apply this script to the merged dictionary (global.ded)"),
    Option("h", "i i", "Skip this many lines of the source with this number"),
    Option("i", "", "Write output symbols"),
    Option("j", "", "Write pronunciation probabilities"),
    Option("l", "s", "Write a log with the missing words and the phones' counts"),
    Option("m", "", "Keep the pronunciations of every source, not only the first's"),
    Option("n", "s", "Write the list of the phones in the output"),
    Option("o", "", "Write no dictionary"),
    Option("p", "s", "Log which phones are outside this list"),
    Option("t", "", "Tag each pronunciation with its source"),
    Option("w", "s", "Keep only the words in this list"),
    LIST_COMMANDS,
)


class _Usage(NamedTuple):
    """A row of the log's table."""

    name: str
    offered: Collection[Entry]
    used: Collection[Entry]

    def __str__(self) -> str:
        offered, used = (sum(len(e.variants) for e in each) for each in (self.offered, self.used))
        return f"{self.name:>12}{len(self.offered):10}{len(self.used):11}{offered:11}{used:11}"


@collector_paused()
def _run(call: Call) -> None:
    options = call.options
    if "Q" in options:
        print_commands(call, SYNTAX)
        return
    output, *paths = call.split_arguments("an output dictionary", more="a source dictionary")
    for lines, number in options.each("h"):
        if not ((lines + number).isdecimal() and 1 <= int(number) <= len(paths)):
            raise HtkpyError(f"-h expects a count of lines, then a source from 1 to {len(paths)}")
    log: list[str] = []
    script = _script(call, name := options.text("g", "global.ded"), log)
    if "g" in options and log:
        call.warn(f"there is no script {name}, so the merged dictionary is not edited")
    call.trace(f"Output dictionary {output} opened ")
    word_list = options.text("w", None)
    wanted = set(read_word_list(word_list)) if word_list else None
    needed = None if "l" in options else wanted  # the log counts every word
    sources = [_source(call, path, number, log, needed) for number, path in enumerate(paths, 1)]
    merged: dict[str, Entry] = {}
    usage = []
    for path, entries in zip(paths, sources, strict=True):
        used = [entry for entry in entries if wanted is None or entry.word in wanted]
        if "m" not in options:
            used = [entry for entry in used if entry.word not in merged]
        for entry in used:
            if earlier := merged.get(entry.word):
                entry = earlier._replace(variants=[*earlier.variants, *entry.variants])
            merged[entry.word] = entry
        usage.append(_Usage(base_name(path), entries, used))
    ordered = [without_repeats(merged[word]) for word in sorted(merged, key=byte_order)]
    final = list(map(without_repeats, edit_entries(ordered, script, call.options.text("b", "#"))))
    missing = sorted((wanted or set()) - merged.keys(), key=byte_order)
    if missing:
        words = counted(len(missing), "word")
        call.warn(f"{word_list}: no pronunciation for {words}: {some_of(missing, 20)}")
    phones = Counter(phone for entry in final for v in entry.variants for phone in v.phones)
    usage.append(_Usage(base_name(output), [entry for row in usage for entry in row.used], final))
    required = len(merged) + len(missing)
    log += _word_report(usage, missing, required)
    phone_list = options.text("p", None)
    log += _phone_report(phones, read_word_list(phone_list) if phone_list else [])
    if "o" not in options:
        write_dictionary(output, Dictionary(_pronunciations(call, final)), call.style)
    if listing := options.text("n", None):
        write_word_list(listing, _listed_phones(call, phones, listing), call.style)
    if log_path := options.text("l", None):
        write_lines(log_path, [*log, "", f"Dictionary {output} created"])
    call.trace(f"Dictionary {output} created - {required} words processed, {len(missing)} missing")


def _script(call: Call, name: str, log: list[str]) -> list[EditCommand]:
    folder = call.options.text("e", None)
    path = str(Path(folder, base_name(name))) if folder else name
    if Path(path).exists():
        return read_commands(path, SYNTAX)
    log.append(f"WARNING: no script file {path}")
    return []


def _source(
    call: Call, path: str, number: int, log: list[str], needed: set[str] | None
) -> list[Entry]:
    """A source dictionary after its own script. A word has the output of its first line."""
    script = _script(call, f"{path}.ded", log)
    comments = call.options.text("a", "#")
    skips = [int(lines) for lines, source in call.options.each("h") if int(source) == number]
    skipped = skips[-1] if skips else 0
    with file_kind(DICTIONARY):
        rows = read_lines(path)
    lines = (row for row in rows if row[0] > skipped and row[1][0] not in comments)
    raw, name = any(command.name == "IR" for command in script), base_name(path)
    call.trace(f"Source dictionary {path} opened ")
    dictionary = parse_dictionary(lines, path, raw=raw)
    words = [word for word in dictionary if script or needed is None or word in needed]
    entries = (
        Entry(
            word,
            word if variants[0].output is None else variants[0].output,
            [SourceVariant(phones, probability, name) for phones, _, probability in variants],
        )
        for word, variants in zip(words, map(dictionary.__getitem__, words), strict=True)
    )
    return edit_entries(entries, script, call.options.text("b", "#"))


def _pronunciations(call: Call, entries: Iterable[Entry]) -> Iterator[tuple[str, Pronunciation]]:
    symbols, probabilities, tags = (letter in call.options for letter in "ijt")
    for word, output, variants in entries:
        for phones, probability, source in variants:
            pronunciation = Pronunciation(
                (*phones, f"[{source}]") if tags else phones,
                output if symbols else None,
                round(1 if probability is None else probability, 6) if probabilities else None,
            )
            yield word, pronunciation


def _word_report(usage: list[_Usage], missing: list[str], required: int) -> Iterator[str]:
    if missing:
        yield from ("Missing Words", "-" * 13, *missing)
    yield from ("", "Dictionary Usage Statistics", "-" * 27)
    yield "  Dictionary    TotalWords WordsUsed  TotalProns PronsUsed"
    yield from map(str, usage)
    yield from ("", f"{required} words required, {len(missing)} missing", "")


def _listed_phones(call: Call, phones: Collection[str], path: str) -> list[str]:
    """HTK leaves out a bare phone that it has already met with a context."""
    met, listed, dropped = set[str](), list[str](), list[str]()
    for phone in phones:
        (dropped if phone in met else listed).append(phone)
        met.add(split_context(phone)[1])
    if dropped:
        call.warn(f"{path} leaves out {some_of(dropped, 20)}, as in HTK. Add the monophones.")
    return listed


def _phone_report(phones: Mapping[str, int], defined: list[str]) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for phone, count in phones.items():
        counts[split_context(phone)[1]] += count
    new = [phone for phone in counts if phone not in defined]
    for kind, names in (("Def", defined), ("New", new)):
        if names:
            yield from (f"{kind} Phone Usage Counts", "-" * 21)
        for number, phone in enumerate(names, 1):
            yield f"{number:3}. {phone:<5} : {counts[phone]:5}"


HDMAN = Tool("newDict srcDict...", _OPTIONS, _run)
