"""HLEd: edits label files by a script."""

import logging
from collections import Counter
from collections.abc import Sequence

from htkpy.data.labels import Label, Tag, Transcription
from htkpy.errors import HtkpyError, numbered, some_of
from htkpy.formats.htk.dictionary import read_dictionary, write_word_list
from htkpy.formats.htk.mlf import collector_paused
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.label_edits import join_levels, split_levels, strip_contexts
from htkpy.tools.call import Call, Tool
from htkpy.tools.edit_scripts import LIST_COMMANDS, print_commands, read_commands
from htkpy.tools.hled_commands import SYNTAX, LabelEditor, Lists, Step
from htkpy.tools.label_files import LABEL_OUTPUT, LOAD_MLF, SOURCE_FORMAT, LabelSource, save_labels
from htkpy.tools.options import Option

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


@collector_paused()
def _run(call: Call) -> None:
    options = call.options
    if "Q" in options:
        print_commands(call, SYNTAX)
        return
    script, *names = call.split_arguments("an edit script", more="a label file")
    path = options.text("d", None)
    dictionary = read_dictionary(path) if path else None
    editor = LabelEditor(read_commands(script, SYNTAX), dictionary, options.number("g", 50000.0))
    files = list(LabelSource(call).from_arguments(names))
    contents: list[Lists] = [
        [split_levels(strip_contexts(x) if "m" in options else x) for x in file.transcription.lists]
        for file in files
    ]
    tracing = options.integer("T", call.config.integer("TRACE", 0)) & 1
    tallies: list[Counter[str]] = [Counter() for _ in files] if tracing else []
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
        logging.getLogger("htkpy").warning(
            "ML names a level that is not in %s", some_of(editor.too_shallow)
        )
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


def _tally(step: Step, before: Lists, after: Lists) -> dict[str, int]:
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


TOOL = Tool("edCmdFile labFiles...", _OPTIONS, _run)
