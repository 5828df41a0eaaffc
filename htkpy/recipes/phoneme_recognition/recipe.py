"""The experiments of `phoneme-recognition`."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from htkpy._shipped_files import render
from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.errors import some_of
from htkpy.formats.htk.dictionary import write_word_list
from htkpy.formats.text import write_text
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.phoneme_recognition.training import ModelSettings, PhoneModels, train_phones
from htkpy.recipes.recipe import Result
from htkpy.recipes.report import Block, Sections, Table
from htkpy.recipes.shared.alignments import Aligned, PhoneTimes
from htkpy.recipes.shared.phones import (
    NAHARS_CORPUS,
    PhoneWeights,
    choose_phone_weights,
    confusion_blocks,
    difference,
    is_thesis_phone_set,
    nahar_chapter,
    phone_recipe,
    phone_result,
    save_phones,
)
from htkpy.recipes.shared.recognition import WordSearch
from htkpy.system.training.features import features_for
from htkpy.system.training.settings import DecodingSettings, FeatureSettings, Settings
from htkpy.system.training.stages import Run, Step, Written
from htkpy.system.training.tuning import SearchWeights, Transcripts

_TABLE_5_5 = {"static": 28.4, "dynamic": 43.3, "classes": 51.3, "revised": 56.79, "bigram": 96.3}
"""The thesis's phones correct, on its own corpus."""


class PhonemeSettings(Settings, frozen=True):
    lm: Literal["loop", "bigram"]
    features: FeatureSettings
    models: ModelSettings
    decoding: DecodingSettings


class _Experiment(NamedTuple):
    result: Result
    settings: PhonemeSettings
    models: PhoneModels


def _experiment(run: Run, name: str, settings: PhonemeSettings, times: PhoneTimes) -> _Experiment:
    features = features_for(run, settings.features)
    models = run.stage(f"{name}/training", train_phones, features, times, settings.models)
    tuned = run.stage(f"{name}/tuning", _choose_weights, models, times, settings)
    heard = run.stage(f"{name}/test", _test, models, times, settings, tuned)
    seconds = models.seconds + tuned.seconds + heard.seconds
    result = phone_result(
        *(name, times.of(run.corpus.test), heard.path, seconds, [tuned.note]),
        lm=settings.lm,
        **SearchWeights(*tuned.values)._asdict(),
        states=sum(size.states for size in models.sizes.values()),
        gaussians=sum(size.states * size.gaussians for size in models.sizes.values()),
    )
    return _Experiment(result, settings, models)


def _choose_weights(
    step: Step, models: PhoneModels, times: PhoneTimes, settings: PhonemeSettings
) -> PhoneWeights:
    def prepare(train: Aligned, sample: list[Utterance]) -> Callable[..., Transcripts]:
        search = _search(step, step.folder / "tuning", models, settings, train)
        _, phones_with = search.trial(sample, SearchWeights())
        return lambda *weights: phones_with(SearchWeights(*weights))

    decoding, most = settings.decoding, settings.decoding.tuning_utterances
    lists = decoding.scales if settings.lm == "bigram" else (1.0,), decoding.penalties
    return choose_phone_weights(step.corpus, times, most, lists, (0, -math.inf), prepare)


def _test(
    step: Step,
    models: PhoneModels,
    times: PhoneTimes,
    settings: PhonemeSettings,
    tuned: PhoneWeights,
) -> Written:
    folder, test = step.folder, times.of(step.corpus.test)
    search = _search(step, folder, models, settings, times.of(step.corpus.train))
    search.hvite(list(dict(test)), SearchWeights(*tuned.values), labels := folder / "hyp.mlf")
    phones = {*models.sizes, *(name for _, said in test for name in said.names)}
    write_word_list(listed := folder / "phonelist", sorted(phones))
    scores = step.tool("HResults", "-p", "-e", "???", SILENCE, "-I", times.test, listed, labels)
    write_text(folder / "hresults.txt", scores)
    return Written(save_phones(folder, test))


def _search(
    step: Step, folder: Path, models: PhoneModels, settings: PhonemeSettings, text: Aligned
) -> WordSearch:
    sentences = [_between_silences(labels.names) for _, labels in text]
    search = WordSearch(step, folder, models.system, settings.lm, settings.decoding, sentences)
    if settings.lm == "loop":
        phones = [re.sub(r"""[][{}<>|=$();\\/*"']""", r"\\\g<0>", phone) for phone in models.sizes]
        grammar, search.network = folder / "grammar", folder / "network.slf"
        write_text(grammar, render("phones.gram.j2", phones=phones, silence=SILENCE))
        step.tool("HParse", grammar, search.network)
    return search


def _between_silences(names: list[str]) -> list[str]:
    """The sentence marks stand for the first silence and the last."""
    return names[names[0] == SILENCE : len(names) - (names[-1] == SILENCE)]


def _sections(done: Sequence[_Experiment], times: PhoneTimes, corpus: Corpus) -> Sections:
    results, claims = {experiment.result.name: experiment.result for experiment in done}, []
    if {"bigram", "three-states"} <= results.keys():
        claims.append(
            "The thesis holds that a phone's length should set its number of states. "
            "The control has three, and so fewer Gaussians in all if phones are long. "
            + difference(results["bigram"], results["three-states"])
        )
    return {
        "Beside the thesis": _beside_thesis(done, corpus),
        "Does the number of states matter?": claims,
        "Confusions": confusion_blocks(results.get("bigram", done[-1].result)),
        "Model sizes": _sizes(done, times),
    }


def _beside_thesis(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    rows = []
    for result, settings, models in experiments:
        states = sorted({size.states for size in models.sizes.values() if not size.reduced}) or [1]
        span = " to ".join(map(str, dict.fromkeys([states[0], states[-1]])))
        sizes = span, settings.models.gaussians, f"{result.details['gaussians']:,}"
        scores = result.counts.correct, result.counts.accuracy, _TABLE_5_5.get(result.name)
        rows.append((result.name, settings.features.kind, settings.lm, *sizes, *scores))
    header = (
        *("Experiment", "Features", "Grammar", "States", "Gaussians a state", "Gaussians in all"),
        *("Correct", "Accuracy", "Thesis: correct †"),
    )
    return [Table(f"Table 5-5 on {corpus.name}, %", header, rows, text_columns=3), NAHARS_CORPUS]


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
    return [(text), Table("States × Gaussians", header, rows, folded=True)]


_TITLE = "Phone recognition with a number of states for each phone"
RECIPE = phone_recipe(_TITLE, nahar_chapter(5), PhonemeSettings, _experiment, _sections)
