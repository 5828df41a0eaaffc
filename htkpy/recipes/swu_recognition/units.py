"""The thesis's units: k-means centres among cepstra, refined by LVQ (sections 8.4 to 9.2)."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np

from htkpy._types import Floats, Ints
from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Features
from htkpy.errors import HtkpyError
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.formats.htk.mlf import MasterLabelFile, read_mlf, write_mlf
from htkpy.formats.htk.parameters import write_parameters
from htkpy.formats.json_models import read_codebooks, write_codebooks
from htkpy.formats.spreadsheets import write_table
from htkpy.recipes.shared.phone_codebooks import HybridSearch, HybridWeights
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.system.training.features import PERIOD, FeatureFiles, FeatureFolder
from htkpy.system.training.settings import Count, NotNegative, Settings, Share, Whole
from htkpy.system.training.stages import Product, Run, Step
from htkpy.system.training.tuning import thinned
from htkpy.units.tokens import frame_runs, unit_names, without_repeats
from htkpy.units.vq.codebooks import Distance, cell_sums, cluster
from htkpy.units.vq.lvq import (
    ClassCodebooks,
    LvqSchedule,
    classify,
    codebook_distances,
    train_class,
)

_ENCODER, _COMPONENTS = "openai/whisper-small", 64
_PLAIN = {"cmn": "none", "feat": "1s_c"}
"""The rest are Sphinx's defaults, with no lifter, which give values like those of Figure 8-2."""
_TELEPHONE = {"samprate": "8000", "lowerf": "200", "upperf": "3500", "nfilt": "31"}


FrameUnits = Mapping[str, Sequence[str]]
"""The unit of each frame, by utterance."""


class UnitSettings(Settings, frozen=True):
    count: Annotated[int, msgspec.Meta(ge=2, le=676)]
    space: Literal["sphinx", "htk", "encoder"]
    subtract_mean: bool
    distance: Distance
    seed: Whole
    kmeans_iterations: Count
    outside_codewords: Count
    lvq_iterations: Whole
    lvq_rate: Share
    lvq_decay: Share
    lvq_target: Share


class Cepstra(FeatureFolder, frozen=True):
    """Static cepstra, with as many frames as the recogniser's features have."""

    c0: int | None
    """Its column."""

    def read(self, utterances: Iterable[Utterance], subtract_mean: bool) -> list[Floats]:
        frames = map(self.statics, utterances)
        return [x - x.mean(axis=0) * subtract_mean for x in frames]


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
        return 100 - 100 * sum(r.misses for r in self.rows) / sum(r.members for r in self.rows)


class _UnitFrames(NamedTuple):
    frames: Floats
    labels: Ints
    settings: UnitSettings


def cepstra_for(run: Run, features: FeatureFiles, space: str, encoder: str) -> Cepstra:
    if space == "encoder":
        return run.shared_stage("encoder-frames", _encoder_frames, features, encoder or _ENCODER)
    if space == "sphinx":
        return run.shared_stage("sphinx-cepstra", _sphinx_cepstra, features)
    c0 = -1 - ("_E" in features.kind) if "_0" in features.kind else None
    return Cepstra(features.folder, c0, key=features.key)


def _encoder_frames(step: Step, features: FeatureFiles, encoder: str) -> Cepstra:
    """The principal components of an encoder's frames, each given twice to make 100 a second."""
    from htkpy.neural.pretrained import Pretrained
    from htkpy.neural.training import read_rows
    from htkpy.system.training.network import encoded

    corpus, files = step.corpus, Cepstra(step.folder, None)
    _, stored = encoded(step, Pretrained.find(encoder), corpus.utterances)
    paths = dict(zip(corpus.utterances, stored, strict=True))
    sample = np.concatenate([read_rows(paths[u]).numpy()[::4] for u in thinned(corpus.train, 300)])
    axes = np.linalg.eigh(sample.T @ sample)[1][:, : -_COMPONENTS - 1 : -1]
    for utterance, path in paths.items():
        times = np.arange(features.frame_count([utterance])) // 2
        frames = (read_rows(path).numpy() @ axes).take(times, axis=0, mode="clip")
        write_parameters(files.path(utterance), Features(frames))
    return files


def _sphinx_cepstra(step: Step, features: FeatureFiles) -> Cepstra:
    files = Cepstra(step.folder, 0)
    list(step.executor.map(_write_cepstra, (files, features), step.corpus.utterances))
    return files


def _write_cepstra(job: tuple[Cepstra, FeatureFiles], utterance: Utterance) -> None:
    (files, features), audio = job, utterance.read_audio()
    front_end = SphinxFrontEnd.from_arguments(_PLAIN | (_TELEPHONE if audio.rate < 16000 else {}))
    frames = front_end.features(audio).frames
    # Sphinx keeps a last, partial window, which HTK drops.
    fitted = frames.take(np.arange(features.frame_count([utterance])), axis=0, mode="clip")
    write_parameters(files.path(utterance), Features(fitted))


def cluster_units(step: Step, cepstra: Cepstra, settings: UnitSettings) -> Units:
    corpus, s = step.corpus, settings
    train, test = (cepstra.read(part, s.subtract_mean) for part in (corpus.train, corpus.test))
    # LVQ moves its codewords frame by frame, so neighbouring frames must not come in a row.
    frames = np.random.default_rng(s.seed).permutation(np.concatenate(train))
    step.run.display.doing("k-means")
    clusters = cluster(frames, s.count, s.distance, iterations=s.kmeans_iterations, seed=s.seed)
    training = _UnitFrames(frames, clusters.labels(frames), s)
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
    pairs = zip(utterances, labels, strict=True)
    return {utterance.id: [names[n] for n in own.tolist()] for utterance, own in pairs}


def write_runs(path: Path, utterances: FrameUnits) -> Path:
    runs = {name: frame_runs(units, PERIOD) for name, units in utterances.items()}
    write_mlf(path, MasterLabelFile.from_utterances(runs))
    return path


def _train_unit(training: _UnitFrames, unit: int) -> ClassCodebooks:
    frames, labels, s = training
    schedule = LvqSchedule(s.lvq_rate, s.lvq_decay, s.lvq_iterations, s.lvq_target)
    return train_class(frames, labels == unit, schedule, outside_size=s.outside_codewords)


class LabellingSettings(Settings, frozen=True):
    method: Literal["lvq", "viterbi", "duration"]
    fine: NotNegative
    scale: NotNegative
    penalty: NotNegative
    prior_weight: NotNegative


class Relabelled(Product, frozen=True):
    labels: Path
    """The training set's frames, as runs of units."""
    agreement: Agreement
    single_frames: int
    """The units that LVQ has made one frame long somewhere, which leaves them no lower limit."""


def search_units(
    step: Step, cepstra: Cepstra, subtract_mean: bool, units: Units, settings: LabellingSettings
) -> Relabelled:
    """Label both sets again by the search of chapter 7, as in sections 8.9 to 8.11.

    The bigram, priors and limits are of LVQ's training labels.
    """
    books, corpus = read_codebooks(units.codebooks), step.corpus
    names, fine = list(books), settings.fine * (settings.method == "duration")
    members = {row.name: row.members for row in units.rows}
    search = HybridSearch(members, list(read_mlf(units.labels).values()), fine)
    _write_statistics(step.folder / "unit-statistics.csv", names, search)
    weights = HybridWeights(settings.scale, settings.penalty, settings.prior_weight)
    job = list(books.values()), search, weights
    train, test = (
        frame_units(names, part, step.executor.map(_label, job, cepstra.read(part, subtract_mean)))
        for part in (corpus.train, corpus.test)
    )
    reference = {
        name: [x.name for x in runs.labels for _ in range(x.start or 0, x.end or 0, PERIOD)]
        for name, runs in read_mlf(units.reference).by_utterance().items()
    }
    write_runs(step.folder / "searched-test.mlf", test)
    return Relabelled(
        write_runs(step.folder / "searched.mlf", train),
        Agreement.of(reference, test),
        int((search.limits.shortest == 1).sum()),
    )


def _label(job: tuple[list[Floats], HybridSearch, HybridWeights], frames: Floats) -> Ints:
    books, search, weights = job
    return search(codebook_distances(frames, books), weights)


def _write_statistics(path: Path, names: list[str], search: HybridSearch) -> None:
    """Section 8.9: each unit's prior, its limits, and the probability of each unit after it."""
    rows: list[list[str | float]] = [["unit", "prior", "shortest", "longest", *names]]
    for n, name in enumerate(names):
        limits = int(search.limits.shortest[n]), int(search.limits.longest[n])
        rows.append([name, float(search.priors[n]), *limits, *search.bigram[n].tolist()])
    write_table(path, rows)
