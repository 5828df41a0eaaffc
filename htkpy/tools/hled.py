"""HLEd: edits label files by a script."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple, TypeAlias

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Label, Tag, Transcription, split_context
from htkpy.errors import HtkpyError, numbered, some_of
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.htk.dictionary import read_dictionary, write_word_list
from htkpy.formats.htk.mlf import collector_paused
from htkpy.lexicon import label_edits as edits
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.contexts import ContextRule, InContext
from htkpy.lexicon.label_edits import join_levels, split_levels, strip_contexts
from htkpy.tools.call import Call, Tool
from htkpy.tools.edit_scripts import (
    LIST_COMMANDS,
    EditCommand,
    Syntax,
    context_sets,
    print_commands,
    read_commands,
)
from htkpy.tools.label_files import LABEL_OUTPUT, LOAD_MLF, SOURCE_FORMAT, LabelSource, save_labels
from htkpy.tools.options import Option

SYNTAX = {
    "CH": Syntax("X A Y B", "Change Y to X between the contexts A and B", "C"),
    "DC": Syntax("A B ...", "Define the context A as the labels B ...", "X"),
    "DE": Syntax("A ...", "Delete these labels", "D"),
    "DL": Syntax("[N]", "Delete level N, or the current level"),
    "EX": Syntax("", "Expand words by the dictionary, or else split A_B_C", "E"),
    "FG": Syntax("X", "Fill the gaps between labels with X", "I"),
    "FI": Syntax("A Y B", "Count Y between the contexts A and B", "F"),
    "IS": Syntax("A B", "Insert A at the start and B at the end"),
    "IT": Syntax("", "Ignore triphone contexts in later CH, DE, FI and RE", "Z"),
    "LC": Syntax("[X]", "Add left contexts, with X before the first label", "L"),
    "ML": Syntax("N", "Move to level N"),
    "ME": Syntax("X A ...", "Merge the sequence A ... into X", "M"),
    "NB": Syntax("X", "Let contexts reach across X", "V"),
    "RC": Syntax("[X]", "Add right contexts, with X after the last label", "G"),
    "RE": Syntax("X A ...", "Replace each of A ... by X", "R"),
    "SB": Syntax("X", "Name the sentence boundary for CH and FI", "B"),
    "SO": Syntax("", "Sort the labels by time", "S"),
    "SP": Syntax("", "Split the levels into alternatives"),
    "TC": Syntax("[X] [Y]", "Make triphones, with X before and Y after the labels", "T"),
    "WB": Syntax("X", "Make X a word boundary, which blocks contexts", "W"),
}
_DECLARATIONS = ("DC", "NB", "SB", "WB")
_MAX_LEVEL = 99

Labels: TypeAlias = Sequence[Label]
Lists: TypeAlias = list[list[Labels]]
"""A file's alternatives, each split into its levels."""
_Edit: TypeAlias = Callable[[Labels], Labels]
_Key: TypeAlias = Callable[[str], str]
"""The part of a name that is compared, in a command and in a label alike."""
_OPTIONS = (
    Option("b", "", "Leave out the times"),
    Option("d", "s", "Load this dictionary for EX"),
    Option("g", "f", "Let FG fill only gaps longer than this (50000)"),
    Option("m", "", "Strip triphone contexts on loading"),
    Option("n", "s", "Write the list of the labels in the output"),
    *LABEL_OUTPUT,
    SOURCE_FORMAT,
    LOAD_MLF,
    LIST_COMMANDS,
    Option("X", "s", "Set the extension of the output (lab)"),
)
_TALLIES = ("adds", "deletes", "replaces", "changes", "merges")


class _LevelEdit(NamedTuple):
    """A command, or a block of CH commands, and the level that it edits. Level 0 is the lowest."""

    command: EditCommand
    level: int
    edit: _Edit | None


class LabelEditor:
    """A script, ready to run. Declarations hold for all of it, wherever they stand."""

    def __init__(
        self, commands: Sequence[EditCommand], dictionary: Dictionary | None, shortest_gap: float
    ) -> None:
        def declared(name: str) -> list[str]:
            return [c.arguments[0] for c in commands if c.name == name]

        self._dictionary, self._shortest_gap = dictionary, shortest_gap
        self._sets = context_sets(commands)
        self._rule = ContextRule(boundaries=set(declared("WB")), transparent=set(declared("NB")))
        self._edge = next(reversed(declared("SB")), None)
        self._key: _Key = str
        self.found: Counter[tuple[int, str]] = Counter()
        """What each FI has counted, by its line and its pattern."""
        self.too_shallow: list[str] = []
        """The places of the files that lack a level that ML names."""
        self.steps = list(self._steps([c for c in commands if c.name not in _DECLARATIONS]))

    def apply(self, step: _LevelEdit, lists: Lists, place: str) -> Lists:
        command, level, edit = step
        if edit:
            return [
                [
                    edit(labels) if number == level else labels
                    for number, labels in enumerate(levels)
                ]
                for levels in lists
            ]
        if command.name == "SP":
            return [[labels] for levels in lists for labels in levels]
        depth = max(map(len, lists))
        if not any(levels[0] for levels in lists):
            return lists
        if command.name == "ML":
            if level >= depth:
                self.too_shallow.append(place)
            return lists
        if depth <= max(level, 1):
            why = "is the only one" if level == 0 else "does not exist"
            raise command.error(f"level {level + 1} {why} in {place}")
        return [[*levels[:level], *levels[level + 1 :]] or [[]] for levels in lists]

    def _steps(self, commands: list[EditCommand]) -> Iterator[_LevelEdit]:
        level = 0
        for name, block in groupby(commands, lambda command: command.name):
            if name == "IT":
                for _ in block:  # each turns the last one off
                    self._key = _centre if self._key is str else str
                continue
            if name == "CH":
                changes = list(block)
                rules = [(self._pattern(c), c.arguments[0]) for c in changes]
                yield _LevelEdit(changes[0], level, partial(self._change, self._key, rules))
                continue
            for command in block:
                if name == "ML":
                    level = _level(command)
                elif name in ("EX", "FG", "IS", "SO") and level:
                    raise command.error("works only on level 1. Put ML 1 before it.")
                chosen = _level(command) if name == "DL" and command.arguments else level
                yield _LevelEdit(command, chosen, self._edit(command))

    def _edit(self, command: EditCommand) -> _Edit | None:
        """None for the commands that work on whole levels."""
        match [command.name, *command.arguments]:
            case ["DE", *names]:
                return partial(_delete, self._key, set(map(self._key, names)))
            case ["EX"]:
                return partial(edits.expand_labels, dictionary=self._dictionary)
            case ["FG", name]:
                return partial(edits.fill_gaps, name=name, shortest=self._shortest_gap)
            case ["FI", left, name, right]:
                tally = command.line, f"{left}-{name}+{right}"
                self.found[tally] = 0
                return partial(self._count, self._key, self._pattern(command), tally)
            case ["IS", first, last]:
                return lambda labels: labels and edits.surround_labels(labels, first, last)
            case ["ME", name, *run]:
                return partial(edits.merge_labels, run=run, name=name)
            case ["RE", name, *old]:
                return partial(_replace, self._key, dict.fromkeys(map(self._key, old), name))
            case ["SO"]:
                return edits.sort_labels
            case ["LC" | "RC" | "TC" as kind, *outer]:
                rule = replace(self._rule, left=kind != "RC", right=kind != "LC")
                if outer:
                    rule = replace(rule, before=outer[0], after=outer[-1])
                return partial(_add_contexts, rule)
        return None

    def _pattern(self, command: EditCommand) -> InContext:
        left, name, right = command.arguments[-3:]
        for context in (left, right):
            if context not in self._sets:
                raise command.error(f"the context '{context}' is not defined. Define it with DC.")
        sets = self._sets[left], self._sets[right]
        before, after = (names and set(map(self._key, names)) for names in sets)
        return InContext(before, self._key(name), after)

    def _change(self, key: _Key, rules: list[tuple[InContext, str]], labels: Labels) -> Labels:
        new = [label.name for label in labels]
        old = [*map(key, new)]
        present = set(old)
        for pattern, name in rules:
            if pattern.name in present:
                for place in pattern.find(old, self._edge):
                    new[place] = name
        return edits.rename_labels(labels, new)

    def _count(
        self, key: _Key, pattern: InContext, tally: tuple[int, str], labels: Labels
    ) -> Labels:
        self.found[tally] += sum(1 for _ in pattern.find([key(x.name) for x in labels], self._edge))
        return labels


def _level(command: EditCommand) -> int:
    (text,) = command.arguments
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= _MAX_LEVEL):
        raise command.error(f"expected a level from 1 to {_MAX_LEVEL}, found '{text[:40]}'")
    return int(text) - 1


@lru_cache(maxsize=1 << 17)
def _centre(name: str) -> str:
    return split_context(name)[1]


def _delete(key: _Key, names: set[str], labels: Labels) -> Labels:
    return [label for label in labels if key(label.name) not in names]


def _replace(key: _Key, new_names: dict[str, str], labels: Labels) -> Labels:
    return edits.rename_labels(labels, [new_names.get(key(x.name), x.name) for x in labels])


def _add_contexts(rule: ContextRule, labels: Labels) -> Labels:
    """With no outer context both ends stay as they are, and a lone label counts as the first."""
    old = [label.name for label in labels]
    new = (rule if len(old) > 1 else replace(rule, after=None)).apply(old)
    if old and rule.before is None:
        new[0], new[-1] = old[0], old[-1]
    return edits.rename_labels(labels, new)


@collector_paused()
def _run(call: Call) -> None:
    options = call.options
    if "Q" in options:
        print_commands(call, SYNTAX)
        return
    script, *names = call.split_arguments("an edit script", more="a label file")
    path = options.text("d", None)
    dictionary = read_or_recall(read_dictionary, path) if path else None
    editor = LabelEditor(read_commands(script, SYNTAX), dictionary, options.number("g", 50000.0))
    files = list(LabelSource(call).from_arguments(names))
    contents: list[Lists] = [
        [split_levels(strip_contexts(x) if "m" in options else x) for x in file.transcription.lists]
        for file in files
    ]
    tallies: list[Counter[str]] = [Counter() for _ in files] if call.traces() else []
    for step in editor.steps:
        pairs = list(zip(files, contents, strict=True))
        if dictionary is not None and step.command.name == "EX":
            uses = ((file.place, _names(lists)) for file, lists in pairs)
            if unknown := find_unknown(uses, dictionary):
                with numbered(1232):
                    raise HtkpyError(describe_unknown_words(unknown, str(path)))
        contents = [editor.apply(step, lists, file.place) for file, lists in pairs]
        for tally, (_, old), new in zip(tallies, pairs, contents, strict=False):
            tally.update(_tally(step, old, new))
    if editor.too_shallow:
        call.warn(f"ML names a level that is not in {some_of(editor.too_shallow)}")
    saved = (
        (file.name, Transcription.from_lists(_as_saved(x, "b" not in options) for x in lists))
        for file, lists in zip(files, contents, strict=True)
    )
    save_labels(call, saved, options.text("X", "lab"))
    if listing := options.text("n", None):
        used = dict.fromkeys(name for lists in contents for name in _names(lists))
        write_word_list(listing, used, call.style)
    for file, tally in zip(files, tallies, strict=False):
        call.print(f"Editing file: {file.name}")
        call.print("   " + "; ".join(f"{tally[kind]} {kind}" for kind in _TALLIES))
    if editor.found:
        call.print("Find Totals:")
        for (_, pattern), count in reversed(editor.found.items()):
            call.print(f"{count:5}  {pattern}")


def _names(lists: Lists, level: int = 0) -> list[str]:
    return [label.name for levels in lists if level < len(levels) for label in levels[level]]


def _tally(step: _LevelEdit, before: Lists, after: Lists) -> dict[str, int]:
    old, new = _names(before, step.level), _names(after, step.level)
    renamed = sum(a != b for a, b in zip(old, new, strict=False))
    match [step.command.name, *step.command.arguments]:
        case ["EX" | "FG" | "IS", *_]:
            return {"adds": len(new) - len(old)}
        case ["DE", *_]:
            return {"deletes": len(old) - len(new)}
        case ["RE", name, *names]:
            return {"replaces": renamed + (old.count(name) if name in names else 0)}
        case ["CH" | "LC" | "RC" | "TC", *_]:
            return {"changes": renamed}
        case ["ME", _, _, *rest]:
            return {"merges": (len(old) - len(new)) // len(rest) if rest else renamed}
    return {}


def _as_saved(levels: Sequence[Sequence[Label]], timed: bool) -> Sequence[Label]:
    """HTK writes every score of a level, or none if all are zero."""
    labels = join_levels(levels)
    if not timed:
        labels = [label._replace(start=None, end=None) for label in labels]
    if not any(label.score is not None or label.tags for label in labels):
        return labels
    scored = {
        level
        for label in labels
        for level, score in enumerate([label.score, *(tag.score for tag in label.tags)])
        if score
    }

    def shown(level: int, score: float | None) -> float | None:
        return (score or 0.0) if level in scored else None

    return [
        Label(
            name,
            start,
            end,
            shown(0, score),
            tuple(Tag(tag.name, shown(level, tag.score)) for level, tag in enumerate(tags, 1)),
        )
        for name, start, end, score, tags in labels
    ]


HLED = Tool("edCmdFile labFiles...", _OPTIONS, _run)
