"""The thesis's units: k-means centres, refined by LVQ (sections 8.5 to 8.7 and 9.2)."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from htkpy._types import Floats, Ints
from htkpy.corpus.corpus import Utterance
from htkpy.errors import HtkpyError
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.json_models import write_codebooks
from htkpy.recipes.swu_recognition.cepstra import Cepstra, Space
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.system.training.features import PERIOD
from htkpy.system.training.settings import Count, Settings, Share
from htkpy.system.training.stages import Product, Step
from htkpy.units.tokens import frame_runs, unit_names, without_repeats
from htkpy.units.vq.codebooks import cell_sums
from htkpy.units.vq.distances import Distance, cluster
from htkpy.units.vq.lvq import ClassCodebooks, LvqSchedule, classify, train_class

FrameUnits = Mapping[str, Sequence[str]]
"""The unit of each frame, by utterance."""


class UnitSettings(Settings, frozen=True):
    count: Annotated[int, msgspec.Meta(ge=2, le=676)]
    space: Space
    subtract_mean: bool
    distance: Distance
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


class Agreement(NamedTuple):
    """How far a transcription of the test set agrees with that of k-means (Table 9-1)."""

    frame_accuracy: float
    label_accuracy: float
    """After repeats are merged. Both are in percent."""
    mean_run: float
    """The frames that one of its labels lasts."""

    @classmethod
    def of(cls, reference: FrameUnits, found: FrameUnits) -> "Agreement":
        pairs = [(reference[name], units) for name, units in found.items()]
        merged = [(without_repeats(said), without_repeats(heard)) for said, heard in pairs]
        counts = sum((count_errors(*pair) for pair in merged), ErrorCounts())
        same = [a == b for pair in pairs for a, b in zip(*pair, strict=True)]
        labels = sum(len(heard) for _, heard in merged)
        return cls(100 * sum(same) / len(same), counts.accuracy, len(same) / labels)


class Units(Product, frozen=True):
    labels: Path
    """The training set's frames, as runs of units."""
    reference: Path
    """The test set's, by k-means."""
    codebooks: Path
    rows: list[UnitRow]
    agreement: Agreement
    c0_share: float | None
    """The percentage of the frames' variance that is c0's."""
    unexplained: float
    """And the percentage that is left within the cells of k-means."""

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


def learn_units(step: Step, cepstra: Cepstra, settings: UnitSettings) -> Units:
    corpus, s = step.corpus, settings
    train, test = (cepstra.read(part, s.subtract_mean) for part in (corpus.train, corpus.test))
    # LVQ moves its codewords frame by frame, so neighbouring frames must not come in a row.
    frames = np.random.default_rng(s.seed).permutation(np.concatenate(train))
    step.run.display.doing("k-means")
    clusters = cluster(frames, s.count, s.distance, iterations=s.kmeans_iterations, seed=s.seed)
    training = _Training(frames, clusters.labels(frames), s)
    if len(np.unique(training.labels)) < s.count:
        raise HtkpyError(f"the training set has too few different frames for {s.count} units")
    step.run.display.doing("LVQ")
    classes = list(step.executor.map(_train_unit, training, range(s.count), shard_size=1))
    names, inside = unit_names(s.count), [unit.inside for unit in classes]
    write_codebooks(books := step.folder / "codebooks.json", dict(zip(names, inside, strict=True)))
    by_lvq = frame_units(names, corpus.train, (classify(x, inside) for x in train))
    reference = frame_units(names, corpus.test, map(clusters.labels, test))
    heard = frame_units(names, corpus.test, (classify(x, inside) for x in test))
    rows = [
        UnitRow(name, len(unit.inside), len(unit.outside), *unit[2:])
        for name, unit in zip(names, classes, strict=True)
    ]
    variances = frames.var(axis=0, dtype=np.float64)
    means = cell_sums(frames, training.labels, s.count) / np.bincount(training.labels)[:, None]
    return Units(
        write_runs(step.folder / "frames.mlf", by_lvq),
        write_runs(step.folder / "k-means.mlf", reference),
        books,
        rows,
        Agreement.of(reference, heard),
        None if cepstra.c0 is None else float(100 * variances[cepstra.c0] / variances.sum()),
        float(100 - 100 * means[training.labels].var(axis=0).sum() / variances.sum()),
    )


def frame_units(
    names: Sequence[str], utterances: Iterable[Utterance], labels: Iterable[Ints]
) -> FrameUnits:
    return {
        u.id: [names[n] for n in own.tolist()] for u, own in zip(utterances, labels, strict=True)
    }


def write_runs(path: Path, utterances: FrameUnits) -> Path:
    runs = {name: frame_runs(units, PERIOD) for name, units in utterances.items()}
    write_mlf(path, MasterLabelFile.from_utterances(runs))
    return path


def _train_unit(training: _Training, unit: int) -> ClassCodebooks:
    frames, labels, s = training
    schedule = LvqSchedule(s.lvq_rate, s.lvq_decay, s.lvq_iterations, s.lvq_target)
    return train_class(frames, labels == unit, schedule, outside_size=s.outside_codewords)
