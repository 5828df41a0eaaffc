"""The experiments of `phoneme-recognition`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from htkpy.corpus.corpus import Corpus
from htkpy.errors import some_of
from htkpy.recipes.phoneme_recognition.search import PhoneGrammar, choose_weights, recognise_phones
from htkpy.recipes.phoneme_recognition.sizes import ModelSettings
from htkpy.recipes.phoneme_recognition.training import PhoneModels, train_phones
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Block, Paragraph, Section, Table
from htkpy.recipes.results import Result
from htkpy.recipes.shared.phone_results import (
    ALIGNMENT_FEATURES,
    OTHER_CORPUS,
    SCORING_NOTE,
    confusion_blocks,
    difference,
    is_thesis_phone_set,
    nahar_chapter,
    phone_result,
)
from htkpy.recipes.shared.phone_times import PhoneTimes, phone_times_for
from htkpy.system.training.features import features_for
from htkpy.system.training.settings import DecodingSettings, FeatureSettings, Settings
from htkpy.system.training.stages import Run
from htkpy.system.training.tuning import Tuned

_TABLE_5_5 = {"static": 28.4, "dynamic": 43.3, "classes": 51.3, "revised": 56.79, "bigram": 96.3}
"""The thesis's phones correct, on its own corpus."""


class PhonemeSettings(Settings, frozen=True):
    lm: PhoneGrammar
    features: FeatureSettings
    models: ModelSettings
    decoding: DecodingSettings


class _Experiment(NamedTuple):
    result: Result
    settings: PhonemeSettings
    models: PhoneModels
    tuned: Tuned


def _run(run: Run, experiments: Mapping[str, PhonemeSettings]) -> Outcome:
    times = phone_times_for(run, features_for(run, ALIGNMENT_FEATURES))
    done = [_experiment(run, name, settings, times) for name, settings in experiments.items()]
    results = {experiment.result.name: experiment.result for experiment in done}
    sections = [Section("Beside the thesis", _beside_thesis(done, run.corpus))]
    if {"bigram", "three-states"} <= results.keys():
        claim = "The thesis holds that a phone's length should set its number of states. "
        claim += "The control has three, and so fewer Gaussians in all if phones are long. "
        claim += difference(results["bigram"], results["three-states"])
        sections.append(Section("Does the number of states matter?", [Paragraph(claim)]))
    sections += [
        Section("Confusions", confusion_blocks(results.get("bigram", done[-1].result))),
        Section("Model sizes", _sizes(done, times)),
    ]
    notes = [times.note, SCORING_NOTE, *dict.fromkeys(e.tuned.note for e in done)]
    return Outcome(list(results.values()), sections, notes)


def _experiment(run: Run, name: str, settings: PhonemeSettings, times: PhoneTimes) -> _Experiment:
    features = features_for(run, settings.features)
    models = run.stage(f"{name}/training", train_phones, features, times, settings.models)
    search = models, times, settings.lm, settings.decoding
    tuned = run.stage(f"{name}/tuning", choose_weights, *search)
    heard = run.stage(f"{name}/test", recognise_phones, *search, tuned)
    result = phone_result(
        *(name, run.corpus, times, heard.labels, models.seconds + tuned.seconds + heard.seconds),
        lm=settings.lm,
        **tuned.weights._asdict(),
        states=sum(size.states for size in models.sizes.values()),
        gaussians=sum(size.states * size.gaussians for size in models.sizes.values()),
    )
    return _Experiment(result, settings, models, tuned)


def _beside_thesis(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    rows = []
    for result, settings, models, _ in experiments:
        states = sorted({size.states for size in models.sizes.values() if not size.reduced}) or [1]
        rows.append(
            (
                *(result.name, settings.features.kind, settings.lm),
                " to ".join(map(str, dict.fromkeys([states[0], states[-1]]))),
                *(str(settings.models.gaussians), f"{result.details['gaussians']:,}"),
                *(f"{result.counts.correct:.2f}", f"{result.counts.accuracy:.2f}"),
                f"{_TABLE_5_5[result.name]:.2f}" if result.name in _TABLE_5_5 else "–",
            )
        )
    header = (
        *("Experiment", "Features", "Grammar", "States", "Gaussians a state", "Gaussians in all"),
        *("Correct", "Accuracy", "Thesis: correct †"),
    )
    return [Table(f"Table 5-5 on {corpus.name}, %", header, rows, text_columns=3), OTHER_CORPUS]


def _sizes(experiments: Sequence[_Experiment], times: PhoneTimes) -> list[Block]:
    text = "These are not the thesis's phones, so states that vary follow each one's median length."
    if is_thesis_phone_set(times.phones):
        text = "These are the thesis's phones, so states that vary are those that it chose."
    if small := sorted({p for e in experiments for p, s in e.models.sizes.items() if s.reduced}):
        text += f" For lack of speech, {some_of(small, 8)} got smaller models (*) than were set."
    columns = [
        [f"{s.states} × {s.gaussians}{'*' * s.reduced}" for s in experiment.models.sizes.values()]
        for experiment in experiments
    ]
    header = ("Phone", *(experiment.result.name for experiment in experiments))
    rows = list(zip(experiments[0].models.sizes, *columns, strict=True))
    return [Paragraph(text), Table("States × Gaussians", header, rows, folded=True)]


RECIPE = Recipe(
    title="Phone recognition with a number of states for each phone",
    paper=nahar_chapter(5),
    settings=PhonemeSettings,
    run=_run,
)
