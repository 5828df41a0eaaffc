"""The thesis's units: k-means centres, refined by LVQ (sections 8.5 to 8.7 and 9.2)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from htkpy._types import Floats, Ints
from htkpy.corpus.corpus import Utterance
from htkpy.errors import HtkpyError
from htkpy.formats.codebooks import write_codebooks
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.recipes.settings import Count, Settings, Share
from htkpy.recipes.shared.features import PERIOD, FeatureFiles
from htkpy.recipes.stages import Product, Step
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.units.tokens import frame_runs, unit_names, without_repeats
from htkpy.vq.codebooks import kmeans, quantise
from htkpy.vq.lvq import ClassCodebooks, LvqSchedule, classify, train_class


class UnitSettings(Settings, frozen=True):
    count: Annotated[int, msgspec.Meta(ge=2, le=676)]
    subtract_mean: bool
    seed: Annotated[int, msgspec.Meta(ge=0)]
    kmeans_iterations: Count
    outside_codewords: Count
    lvq_iterations: Annotated[int, msgspec.Meta(ge=0)]
    lvq_rate: Share
    lvq_decay: Share
    lvq_target: Share


class UnitRow(NamedTuple):
    """A row of Table 8-1."""

    name: str
    inside: int
    outside: int
    members: int
    misses: int
    false_alarms: int


class Units(Product, frozen=True):
    labels: Path
    """The training set's frames, as runs of units."""
    rows: list[UnitRow]
    test_frame_accuracy: float
    test_label_accuracy: float
    """Table 9-1: how far LVQ's transcription of the test set agrees with that of k-means."""

    @property
    def training_accuracy(self) -> float:
        """The weighted average of Table 8-1, in percent."""
        return 100 - 100 * sum(row.misses for row in self.rows) / sum(
            row.members for row in self.rows
        )


class _Training(NamedTuple):
    frames: Floats
    labels: Ints
    settings: UnitSettings


def learn_units(step: Step, features: FeatureFiles, settings: UnitSettings) -> Units:
    train = _cepstra(features, step.corpus.train, settings)
    # LVQ moves its codewords frame by frame, so neighbouring frames must not come in a row.
    frames = np.random.default_rng(settings.seed).permutation(np.concatenate(train))
    step.run.display.doing("k-means")
    centres = kmeans(
        frames, settings.count, iterations=settings.kmeans_iterations, seed=settings.seed
    )
    training = _Training(frames, quantise(frames, centres).labels, settings)
    if len(np.unique(training.labels)) < settings.count:
        raise HtkpyError(
            f"the training set has too few different frames for {settings.count} units"
        )
    step.run.display.doing("LVQ")
    classes = list(step.executor.map(_train_unit, training, range(settings.count), shard_size=1))
    names, inside = np.array(unit_names(settings.count)), [unit.inside for unit in classes]
    write_codebooks(step.folder / "codebooks.json", dict(zip(names.tolist(), inside, strict=True)))
    runs = {
        utterance.id: frame_runs(names[classify(cepstra, inside)].tolist(), PERIOD)
        for utterance, cepstra in zip(step.corpus.train, train, strict=True)
    }
    write_mlf(labels := step.folder / "frames.mlf", MasterLabelFile.from_utterances(runs))
    rows = [
        UnitRow(name, len(unit.inside), len(unit.outside), *unit[2:])
        for name, unit in zip(names.tolist(), classes, strict=True)
    ]
    test = _cepstra(features, step.corpus.test, settings)
    both = [(names[quantise(x, centres).labels], names[classify(x, inside)]) for x in test]
    counts = sum((count_errors(*map(without_repeats, pair)) for pair in both), ErrorCounts())
    agreement = np.concatenate([first == second for first, second in both]).mean()
    return Units(labels, rows, 100 * float(agreement), counts.accuracy)


def _cepstra(
    features: FeatureFiles, utterances: Sequence[Utterance], settings: UnitSettings
) -> list[Floats]:
    return [x - x.mean(axis=0) * settings.subtract_mean for x in map(features.statics, utterances)]


def _train_unit(training: _Training, unit: int) -> ClassCodebooks:
    frames, labels, s = training
    schedule = LvqSchedule(s.lvq_rate, s.lvq_decay, s.lvq_iterations, s.lvq_target)
    return train_class(frames, labels == unit, schedule, outside_size=s.outside_codewords)
