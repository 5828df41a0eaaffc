"""Chapter 7's search over LVQ's distances, with units in place of phones (sections 8.9 to 8.11)."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from htkpy._types import Floats, Ints
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.json_models import read_codebooks
from htkpy.formats.spreadsheets import write_table
from htkpy.recipes.lvq_hmm.search import HybridSearch, Weights
from htkpy.recipes.swu_recognition.cepstra import Cepstra
from htkpy.recipes.swu_recognition.units import Agreement, Units, frame_units, write_runs
from htkpy.system.training.features import PERIOD
from htkpy.system.training.settings import Settings
from htkpy.system.training.stages import Product, Step
from htkpy.units.vq.joint_lvq import codebook_distances

_NotNegative = Annotated[float, msgspec.Meta(ge=0)]


class LabellingSettings(Settings, frozen=True):
    method: Literal["lvq", "viterbi", "duration"]
    fine: _NotNegative
    scale: _NotNegative
    penalty: _NotNegative
    prior_weight: _NotNegative


class Searched(Product, frozen=True):
    labels: Path
    """The training set's frames, as runs of units."""
    agreement: Agreement
    single_frames: int
    """The units that LVQ has made one frame long somewhere, which leaves them no lower limit."""


def search_units(
    step: Step, cepstra: Cepstra, subtract_mean: bool, units: Units, settings: LabellingSettings
) -> Searched:
    """Label both sets again. The bigram, priors and limits are of LVQ's training labels."""
    books, corpus = read_codebooks(units.codebooks), step.corpus
    names, fine = list(books), settings.fine * (settings.method == "duration")
    members = {row.name: row.members for row in units.rows}
    search = HybridSearch(members, list(read_mlf(units.labels).values()), fine)
    _write_statistics(step.folder / "unit-statistics.csv", names, search)
    weights = Weights(settings.scale, settings.penalty, settings.prior_weight)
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
    return Searched(
        write_runs(step.folder / "searched.mlf", train),
        Agreement.of(reference, test),
        int((search.limits.shortest == 1).sum()),
    )


def _label(job: tuple[list[Floats], HybridSearch, Weights], frames: Floats) -> Ints:
    books, search, weights = job
    return search(codebook_distances(frames, books), weights)


def _write_statistics(path: Path, names: list[str], search: HybridSearch) -> None:
    """Section 8.9: each unit's prior, its limits, and the probability of each unit after it."""
    rows: list[list[str | float]] = [["unit", "prior", "shortest", "longest", *names]]
    for n, name in enumerate(names):
        limits = int(search.limits.shortest[n]), int(search.limits.longest[n])
        rows.append([name, float(search.priors[n]), *limits, *search.bigram[n].tolist()])
    write_table(path, rows)
