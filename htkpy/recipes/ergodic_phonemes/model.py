"""The stages of `ergodic-phonemes`: features, choosing the scale, and the test."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import msgspec

from htkpy._types import Floats
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.data.labels import Transcription
from htkpy.data.signals import Audio, Features
from htkpy.errors import counted
from htkpy.features.resampling import resample
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.text import write_lines
from htkpy.hmm.disassembly import model_file
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.recipe import Result
from htkpy.recipes.shared.alignments import PhoneTimes, expert_dictionary
from htkpy.recipes.shared.phones import phone_counts, phone_result, save_phones
from htkpy.system.training.features import PERIOD, FeatureFolder
from htkpy.system.training.settings import Count, Positive, Settings, Several, Share
from htkpy.system.training.stages import Product, Run, Step
from htkpy.units.ergodic import (
    ErgodicModel,
    count_transitions,
    train_ergodic,
    transcribe,
    weighted_cepstra,
)


class CepstraSettings(Settings, frozen=True):
    rate: Count
    window_ms: Positive
    preemphasis: Share
    order: Count
    count: Count
    delta_gain: Positive


class StateSettings(Settings, frozen=True):
    mixtures: Count
    added_variance: Positive
    text: Literal["words", "sentences"]


class DurationSettings(Settings, frozen=True):
    durations: Literal["gamma", "none"]
    longest: Count
    scales: Several[Positive]


class ErgodicSettings(Settings, frozen=True):
    tested_on: Literal["test", "training"]
    cepstra: CepstraSettings
    model: StateSettings
    search: DurationSettings


_Job: TypeAlias = tuple[FeatureFolder, ErgodicModel, DurationSettings, float]


class Scale(Product, frozen=True):
    value: float
    trials: list[tuple[float, float, float]]
    """Each scale, with the held-out share correct and accuracy."""
    note: str


class ErgodicTest(Product, frozen=True):
    labels: Path
    phones: tuple[str, ...]
    duration_means: list[float]
    duration_variances: list[float]
    gaussians: int


class ErgodicExperiment(NamedTuple):
    result: Result
    settings: ErgodicSettings
    scale: Scale
    found: ErgodicTest


def experiment(
    run: Run, name: str, settings: ErgodicSettings, times: PhoneTimes
) -> ErgodicExperiment:
    files = run.shared_stage("cepstra", _compute_cepstra, settings.cepstra)
    inputs = files, times, settings.model, settings.search
    scale = run.shared_stage(f"{files.folder.name}/scale", _choose_scale, *inputs)
    found = run.stage(f"{name}/test", _test, files, times, settings, scale)
    said = times.of(_tested(run.corpus, settings))
    notes = [
        f"Transitions are counted from the training text, by {expert_dictionary(run.corpus)[1]}.",
        scale.note,
    ]
    if settings.tested_on == "training":
        notes.append(
            f"{name} is scored on {len(said):,} utterances that its model was trained on, as the "
            "paper's second test is. It does not tell how well new speech is heard."
        )
    result = phone_result(
        *(name, said, found.labels, scale.seconds + found.seconds, notes),
        scale=scale.value,
        states=len(found.phones),
        gaussians=found.gaussians,
        tested_on=settings.tested_on,
    )
    return ErgodicExperiment(result, settings, scale, found)


def _compute_cepstra(step: Step, settings: CepstraSettings) -> FeatureFolder:
    (files := FeatureFolder(step.folder)).fill(step, partial(_cepstra, settings))
    return files


def _cepstra(settings: CepstraSettings, audio: Audio) -> Features:
    values = msgspec.structs.asdict(settings)
    rate, count = values.pop("rate"), values.pop("count")
    return weighted_cepstra(resample(audio, rate), cepstra=count, **values)


def _choose_scale(
    step: Step,
    files: FeatureFolder,
    times: PhoneTimes,
    shape: StateSettings,
    search: DurationSettings,
) -> Scale:
    if len(search.scales) == 1:
        return Scale(search.scales[0], [], "")
    rest, held_out = step.corpus.held_out()
    if not (references := times.of(held_out)):
        return Scale(search.scales[0], [], "Nothing could be held out, so the first scale is used.")
    model, trials = _train(step.corpus, files, times, rest, shape), []
    for scale in search.scales:
        found = _decode_all(step, (files, model, search, scale), list(dict(references)))
        counts = phone_counts(references, {name: heard.names for name, heard in found.items()})
        trials.append((scale, counts.correct, counts.accuracy))
    source = step.corpus.held_out_source
    note = (
        "Where an experiment has several scales for its transitions and durations, the most "
        f"accurate was chosen on {counted(len(references), 'utterance')} of {source}."
    )
    return Scale(max(trials, key=lambda trial: trial[2])[0], trials, note)


def _tested(corpus: Corpus, settings: ErgodicSettings) -> Sequence[Utterance]:
    """Of the training set, an even sample about as large as the test set."""
    every = max(len(corpus.train) // len(corpus.test), 1)
    return corpus.test if settings.tested_on == "test" else corpus.train[::every]


def _test(
    step: Step, files: FeatureFolder, times: PhoneTimes, settings: ErgodicSettings, scale: Scale
) -> ErgodicTest:
    corpus, folder, test = step.corpus, step.folder, _tested(step.corpus, settings)
    model = _train(corpus, files, times, corpus.train, settings.model)
    means, variances = model.duration_means.tolist(), model.duration_variances.tolist()
    write_model_file(folder / "hmmdefs", model_file(model.models))
    states = enumerate(zip(model.phones, means, variances, strict=True), 2)
    write_lines(folder / "states.txt", (f"{n} {p} {m:.4f} {v:.4f}" for n, (p, m, v) in states))
    found = _decode_all(step, (files, model, settings.search, scale.value), test)
    labels = save_phones(folder, times.of(test), found)
    return ErgodicTest(labels, model.phones, means, variances, len(model.models.means))


def _train(
    corpus: Corpus,
    files: FeatureFolder,
    times: PhoneTimes,
    utterances: Sequence[Utterance],
    settings: StateSettings,
) -> ErgodicModel:
    segments: dict[str, list[Floats]] = {}
    for utterance, labels in times.of(utterances):
        frames = files.statics(utterance)
        for name, start, end, *_ in labels.labels:
            if len(example := frames[(start or 0) // PERIOD : (end or 0) // PERIOD]):
                segments.setdefault(name, []).append(example)
    phones = sorted(segments)
    return train_ergodic(
        {phone: segments[phone] for phone in phones},
        count_transitions(_pronounced(corpus, utterances, settings.text), phones),
        mixtures=settings.mixtures,
        added_variance=settings.added_variance,
    )


def _pronounced(corpus: Corpus, utterances: Sequence[Utterance], text: str) -> Iterator[list[str]]:
    """The phones of each word type alone, or of each sentence, between silences."""
    dictionary, _ = expert_dictionary(corpus)
    alone = [(word,) for word in vocabulary_of(utterances)]
    for words in alone if text == "words" else [utterance.words for utterance in utterances]:
        yield [SILENCE, *(phone for word in words for phone in dictionary[word][0].phones), SILENCE]


def _decode_all(step: Step, job: _Job, utterances: Sequence[Utterance]) -> dict[str, Transcription]:
    found = step.executor.map(_decode, job, utterances)
    return {utterance.id: heard for utterance, heard in zip(utterances, found, strict=True)}


def _decode(job: _Job, utterance: Utterance) -> Transcription:
    files, model, search, scale = job
    longest = search.longest if search.durations == "gamma" else None
    return transcribe(read_features(files.path(utterance)), model, longest=longest, scale=scale)
