"""The stages that clone monophones into triphones and tie their states.

`PhoneTraining` takes a recogniser through them, for any dictionary and utterances. Each stage is
done once, however many systems it leads to.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import msgspec

from htkpy._shipped_files import render
from htkpy.acoustic.model_names import needed_triphones
from htkpy.arabic.questions import phonetic_questions
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import split_context
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_model_list,
    read_word_list,
    write_dictionary,
    write_model_list,
    write_word_list,
)
from htkpy.formats.htk.occupancies import read_occupancies
from htkpy.formats.htk.strings import UNICODE
from htkpy.formats.text import read_text, write_lines, write_text
from htkpy.hmm.tree_tying import clustered_questions
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, with_short_pauses
from htkpy.recipes.shared.recognition import HviteFiles
from htkpy.recipes.shared.training import (
    PhoneSystem,
    TutorialSettings,
    add_gaussians,
    load_model_set,
    settle,
    train_monophones,
)
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.settings import Settings
from htkpy.system.training.stages import Run, Step
from htkpy.system.training.tuning import Transcripts

Method: TypeAlias = Literal["monophones", "data-driven", "tree"]
_Threshold = Annotated[float, msgspec.Meta(ge=0, le=1e15)]
_SILENT = (SILENCE, SHORT_PAUSE)


class TyingSettings(Settings, frozen=True):
    cross_word: bool
    questions: Literal["auto", "clustered"]
    min_occupancy: _Threshold
    min_gain: _Threshold
    max_distance: _Threshold


@dataclass
class PhoneTraining:
    """Works in the run's folder `name`, or in `name-2` if other inputs have taken that."""

    run: Run
    name: str
    features: FeatureFiles
    dictionary: Path
    transcripts: Transcripts
    training: TutorialSettings
    tying: TyingSettings

    def system(self, method: Method, gaussians: int) -> PhoneSystem:
        """Reached by way of each smaller size on the settings' ladder."""
        trained = self._single_gaussians(method)
        for size in sorted({*self.training.ladder, gaussians}):
            if 1 < size <= gaussians:
                name, passes = self._stage(method, f"-{size}"), self.training.passes
                trained = self.run.stage(name, add_gaussians, trained, size, passes)
        return trained

    @cached_property
    def monophones(self) -> PhoneSystem:
        inputs = self.features, self.dictionary, self.transcripts, self.training
        return self.run.stage(self._stage("monophones"), train_monophones, *inputs)

    @cached_property
    def triphones(self) -> PhoneSystem:
        name = self._stage("triphones")
        return self.run.stage(name, clone_triphones, self.monophones, self.tying.cross_word)

    def _single_gaussians(self, method: Method) -> PhoneSystem:
        name, passes = self._stage(method), self.training.passes
        if method == "monophones":
            return self.monophones
        if method == "data-driven":
            return self.run.stage(name, tie_by_distance, self.triphones, self.tying, passes)
        models = self.monophones, self.triphones
        return self.run.stage(name, tie_by_trees, *models, self.tying, passes)

    def _stage(self, kind: str, suffix: str = "") -> str:
        """Systems that differ only in their tying share their monophones."""
        inputs = self.features, self.dictionary, self.transcripts, self.training
        folder = self.run.shared_name(self.name, inputs)
        if kind != "monophones":
            variant = self.run.shared_name(first := f"{folder}-tying", self.tying)
            folder = folder if variant == first else variant
        return f"{folder}/{kind}{suffix}"


def clone_triphones(step: Step, monophones: PhoneSystem, cross_word: bool) -> PhoneSystem:
    """An untied model for each triphone of the training labels, with its states' occupancies."""
    folder = step.folder / "triphones"
    phones = [name for name in read_word_list(monophones.system.model_list) if name not in _SILENT]
    if clashing := [phone for phone in phones if set(phone) & set("-+*?")]:
        raise HtkpyError(
            f"the phones {some_of(clashing)} cannot be put in context, because HTK gives "
            "- + * and ? a meaning in model names. Rename them in the dictionary."
        )
    script, labels, seen = folder / "triphones.led", folder / "triphones.mlf", folder / "seen"
    write_text(script, render("triphones.led.j2", cross_word=cross_word))
    step.tool("HLEd", "-l", "*", "-n", seen, "-i", labels, script, monophones.labels)
    heard = _by_phone(names := read_word_list(seen))
    # A phone that nobody said keeps its monophone, so that its words can still be decoded.
    names = list(dict.fromkeys([*names, *_SILENT, *(p for p in phones if p not in heard)]))
    write_word_list(model_list := folder / "hmmlist", names)
    trainer = monophones.trainer(step, folder)
    trainer.edit(_script("clone.hed.j2", heard, model_list=model_list), "-B")
    trainer.model_list = model_list
    settle(trainer, labels, 2, "-B", "-s", statistics := folder / "stats")
    rules = f"FORCECXTEXP = T\nALLOWXWRDEXP = {'T' if cross_word else 'F'}\n"
    write_text(config := folder / "config", read_text(monophones.system.config) + rules)
    states = 3 * (len(names) - 1)
    made = monophones.after(
        trainer, name="triphones", labels=labels, states=states, statistics=statistics, seen=seen
    )
    return msgspec.structs.replace(made, system=msgspec.structs.replace(made.system, config=config))


def tie_by_trees(
    step: Step,
    monophones: PhoneSystem,
    triphones: PhoneSystem,
    settings: TyingSettings,
    passes: int,
) -> PhoneSystem:
    """A tree for each state of each phone, which also gives the dictionary's unseen triphones."""
    phones = [name for name in read_word_list(monophones.system.model_list) if name != SHORT_PAUSE]
    source, classes = "phonetic", phonetic_questions(phones)
    if not classes or settings.questions == "clustered":
        models = load_model_set(monophones.system.models, monophones.system.model_list)
        source, classes = "clustered", clustered_questions(models, phones)
    # Within words, only a question about all phones can tell a word's edge from its inside.
    classes = {"any_phone": tuple(phones), **classes}
    tied = _tie(step, "tree", triphones, settings, passes, classes)
    return msgspec.structs.replace(tied, questions=source)


def tie_by_distance(
    step: Step, triphones: PhoneSystem, settings: TyingSettings, passes: int
) -> PhoneSystem:
    """Bottom-up clusters. An unseen triphone gets the model of its phone's commonest context."""
    return _tie(step, "data-driven", triphones, settings, passes, None)


def with_dictionary(
    step: Step, folder: Path, trained: PhoneSystem, dictionary: Dictionary, *, cross_word: bool
) -> HviteFiles:
    """The system with another dictionary. Its trees choose states for any new triphones."""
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


def _tie(
    step: Step,
    name: str,
    triphones: PhoneSystem,
    settings: TyingSettings,
    passes: int,
    classes: Mapping[str, Sequence[str]] | None,
) -> PhoneSystem:
    assert triphones.statistics and triphones.seen, "only untied triphones can be tied"
    folder, system = step.folder / name, triphones.system
    heard, names = _by_phone(read_word_list(triphones.seen)), read_word_list(system.model_list)
    needed = sorted(needed_triphones(read_dictionary(system.dictionary), settings.cross_word))
    trees = None if classes is None else folder / "trees"
    if trees:
        buildable = (model for model in needed if split_context(model)[1] in heard)
        write_word_list(folder / "fulllist", dict.fromkeys([*names, *buildable]))
    trainer = triphones.trainer(step, folder)
    script = _script(
        "tie.hed.j2",
        heard,
        s=settings,
        statistics=triphones.statistics,
        questions=_by_side(classes or {}, names),
        trees=trees,
        full_list=folder / "fulllist",
        tied_list=folder / "compacted",
    )
    trainer.edit(script, "-B")
    trainer.model_list = folder / "tiedlist"
    tied = read_model_list(folder / "compacted")
    write_model_list(trainer.model_list, _with_stand_ins(tied, needed, triphones.statistics))
    settle(trainer, triphones.labels, passes)
    states = len({state for model in trainer.load().models.values() for state in model.states})
    made = triphones.after(trainer, name=name, states=states, statistics=None, trees=trees)
    return msgspec.structs.replace(made, system=msgspec.structs.replace(made.system, trees=trees))


def _by_phone(names: Iterable[str]) -> dict[str, list[str]]:
    models = defaultdict(list)
    for name in names:
        models[split_context(name)[1]].append(name)
    return {phone: models[phone] for phone in sorted(models) if phone not in _SILENT}


def _by_side(
    classes: Mapping[str, Sequence[str]], names: Iterable[str]
) -> dict[str, dict[str, Sequence[str]]]:
    """Each class for the sides on which it was heard. HHEd warns of a question that never holds."""
    lefts, _, rights = map(set, zip(*map(split_context, names), strict=True))
    return {
        name: {
            side: members if not heard.isdisjoint(members) else ()
            for side, heard in (("L", lefts), ("R", rights))
        }
        for name, members in classes.items()
    }


def _with_stand_ins(
    tied: Mapping[str, str], needed: Iterable[str], statistics: Path
) -> dict[str, str]:
    counts = read_occupancies(statistics)
    rising = sorted(counts, key=lambda name: (counts[name].examples, name))
    commonest = {split_context(name)[1]: tied[name] for name in rising}
    return {**tied, **{n: commonest[split_context(n)[1]] for n in needed if n not in tied}}


def _script(template: str, phones: Collection[str], **values: object) -> str:
    def quoted(name: object) -> str:
        return UNICODE(str(name), '"')

    def models(phone: str) -> str:
        return f"({','.join(map(quoted, [phone, f'*-{phone}+*', f'{phone}+*', f'*-{phone}']))})"

    return render(template, phones={p: models(p) for p in phones}, quoted=quoted, **values)
