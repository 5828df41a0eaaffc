"""HLEd: edits label files by a script."""

from collections.abc import Callable, Sequence
from functools import partial

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Label, Transcription
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.htk.dictionary import read_dictionary, write_word_list
from htkpy.formats.htk.strings import parse_names
from htkpy.formats.text import read_lines
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.label_edits import delete_labels, expand_labels, surround_labels
from htkpy.tools.call import Call, Tool
from htkpy.tools.label_files import LABEL_OUTPUT, LOAD_MLF, LabelSource, save_labels
from htkpy.tools.options import Option

_OPTIONS = (
    Option("d", "s", "Load this dictionary for EX"),
    Option("n", "s", "Write the list of the labels in the output"),
    *LABEL_OUTPUT,
    LOAD_MLF,
)

_Edit = Callable[[Sequence[Label]], Sequence[Label]]


def _run(call: Call) -> None:
    script, *names = call.split_arguments("an edit script", more="a label file")
    path = call.options.text("d", None)
    dictionary = read_dictionary(path) if path else None
    edits = [
        _edit(parse_names(line, script, n), dictionary, script, n) for n, line in read_lines(script)
    ]
    files = list(LabelSource(call).from_arguments(names))
    sequences: list[Sequence[Label]] = [file.transcription.labels for file in files]
    for edit in edits:
        if dictionary is not None and edit.func is expand_labels:
            uses = ((f.place, [x.name for x in s]) for f, s in zip(files, sequences, strict=True))
            if unknown := find_unknown(uses, dictionary):
                raise HtkpyError(describe_unknown_words(unknown, str(path)))
        sequences = [edit(labels) for labels in sequences]
    edited = [(f.name, Transcription(tuple(s))) for f, s in zip(files, sequences, strict=True)]
    save_labels(call, edited, "lab")
    if listing := call.options.text("n", None):
        used = dict.fromkeys(label.name for labels in sequences for label in labels)
        write_word_list(listing, used, call.style)


def _edit(
    fields: list[str], dictionary: Dictionary | None, script: str, line: int
) -> partial[list[Label]]:
    match [fields[0].upper(), *fields[1:]]:
        case ["EX"] if dictionary is not None:
            return partial(expand_labels, dictionary=dictionary)
        case ["EX"]:
            raise FormatError(script, "EX needs a dictionary. Give one with -d.", line)
        case ["IS", first, last]:
            return partial(surround_labels, first=first, last=last)
        case ["DE", *names]:
            return partial(delete_labels, names=set(names))
    raise FormatError(script, f"expected EX, IS or DE, found '{' '.join(fields)}'", line)


TOOL = Tool("edCmdFile labFiles...", _OPTIONS, _run)
