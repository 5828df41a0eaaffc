"""The tables and figures of chapter 4, and the alignments that they count."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

import numpy as np

from htkpy._types import StrPath
from htkpy.data.labels import Transcription, join_context
from htkpy.data.ngram import NGramModel
from htkpy.data.tiers import Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming
from htkpy.formats.arpa import write_arpa
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.files import write_bytes
from htkpy.formats.label_sources import SphinxOptions
from htkpy.formats.spreadsheets import write_table
from htkpy.lexicon.statistics import PhoneStatistics
from htkpy.lm.bigram import backoff_bigram
from htkpy.recipes.report import Axes, Figure, Table, draw, name_columns

Phones: TypeAlias = Mapping[str, PhoneStatistics]
Rows: TypeAlias = list[Sequence[str | float]]
"""The first is the heading."""
_Measure = Callable[[PhoneStatistics], float]
_MOST_BARS, _PANELS, _PANELS_ACROSS = 80, 20, 5
_BARS: dict[str, tuple[str, str, _Measure]] = {
    "mean-length": ("4-2, upper", "Mean length in frames", lambda p: p.mean),
    "frequency": ("4-2, lower", "Occurrences", lambda p: p.frequency),
    "probability": ("4-4", "Probability", lambda p: p.probability),
    "by-mean": ("4-5", "Mean length in frames", lambda p: p.mean),
    "by-median": ("4-6", "Median length in frames", lambda p: p.median),
    "by-mode": ("4-7", "Commonest length in frames", lambda p: p.mode),
    "triphones": ("4-8", "Different triphones", lambda p: len(p.triphones)),
}


def save_tables(
    folder: Path,
    alignments: Sequence[Transcription],
    phones: Phones,
    longest: int,
    discount: float = 0.5,
    cutoff: int = 0,
) -> NGramModel:
    """Write each table as CSV. The bigram is also written as ARPA, and returned."""
    sentences = (alignment.names for alignment in alignments)
    bigram = backoff_bigram(sentences, phones, discount=discount, cutoff=cutoff)
    write_arpa(folder / "bigram.arpa", bigram)
    tables = {
        "phones": summary(phones),
        "lengths": length_probabilities(phones, longest),
        "bigram": bigrams(bigram),
        "triphones": triphones(phones),
        "clusters": clusters(phones),
    }
    for name, rows in tables.items():
        write_table(folder / f"{name}.csv", rows)
    return bigram


def summary(phones: Phones) -> Rows:
    """Tables 4-3 and 4-5."""
    heading = "phone count probability min max mean deviation mode median triphones states"
    rows: Rows = [heading.split()]
    for name, p in phones.items():
        lengths = p.shortest, p.longest, round(p.mean, 2), round(p.deviation, 2), p.mode, p.median
        counts = p.frequency, round(p.probability, 6)
        rows.append((name, *counts, *lengths, len(p.triphones), p.suggested_states))
    return rows


def length_probabilities(phones: Phones, longest: int) -> Rows:
    """Table 4-6. The last row also holds all greater lengths."""
    columns = [phone.distribution(longest).round(6).tolist() for phone in phones.values()]
    first = min(longest, *(phone.shortest for phone in phones.values()))
    rows = ([n, *(column[n] for column in columns)] for n in range(first, longest + 1))
    return [["frames", *phones], *rows]


def bigrams(model: NGramModel) -> Rows:
    """Table 4-4."""
    pairs: Rows = [(a, b, round(x.log_probability, 4)) for (a, b), x in model.tables[1].items()]
    return [("phone", "next", "log10_probability"), *pairs]


def triphones(phones: Phones) -> Rows:
    rows: Rows = [("phone", "triphone", "count")]
    for name, phone in phones.items():
        rows += [(name, join_context(a, name, b), n) for (a, b), n in phone.triphones.most_common()]
    return rows


def clusters(phones: Phones) -> Rows:
    """Table 5-4: the phones of each median length."""
    rows: Rows = [("phones", "median", "states")]
    ranked = sorted(phones, key=lambda name: int(phones[name].median))
    for median, group in groupby(ranked, lambda name: int(phones[name].median)):
        names = list(group)
        rows.append((" ".join(names), median, phones[names[0]].suggested_states))
    return rows


def shown(caption: str, rows: Rows, text_columns: int = 1, *, folded: bool = False) -> Table:
    """For a page or a terminal."""
    heading, *body = rows
    forms = {"probability": ".4f", "mean": ".2f", "deviation": ".2f", "median": "g"}
    cells = [
        [
            format(cell, forms.get(str(name), ".4f") if isinstance(cell, float) else "")
            for name, cell in zip(heading, row, strict=True)
        ]
        for row in body
    ]
    return Table(caption, list(map(str, heading)), cells, text_columns, folded)


def read_alignments(path: StrPath, tier: str | None, frame_rate: float) -> list[Transcription]:
    """Each utterance's `tier`, or else its phones. Blank labels are left out."""
    how = Conversion(sphinx=SphinxOptions(frame_rate), keep_folders=True)
    alignments = []
    for name, labels in load_labels(path, how).items():
        if isinstance(labels, Transcription):
            if not is_timed(labels):
                raise FormatError(path, f"'{name}' has labels without times, so no lengths")
            labels = Tiers.from_transcription(labels)
        with naming(f"{path}: {name}"):
            chosen = labels[canonical(tier)] if tier else labels.tier_of("phone")
        if chosen and (kept := [x for x in chosen.transcription().labels if x.name.strip()]):
            alignments.append(Transcription(tuple(kept)))
    if not alignments:
        raise FormatError(path, "has no labels to count")
    return alignments


def save_figures(folder: Path, phones: Phones, longest: int) -> dict[str, Figure]:
    """Write each figure as SVG. They are returned by their files' names, in the thesis's order."""
    figures = {name: _bars(phones, *how, name.startswith("by-")) for name, how in _BARS.items()}
    figures["distributions"] = _distributions(phones, longest)
    for name, figure in figures.items():
        write_bytes(folder / f"{name}.svg", figure.svg)
    return dict(sorted(figures.items(), key=lambda item: item[1].caption[: len("Figure 4-2")]))


def _commonest(phones: Phones, count: int) -> list[str]:
    return sorted(sorted(phones, key=lambda name: -phones[name].frequency)[:count])


def _bars(phones: Phones, number: str, quantity: str, measure: _Measure, ranked: bool) -> Figure:
    names = _commonest(phones, _MOST_BARS)
    if ranked:
        names.sort(key=lambda name: measure(phones[name]))

    def paint(axes: Axes) -> None:
        axes.bar(range(len(names)), [measure(phones[name]) for name in names])
        name_columns(axes, names, min(9, 450 / len(names)))
        axes.set(ylabel=quantity, xlim=(-1, len(names)), axisbelow=True)
        axes.grid(axis="y", alpha=0.3)

    which = f", for the {len(names)} commonest" if len(names) < len(phones) else ""
    order = ", in rising order" * ranked
    return draw(f"Figure {number}: {quantity.lower()}{order}{which}", paint, (8.5, 2.8))


def _distributions(phones: Phones, longest: int) -> Figure:
    names = _commonest(phones, _PANELS)
    rows = -(-len(names) // _PANELS_ACROSS)

    def paint(axes: Axes) -> None:
        figure = axes.figure
        axes.remove()
        panels = figure.subplots(rows, _PANELS_ACROSS, sharex=True, sharey=True, squeeze=False)
        for panel, name in zip(panels.flat, names, strict=False):
            panel.stairs(
                phones[name].distribution(longest), np.arange(longest + 2) - 0.5, fill=True
            )
            panel.set_title(name, fontsize=10)
        for panel in panels.flat[len(names) :]:
            panel.set_axis_off()
        figure.supxlabel(f"Length in frames; {longest} also holds all above it", fontsize=10)
        figure.supylabel("Probability", fontsize=10)

    caption = f"Figure 4-3: the lengths of the {len(names)} commonest phones"
    return draw(caption, paint, (8.5, 0.7 + 1.3 * rows))
