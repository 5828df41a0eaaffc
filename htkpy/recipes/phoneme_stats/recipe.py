"""The tables and figures of `phoneme-stats`."""

from collections.abc import Mapping
from typing import Annotated

import msgspec

from htkpy.lexicon.statistics import phone_statistics
from htkpy.recipes.phoneme_stats import tables
from htkpy.recipes.phoneme_stats.tables import Phones, save_figures, shown
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Block, Sections, Table
from htkpy.recipes.shared.alignments import phone_times_for
from htkpy.recipes.shared.phones import NAHARS_CORPUS, is_thesis_phone_set, nahar_chapter
from htkpy.system.training.features import PERIOD
from htkpy.system.training.settings import Settings, Whole
from htkpy.system.training.stages import Run

# Table 4-3 of the thesis: each phone's probability in percent, mean length and median length.
_TABLE_4_3 = """
    AA: .79 8.28 8, AH: .3 8.23 8, IH 9.7 5.32 5, IY 2.1 8.57 7, IX .39 8.77 8, AE 13.19 5.66 5,
    AA 1.65 5.71 5, AH .5 6.19 6, UH 2.82 5.66 5, UW 1.22 8.03 7, UX 1.07 5.38 5, AW .27 10.04 10,
    E 5.83 5.71 4, AY .38 11 10, B 2.16 6.64 6, T 4.57 7.61 7, TH .56 9.33 9, JH .79 9.12 9,
    HH .92 9.98 10, KH .6 9.91 10, D 2.03 6.88 6, DH .31 6.09 6, R 3.51 6.27 5, Z .47 9.8 9,
    S 1.86 9.73 10, SS .61 10.66 10, SH .75 10.98 11, DD .39 7.04 6, TT .62 8.28 7, DH2 .1 6.8 6,
    AI 2.35 8.31 8, GH .22 7.63 7, F 1.78 8.47 8, Q 1.4 9.66 9, K 1.14 9.28 9, L 6.62 5.54 5,
    M 4.42 6.71 6, N 4.33 6.85 5, H 2.38 8.82 6, W 2.02 8.48 7, Y 2.35 7.8 7, AE: 3.88 8.12 7
"""


class StatsSettings(Settings, frozen=True):
    longest: Annotated[int, msgspec.Meta(ge=1, le=10_000)]
    discount: Annotated[float, msgspec.Meta(ge=0, lt=1)]
    cutoff: Whole


def _run(run: Run, experiments: Mapping[str, StatsSettings]) -> Outcome:
    times = phone_times_for(run)
    alignments = [labels for _, labels in times.of(run.corpus.train)]
    phones = phone_statistics(alignments, PERIOD)
    sections: Sections = {}
    for name, s in experiments.items():
        folder = run.out / name
        bigram = tables.save_tables(folder, alignments, phones, s.longest, s.discount, s.cutoff)
        lengths = tables.length_probabilities(phones, s.longest)
        sections[f"Figures and tables of {name}"] = [
            *save_figures(folder, phones, s.longest).values(),
            shown("Table 5-4: clusters, and the states that they suggest", tables.clusters(phones)),
            shown("Table 4-4: the back-off bigram", tables.bigrams(bigram), 2, folded=True),
            shown("Table 4-6: the probability of each length", lengths, folded=True),
        ]
    sections["Beside the thesis"] = _beside_thesis(phones)
    notes = times.note, "Only the training set is counted. Each table is also saved as CSV."
    caption = f"Tables 4-3 and 4-5 on {run.corpus.name}, in frames of 10 ms"
    return Outcome([], sections, notes, shown(caption, tables.summary(phones)))


def _beside_thesis(phones: Phones) -> list[Block]:
    if not is_thesis_phone_set(phones):
        return [("These are not the thesis's Arabic phones, so its figures are not shown.")]
    rows = [
        (name, *_figures(100 * p.probability, p.mean, p.median), *_figures(*map(float, theirs)))
        for name, *theirs in sorted(map(str.split, _TABLE_4_3.split(",")))
        if (p := phones.get(name))
    ]
    ours = "Share, %", "Mean", "Median"
    header = ("Phone", *ours, *(f"Thesis: {name.lower()} †" for name in ours))
    return [Table("Beside the thesis's Table 4-3", header, rows), NAHARS_CORPUS]


def _figures(share: float, mean: float, median: float) -> tuple[str, str, str]:
    return f"{share:.2f}", f"{mean:.2f}", f"{median:g}"


RECIPE = Recipe(
    title="The frequencies, lengths and contexts of phones",
    paper=nahar_chapter(4),
    settings=StatsSettings,
    run=_run,
)
