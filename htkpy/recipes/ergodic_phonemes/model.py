"""The stages of `ergodic-phonemes`: features, choosing the scale, and the test."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import msgspec

from htkpy._types import Floats
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.data.labels import Transcription
from htkpy.errors import counted, naming
from htkpy.features.resampling import resample
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.parameters import read_features, write_parameters
from htkpy.formats.text import write_lines
from htkpy.hmm.disassembly import model_file
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.shared.alignments import expert_dictionary
from htkpy.recipes.shared.phone_times import PhoneTimes, aligned, spoken
from htkpy.recipes.shared.recognition import write_hypotheses
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.system.training.features import PERIOD
from htkpy.system.training.settings import Count, Positive, Settings, Share
from htkpy.system.training.stages import Product, Step
from htkpy.units.ergodic import (
    ErgodicModel,
    count_transitions,
    train_ergodic,
    transcribe,
    weighted_cepstra,
)

Part: TypeAlias = Literal["test", "training"]


class CepstraSettings(Settings, frozen=True):
    rate: Count
    window_ms: Positive
    preemphasis: Share
    order: Count
    count: Count
    delta_gain: Positive


class ModelSettings(Settings, frozen=True):
    mixtures: Count
    added_variance: Positive
    text: Literal["words", "sentences"]


class SearchSettings(Settings, frozen=True):
    durations: Literal["gamma", "none"]
    longest: Count
    scales: Annotated[list[Positive], msgspec.Meta(min_length=1)]


class Cepstra(Product, frozen=True):
    folder: Path

    def path(self, utterance: Utterance) -> Path:
        return self.folder / f"{utterance.id}.fea"


class Scale(Product, frozen=True):
    value: float
    trials: list[tuple[float, float, float]]
    """Each scale, with the held-out share correct and accuracy."""
    note: str


class Transcribed(Product, frozen=True):
    labels: Path
    phones: tuple[str, ...]
    duration_means: list[float]
    duration_variances: list[float]
    gaussians: int


def compute_cepstra(step: Step, settings: CepstraSettings) -> Cepstra:
    files = Cepstra(step.folder)
    list(step.executor.map(_code, (files, settings), step.corpus.utterances))
    return files


def choose_scale(
    step: Step, files: Cepstra, times: PhoneTimes, shape: ModelSettings, search: SearchSettings
) -> Scale:
    if len(search.scales) == 1:
        return Scale(search.scales[0], [], "")
    rest, held_out = step.corpus.held_out()
    if not (references := aligned(times.train, held_out)):
        return Scale(search.scales[0], [], "Nothing could be held out, so the first scale is used.")
    model, trials = _train(step.corpus, files, times, rest, shape), []
    for scale in search.scales:
        found = step.executor.map(
            _decode, (files, model, search, scale), [u for u, _ in references]
        )
        counts = ErrorCounts()
        for (_, said), heard in zip(references, found, strict=True):
            counts += count_errors(spoken(said.names), spoken(heard.names))
        trials.append((scale, counts.correct, counts.accuracy))
    source = step.corpus.held_out_source
    note = (
        "Where an experiment has several scales for its transitions and durations, the most "
        f"accurate was chosen on {counted(len(references), 'utterance')} of {source}."
    )
    return Scale(max(trials, key=lambda trial: trial[2])[0], trials, note)


def utterances_of(corpus: Corpus, part: Part) -> Sequence[Utterance]:
    """Of the training set, an even sample about as large as the test set."""
    every = max(len(corpus.train) // len(corpus.test), 1)
    return corpus.test if part == "test" else corpus.train[::every]


def transcribe_test(
    step: Step,
    files: Cepstra,
    times: PhoneTimes,
    shape: ModelSettings,
    search: SearchSettings,
    scale: Scale,
    part: Part,
) -> Transcribed:
    corpus, folder, test = step.corpus, step.folder, utterances_of(step.corpus, part)
    model = _train(corpus, files, times, corpus.train, shape)
    means, variances = model.duration_means.tolist(), model.duration_variances.tolist()
    write_model_file(folder / "hmmdefs", model_file(model.models))
    states = enumerate(zip(model.phones, means, variances, strict=True), 2)
    write_lines(folder / "states.txt", (f"{n} {p} {m:.4f} {v:.4f}" for n, (p, m, v) in states))
    found = step.executor.map(_decode, (files, model, search, scale.value), test)
    labels = {utterance.id: heard for utterance, heard in zip(test, found, strict=True)}
    write_mlf(folder / "hyp.mlf", MasterLabelFile.from_utterances(labels, "rec"))
    phones = {name: spoken(heard.names) for name, heard in labels.items()}
    write_hypotheses(folder / "hyp.txt", test, phones)
    return Transcribed(folder / "hyp.mlf", model.phones, means, variances, len(model.models.means))


def _code(job: tuple[Cepstra, CepstraSettings], utterance: Utterance) -> None:
    files, settings = job
    audio = resample(utterance.read_audio(), settings.rate)
    with naming(utterance.audio):
        features = weighted_cepstra(
            audio,
            order=settings.order,
            cepstra=settings.count,
            window_ms=settings.window_ms,
            preemphasis=settings.preemphasis,
            delta_gain=settings.delta_gain,
        )
    write_parameters(files.path(utterance), features)


def _train(
    corpus: Corpus,
    files: Cepstra,
    times: PhoneTimes,
    utterances: Sequence[Utterance],
    settings: ModelSettings,
) -> ErgodicModel:
    segments: dict[str, list[Floats]] = {}
    for utterance, labels in aligned(times.train, utterances):
        frames = read_features(files.path(utterance)).frames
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


def _decode(
    job: tuple[Cepstra, ErgodicModel, SearchSettings, float], utterance: Utterance
) -> Transcription:
    files, model, search, scale = job
    longest = search.longest if search.durations == "gamma" else None
    return transcribe(read_features(files.path(utterance)), model, longest=longest, scale=scale)
