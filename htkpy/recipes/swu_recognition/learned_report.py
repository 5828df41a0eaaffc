"""Learned units beside the thesis's and beside expert phones."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy.corpus.corpus import Corpus, Utterance, by_speaker
from htkpy.data.tiers import Tiers
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.sphinx.segments import read_segments
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.recipe import Result
from htkpy.recipes.report import (
    Axes,
    Block,
    Figure,
    Sections,
    Table,
    draw,
    name_columns,
    significance,
)
from htkpy.system.system import System
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.learned_units import Inventory, Learned
from htkpy.system.training.stages import Product, Step

_BANDS = {
    "Unseen": range(1),
    "Rare (1 to 4)": range(1, 5),
    "Frequent (5 or more)": range(5, 1 << 62),
}
"""Words by how often the training set has them."""


_MOST_UTTERANCES = 1000


class Overlap(Product, frozen=True):
    cells: list[tuple[str, str, int]]
    """A unit, a phone, and the frames that they share."""


class DictionaryExperiment(NamedTuple):
    """A recogniser over learned units, which were `learned`, or over expert phones."""

    result: Result
    dictionary: Path
    learned: Learned | None = None
    overlap: Overlap | None = None


def correct_by_frequency(result: Result, corpus: Corpus) -> dict[str, tuple[int, int]]:
    """The hits and the reference words of each band. An insertion belongs to no band."""
    heard = Counter(word for utterance in corpus.train for word in utterance.words)
    pairs = [(said, got) for pairs in result.alignments.values() for said, got in pairs if said]
    hits = {
        band: [a == b for a, b in pairs if heard[a] in counts] for band, counts in _BANDS.items()
    }
    return {band: (sum(found), len(found)) for band, found in hits.items()}


def learned_sections(
    thesis: Sequence[Result], experiments: Sequence[DictionaryExperiment], corpus: Corpus
) -> Sections:
    """`thesis` are the results of the thesis's method to set beside `experiments`."""
    results = [*thesis, *(experiment.result for experiment in experiments)]
    blocks: list[Block] = [_significance(results)] if len(results) > 1 else []
    sections: Sections = {"Thesis, learned and expert": [*blocks, _bands(results, corpus)]}
    for name, learned, overlap in ((e.result.name, e.learned, e.overlap) for e in experiments):
        if learned:
            made = learned.inventory
            blocks = [_explanation(made), _trials(made)] if made else _from_letters(learned)
            blocks.append(_examples(experiments, corpus))
            blocks += [_heat_map(overlap, corpus)] if overlap and overlap.cells else []
            sections[f"The units of {name}"] = blocks
    return sections


def _significance(results: Sequence[Result]) -> Table:
    rows = []
    for pair in combinations(results, 2):
        names = (f"{result.name} ({result.counts.accuracy:.2f})" for result in reversed(pair))
        gain = pair[1].against(pair[0])
        rows.append((*names, *significance(gain), "yes" if gain.p_value < 0.05 else "no"))
    header = ("System", "Against", "Gain in accuracy", "95% interval", "p", "Significant")
    return Table("Paired bootstrap over the test utterances", header, rows, text_columns=2)


def _bands(results: Sequence[Result], corpus: Corpus) -> Table:
    rows = []
    for result in results:
        bands = correct_by_frequency(result, corpus).values()
        cells = (f"{100 * hits / n:.1f} of {n:,}" if n else "none" for hits, n in bands)
        rows.append((result.name, *cells))
    caption = "Test words correct, %, by how often the training set has them"
    return Table(caption, ("Experiment", *_BANDS), rows)


def _explanation(inventory: Inventory) -> str:
    return (
        f"{inventory.units} units of three states each were learned from the audio and its word "
        f"transcripts, with no dictionary and no alignments. {inventory.own_words:,} words had "
        "enough examples for a pronunciation of their own. The others take their units from "
        "their spelling, by trees that were learned from the same speech."
    )


def _from_letters(learned: Learned) -> list[Block]:
    method = (
        "Most words are too rare to learn from, so the units start as letters. Trees then learn "
        "from the speech how long each letter lasts among its neighbours, and a unit is a letter "
        "with that many states. The better of the two on held-out speech is kept."
    )
    rows = [
        (name + " (chosen)" * (lexicon == learned.lexicon), units, accuracy)
        for name, units, accuracy, lexicon in learned.candidates
    ]
    return [method, Table("On held-out speech", ("Dictionary", "Units", "Word accuracy, %"), rows)]


def _trials(inventory: Inventory) -> Table:
    rows = [
        (f"{units}{' (chosen)' * (units == inventory.units)}", f"{errors:,} of {words:,}")
        for units, errors, words in inventory.trials
    ]
    caption = "Sizes tried on held-out speakers, with one Gaussian a state and no language model"
    return Table(caption, ("Units", "Word errors"), rows)


def readable(unit: str) -> str:
    """A unit that is named by a code point, under the name of that sign.

    >>> readable("u064e_2"), readable("u0034"), readable("Ab")
    ('fatha_2', 'four', 'Ab')
    """
    if not (coded := re.match("u([0-9a-f]{4,5})", unit)):
        return unit
    _, _, name = unicodedata.name(chr(int(coded[1], 16)), "").partition(" ")
    return (name.lower().replace(" ", "-") or coded[0]) + unit[coded.end() :]


def _examples(experiments: Sequence[DictionaryExperiment], corpus: Corpus) -> Table:
    heard = Counter(word for utterance in corpus.train for word in utterance.words)
    dictionaries = [read_dictionary(experiment.dictionary) for experiment in experiments]
    words = sorted(set(dictionaries[0]).intersection(*dictionaries), key=lambda w: (-heard[w], w))
    chosen = dict.fromkeys(words[round(at)] for at in np.linspace(0, len(words) - 1, 12))
    rows = [
        (w, heard[w], *(" ".join(map(readable, d[w][0].phones)) for d in dictionaries))
        for w in chosen
    ]
    header = ("Word", "Times in training", *(experiment.result.name for experiment in experiments))
    return Table("Pronunciations, from the commonest word to the rarest", header, rows, len(header))


def _heat_map(overlap: Overlap, corpus: Corpus) -> Figure:
    units, phones, frames = zip(*overlap.cells, strict=True)
    (unit_names, columns), (phone_names, rows) = (
        np.unique(x, return_inverse=True) for x in (units, phones)
    )
    counts = np.zeros((len(phone_names), len(unit_names)))
    counts[rows, columns] = frames
    shares = counts / counts.sum(axis=0)
    order = np.lexsort((-shares.max(axis=0), shares.argmax(axis=0)))

    def paint(axes: Axes) -> None:
        image = axes.imshow(100 * shares[:, order], "Blues", aspect="auto", vmin=0, vmax=100)
        name_columns(axes, list(map(readable, unit_names[order])), min(8, 560 / len(order)))
        axes.set_yticks(range(len(phone_names)), phone_names, size=8)
        axes.set(xlabel="Learned unit", ylabel="Phone")
        axes.figure.colorbar(image, label="% of the unit's frames", pad=0.01)

    caption = (
        f"How units line up with the phones of the alignments of {corpus.name}, on the training "
        f"set. {100 * counts.max(axis=0).sum() / counts.sum():.0f}% of the frames lie in their "
        "unit's commonest phone."
    )
    return draw(caption, paint, (9.5, 1.5 + 0.14 * len(phone_names)))


def measure_overlap(step: Step, features: FeatureFiles, trained: TrainedSystem) -> Overlap:
    """How learned units line up with phones, on the training utterances that Sphinx aligned."""
    aligned = [utterance for utterance in step.corpus.train if utterance.phone_segments]
    speakers = by_speaker(aligned[:: len(aligned) // _MOST_UTTERANCES + 1])
    total: Counter[tuple[str, str]] = Counter()
    for counts in step.executor.map(_count, (System.load(trained.folder), features), speakers, 1):
        total.update(counts)
    return Overlap([(*pair, frames) for pair, frames in sorted(total.items())])


def _count(
    job: tuple[System, FeatureFiles], utterances: list[Utterance]
) -> Counter[tuple[str, str]]:
    system, features = job
    speech = [read_features(features.path(utterance)) for utterance in utterances]
    found = system.decode_speaker(speech, [utterance.words for utterance in utterances], "phones")
    counts: Counter[tuple[str, str]] = Counter()
    for utterance, tiers in zip(utterances, found, strict=True):
        if isinstance(tiers, Tiers):
            spans = tiers["phones"].intervals
            units = {t: x.name for x in spans for t in range(x.start // PERIOD, x.end // PERIOD)}
            for phone in read_segments(str(utterance.phone_segments)):
                said = (units.get(frame, SILENCE) for frame in range(phone.first, phone.last + 1))
                counts.update((unit, phone.name) for unit in said if unit != SILENCE)
    return counts
