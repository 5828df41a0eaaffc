"""Stages that give each phone an LVQ codebook, and search with them (Nahar, chapters 6 and 7)."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np

from htkpy._types import Floats, Ints
from htkpy.corpus.corpus import Utterance
from htkpy.data.labels import Transcription
from htkpy.decode.durations import DurationLimits, cheapest_phones
from htkpy.errors import HtkpyError
from htkpy.features.transforms import splice
from htkpy.formats.json_models import read_codebooks, write_codebooks
from htkpy.lexicon.silence import SILENCE
from htkpy.lexicon.statistics import phone_statistics
from htkpy.lm.bigram import backoff_bigram
from htkpy.recipes.shared.alignments import PhoneTimes, frame_labels
from htkpy.recipes.shared.phones import save_phones
from htkpy.system.training.features import PERIOD, FeatureFiles, features_for
from htkpy.system.training.settings import Count, FeatureSettings, Settings, Share, Whole
from htkpy.system.training.stages import Product, Run, Step
from htkpy.units.tokens import frame_runs
from htkpy.units.vq.lvq import (
    ClassCodebooks,
    LvqSchedule,
    activations,
    classify,
    codebook_distances,
    emission_costs,
    refine_jointly,
    train_class,
)


class CodebookSettings(Settings, frozen=True):
    context: Annotated[int, msgspec.Meta(ge=0, le=50)]
    subtract_mean: bool
    max_frames: Whole
    seed: Whole
    outside_codewords: Count
    iterations: Whole
    rate: Share
    decay: Share
    target: Share

    @property
    def schedule(self) -> LvqSchedule:
        return LvqSchedule(self.rate, self.decay, self.iterations, self.target)


class LvqSettings(Settings, frozen=True):
    training: Literal["dependent", "independent"]
    features: FeatureSettings
    codebooks: CodebookSettings


class PhoneErrors(NamedTuple):
    """A row of Table 6-3 or 6-4, in frames of the training set."""

    codewords: int
    members: int
    misses: int
    false_alarms: int


class PhoneCodebooks(Product, frozen=True):
    path: Path
    features: FeatureFiles
    settings: CodebookSettings
    rows: dict[str, PhoneErrors]
    earlier_seconds: float = 0.0

    @property
    def training_accuracy(self) -> float:
        """The weighted average of equation 6-1, in percent."""
        rows = self.rows.values()
        return 100 - 100 * sum(row.misses for row in rows) / sum(row.members for row in rows)

    def distances(self, utterances: Iterable[Utterance]) -> Iterator[Floats]:
        """For each utterance, (frames, phones), with the phones in the order of `rows`."""
        books = list(read_codebooks(self.path).values())
        for utterance in utterances:
            yield codebook_distances(_stacked(self.features, utterance, self.settings), books)

    def transcription(self, frames: Ints) -> Transcription:
        return frame_runs(np.array(list(self.rows))[frames].tolist(), PERIOD)


class FramePhones(Product, frozen=True):
    labels: Path
    frame_accuracy: float
    """On the test set, with silence, in percent."""


class HybridWeights(NamedTuple):
    scale: float
    penalty: float
    prior_weight: float


class HybridSearch:
    """The search of section 7.3, by what `alignments` say about the order and length of phones.

    `frames` counts the training frames of each codebook, in order.
    """

    def __init__(
        self, frames: Mapping[str, int], alignments: Sequence[Transcription], fine: float
    ) -> None:
        phones = list(frames)
        bigram = backoff_bigram((labels.names for labels in alignments), phones)
        self.bigram = 10 ** np.array(
            [[bigram.log_probability(after, [phone]) for after in phones] for phone in phones]
        )
        members = np.array(list(frames.values()))
        self.priors = members / members.sum()
        seen = phone_statistics(alignments, PERIOD)
        limits = [
            (seen[p].shortest, seen[p].longest) if p in seen else (1, 1 << 30) for p in phones
        ]
        shortest, longest = np.transpose(limits)
        self.limits = DurationLimits(shortest, longest, fine)
        self.silence = phones.index(SILENCE) if SILENCE in phones else None

    def __call__(self, distances: Floats, weights: HybridWeights) -> Ints:
        # The bigram is of labels and not of frames, so staying in a phone costs nothing.
        transitions = weights.penalty - weights.scale * np.log(self.bigram)
        np.fill_diagonal(transitions, 0)
        costs = emission_costs(distances, self.priors, weights.prior_weight)
        return cheapest_phones(costs, transitions, self.limits, self.silence)


class _Frames(NamedTuple):
    frames: Floats
    labels: Ints
    phones: list[str]
    settings: CodebookSettings


def codebooks_for(run: Run, times: PhoneTimes, settings: LvqSettings) -> PhoneCodebooks:
    """Experiments with the same settings share these stages."""
    features, key = features_for(run, settings.features), (settings.features, settings.codebooks)
    name = run.shared_name("codebooks", key)
    apart = run.stage(f"{name}/dependent", _train_apart, features, times, settings.codebooks)
    if settings.training == "dependent":
        return apart
    return run.stage(f"{name}/independent", _train_together, times, apart, True)


def tuning_codebooks_for(run: Run, times: PhoneTimes, settings: LvqSettings) -> PhoneCodebooks:
    """The codebooks to choose search weights with.

    Independent training all but learns its frames by heart, so it is repeated without the speakers
    who are held out.
    """
    if run.corpus.dev or settings.training == "dependent":
        return codebooks_for(run, times, settings)
    apart = codebooks_for(run, times, msgspec.structs.replace(settings, training="dependent"))
    return run.stage(f"{apart.path.parent.name}/held-out", _train_together, times, apart, False)


def transcribe_test(
    step: Step,
    times: PhoneTimes,
    codebooks: PhoneCodebooks,
    choose: Callable[[Floats], Ints] | None = None,
) -> FramePhones:
    """`choose` gives each frame's phone, from an utterance's distances.

    Without it, each frame takes the phone of the highest activation value, as in section 6.8.
    """
    test, heard, right = times.of(step.corpus.test), {}, []
    for (utterance, said), distances in zip(test, codebooks.distances(dict(test)), strict=True):
        chosen = choose(distances) if choose else activations(distances).argmax(axis=1)
        heard[utterance.id] = codebooks.transcription(chosen)
        right.append(chosen == frame_labels(said, list(codebooks.rows), len(chosen)))
    accuracy = 100 * float(np.concatenate(right).mean())
    return FramePhones(save_phones(step.folder, test, heard), accuracy)


def _train_apart(
    step: Step, features: FeatureFiles, times: PhoneTimes, settings: CodebookSettings
) -> PhoneCodebooks:
    data = _training_frames(step.corpus.train, features, times, settings)
    step.run.display.doing("LVQ")
    trained = step.executor.map(_train_phone, data, range(len(data.phones)), shard_size=1)
    classes = dict(zip(data.phones, trained, strict=True))
    write_codebooks(
        path := step.folder / "dependent.json", {p: c.inside for p, c in classes.items()}
    )
    write_codebooks(step.folder / "outside.json", {p: c.outside for p, c in classes.items()})
    rows = {phone: PhoneErrors(len(c.inside), *c[2:]) for phone, c in classes.items()}
    return PhoneCodebooks(path, features, settings, rows)


def _train_phone(data: _Frames, phone: int) -> ClassCodebooks:
    frames, labels, _, s = data
    # Distances among stacked frames vary so little that the usual reach would take in all of them.
    return train_class(
        frames,
        labels == phone,
        s.schedule,
        outside_size=s.outside_codewords,
        outside_sample=6400,
        reach=1.15**2,
    )


def _train_together(
    step: Step, times: PhoneTimes, apart: PhoneCodebooks, whole: bool
) -> PhoneCodebooks:
    """On the `whole` training set, or for tuning without its held-out speakers."""
    utterances = step.corpus.train if whole else step.corpus.held_out()[0]
    data = _training_frames(utterances, apart.features, times, apart.settings)
    phones, start = zip(*read_codebooks(apart.path).items(), strict=True)
    labels = np.array([phones.index(p) if p in phones else -1 for p in data.phones])[data.labels]
    frames, labels = data.frames[labels >= 0], labels[labels >= 0]  # a sample may miss a phone
    books = refine_jointly(frames, labels, start, apart.settings.schedule)
    path = step.folder / ("independent.json" if whole else "held-out.json")
    write_codebooks(path, dict(zip(phones, books, strict=True)))
    if not whole:
        return msgspec.structs.replace(apart, path=path)
    wrong = (chosen := classify(frames, books)) != labels
    counts = (np.bincount(x, minlength=len(phones)) for x in (labels, labels[wrong], chosen[wrong]))
    rows = np.column_stack([list(map(len, books)), *counts]).tolist()
    named = {phone: PhoneErrors(*row) for phone, row in zip(phones, rows, strict=True)}
    return PhoneCodebooks(path, apart.features, apart.settings, named, apart.seconds)


def _training_frames(
    utterances: Iterable[Utterance],
    features: FeatureFiles,
    times: PhoneTimes,
    settings: CodebookSettings,
) -> _Frames:
    """In a random order, because LVQ must not meet neighbouring frames in a row."""
    train = times.of(utterances)
    stacks = [_stacked(features, utterance, settings) for utterance, _ in train]
    pairs = zip(train, stacks, strict=True)
    labels = np.concatenate([frame_labels(said, times.phones, len(x)) for (_, said), x in pairs])
    order = np.random.default_rng(settings.seed).permutation(len(labels))
    order = order[: settings.max_frames or None]
    present, labels = np.unique(labels[order], return_inverse=True)
    if len(present) < 2:
        raise HtkpyError("LVQ needs frames of at least two phones. Raise codebooks.max_frames.")
    phones = [times.phones[number] for number in present]
    return _Frames(np.concatenate(stacks)[order], labels, phones, settings)


def _stacked(features: FeatureFiles, utterance: Utterance, settings: CodebookSettings) -> Floats:
    cepstra = features.statics(utterance)
    return splice(cepstra - cepstra.mean(axis=0) * settings.subtract_mean, settings.context)
