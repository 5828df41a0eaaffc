"""The tables of chapter 4, as rows under a heading, and the alignments that they count."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

from htkpy._types import StrPath
from htkpy.data.labels import Transcription, join_context
from htkpy.data.ngram import NGramModel
from htkpy.data.tiers import Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming
from htkpy.formats.arpa import write_arpa
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.label_sources import SphinxOptions
from htkpy.formats.spreadsheets import write_table
from htkpy.lexicon.statistics import PhoneStatistics
from htkpy.lm.bigram import backoff_bigram
from htkpy.recipes.report import Table

Phones: TypeAlias = Mapping[str, PhoneStatistics]
Rows: TypeAlias = list[Sequence[str | float]]
"""The first is the heading."""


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
