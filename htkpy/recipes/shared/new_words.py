"""Decoding with another dictionary than the one that a system was trained with."""

from pathlib import Path

import msgspec

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import split_context
from htkpy.decode.graph.model_names import needed_triphones
from htkpy.formats.htk.dictionary import (
    read_model_list,
    read_word_list,
    write_dictionary,
    write_model_list,
    write_word_list,
)
from htkpy.formats.htk.strings import UNICODE
from htkpy.formats.text import write_lines
from htkpy.lexicon.silence import with_short_pauses
from htkpy.recipes.shared.monophones import Trained
from htkpy.recipes.shared.recognition import HviteFiles
from htkpy.system.training.stages import Step


def with_dictionary(
    step: Step, folder: Path, trained: Trained, dictionary: Dictionary, *, cross_word: bool
) -> HviteFiles:
    """The trees choose states for any new triphones. No state changes."""
    assert trained.trees and trained.seen, "only trees can build unseen triphones"
    write_dictionary(path := folder / "dictionary", dictionary := with_short_pauses(dictionary))
    system = msgspec.structs.replace(trained.system, dictionary=path)
    known = read_model_list(system.model_list)
    missing = sorted(needed_triphones(dictionary, cross_word).difference(known))
    if not missing:
        return system
    phones = {name: split_context(name)[1] for name in missing}
    with_trees = {split_context(name)[1] for name in read_word_list(trained.seen)}
    full, tied, models = folder / "fulllist", folder / "tiedlist", folder / "hmmdefs"
    write_word_list(full, [*known, *(name for name in missing if phones[name] in with_trees)])
    commands = {"LT": trained.trees, "AU": full, "CO": tied}
    script = folder / "unseen.hed"
    write_lines(script, (f"{name} {UNICODE(str(p), chr(34))}" for name, p in commands.items()))
    step.tool("HHEd", "-B", "-H", system.models, "-w", models, script, system.model_list)
    # A phone that nobody said has no tree, and stands for itself in every context.
    built = read_model_list(tied)
    write_model_list(tied, built | {n: built[phones[n]] for n in missing if n not in built})
    return msgspec.structs.replace(system, models=models, model_list=tied)
