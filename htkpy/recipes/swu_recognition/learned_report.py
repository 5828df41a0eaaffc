"""Learned units beside the thesis's and beside expert phones."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from htkpy.corpus.corpus import Corpus
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.recipes.figures import draw, name_columns
from htkpy.recipes.report import Block, Figure, Paragraph, Section, Table
from htkpy.recipes.results import Result
from htkpy.recipes.swu_recognition.overlap import Overlap
from htkpy.scoring.significance import paired_bootstrap
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.inventory import Inventory
from htkpy.system.training.learned_units import Learned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = {
    "Unseen": range(1),
    "Rare (1 to 4)": range(1, 5),
    "Frequent (5 or more)": range(5, 1 << 62),
}
"""Words by how often the training set has them."""


class DictionaryExperiment(NamedTuple):
    """A recogniser over learned units, which were `learned`, or over expert phones."""

    result: Result
    dictionary: Path
    trained: TrainedSystem
    notes: Sequence[str]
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
) -> list[Section]:
    """`thesis` are the results of the thesis's method to set beside `experiments`."""
    results = [*thesis, *(experiment.result for experiment in experiments)]
    blocks: list[Block] = [_significance(results)] if len(results) > 1 else []
    sections = [Section("Thesis, learned and expert", [*blocks, _bands(results, corpus)])]
    for name, learned, overlap in ((e.result.name, e.learned, e.overlap) for e in experiments):
        if learned:
            made = learned.inventory
            blocks = [_explanation(made), _trials(made)] if made else _from_letters(learned)
            blocks.append(_examples(experiments, corpus))
            blocks += [_heat_map(overlap, corpus)] if overlap and overlap.cells else []
            sections.append(Section(f"The units of {name}", blocks))
    return sections


def _significance(results: Sequence[Result]) -> Table:
    rows = []
    for pair in combinations(results, 2):
        first, second = (list(result.by_utterance.values()) for result in pair)
        gain, low, high, p_value = paired_bootstrap(first, second)
        accuracies = (f"{result.name} ({result.counts.accuracy:.2f})" for result in reversed(pair))
        verdict = "yes" if p_value < 0.05 else "no"
        rows.append(
            (*accuracies, f"{gain:+.2f}", f"{low:+.1f} to {high:+.1f}", f"{p_value:.3f}", verdict)
        )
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


def _explanation(inventory: Inventory) -> Paragraph:
    return Paragraph(
        f"{inventory.units} units of three states each were learned from the audio and its word "
        f"transcripts, with no dictionary and no alignments. {inventory.own_words:,} words had "
        "enough examples for a pronunciation of their own. The others take their units from "
        "their spelling, by trees that were learned from the same speech."
    )


def _from_letters(learned: Learned) -> list[Block]:
    method = Paragraph(
        "Most words are too rare to learn from, so the units start as letters. Trees then learn "
        "from the speech how long each letter lasts among its neighbours, and a unit is a letter "
        "with that many states. The better of the two on held-out speech is kept."
    )
    rows = [
        (
            f"{name}{' (chosen)' * (lexicon == learned.lexicon)}",
            str(units),
            "not measured" if accuracy is None else f"{accuracy:.2f}",
        )
        for name, units, accuracy, lexicon in learned.candidates
    ]
    return [method, Table("On held-out speech", ("Dictionary", "Units", "Word accuracy, %"), rows)]


def _trials(inventory: Inventory) -> Table:
    rows = [
        (
            f"{units}{' (chosen)' if units == inventory.units else ''}",
            f"{errors:,} of {words:,}",
        )
        for units, errors, words in inventory.trials
    ]
    caption = "Sizes tried on held-out speakers, with one Gaussian a state and no language model"
    return Table(caption, ("Units", "Word errors"), rows)


def _examples(experiments: Sequence[DictionaryExperiment], corpus: Corpus) -> Table:
    heard = Counter(word for utterance in corpus.train for word in utterance.words)
    dictionaries = [read_dictionary(experiment.dictionary) for experiment in experiments]
    words = sorted(set(dictionaries[0]).intersection(*dictionaries), key=lambda w: (-heard[w], w))
    chosen = dict.fromkeys(words[round(at)] for at in np.linspace(0, len(words) - 1, 12))
    rows = [(w, str(heard[w]), *(" ".join(d[w][0].phones) for d in dictionaries)) for w in chosen]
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

    def paint(axes: "Axes") -> None:
        image = axes.imshow(100 * shares[:, order], "Blues", aspect="auto", vmin=0, vmax=100)
        name_columns(axes, unit_names[order].tolist(), min(8, 560 / len(order)))
        axes.set_yticks(range(len(phone_names)), phone_names, size=8)
        axes.set(xlabel="Learned unit", ylabel="Phone")
        axes.figure.colorbar(image, label="% of the unit's frames", pad=0.01)

    caption = (
        f"How units line up with the phones of the alignments of {corpus.name}, on the training "
        f"set. {100 * counts.max(axis=0).sum() / counts.sum():.0f}% of the frames lie in their "
        "unit's commonest phone."
    )
    return draw(caption, paint, (9.5, 1.5 + 0.14 * len(phone_names)))
