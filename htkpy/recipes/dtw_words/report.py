"""The paper's tables and its warping figure, with our measurements."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from htkpy.corpus.corpus import Corpus
from htkpy.errors import some_of
from htkpy.recipes.dtw_words.matching import Enrolled, Matched
from htkpy.recipes.figures import draw
from htkpy.recipes.report import Block, Paragraph, Section, Table
from htkpy.recipes.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAPER = {0: "87.9", 1: "96.8 and 95.9"}
"""Tables 3 to 5, by slope."""


class Experiment(NamedTuple):
    result: Result
    slope: int
    own_voice: bool
    enrolled: Enrolled
    matched: Matched


def sections(experiments: Sequence[Experiment], corpus: Corpus) -> list[Section]:
    return [
        Section("Beside the paper", _beside_paper(experiments, corpus)),
        Section("Warping paths", _paths(experiments)),
        Section("Memory", _memory(experiments)),
        Section("Each word", [_per_word(experiment.result) for experiment in experiments]),
    ]


def _beside_paper(experiments: Sequence[Experiment], corpus: Corpus) -> list[Block]:
    header = ("Experiment", "Templates from", "Slope constraint", "Accuracy", "Paper †")
    rows = [
        (
            *(e.result.name, "the speaker" if e.own_voice else "other speakers", str(e.slope)),
            *(f"{e.result.counts.accuracy:.1f}", _PAPER[e.slope] if e.own_voice else "–"),
        )
        for e in experiments
    ]
    return [
        Table(f"Words recognised on {corpus.name}, %", header, rows, text_columns=2),
        Paragraph(
            "† The paper's own figures, measured on another corpus: one Lebanese speaker saying "
            "seven words, with three templates of each. They cannot be compared with ours."
        ),
    ]


def _paths(experiments: Sequence[Experiment]) -> list[Block]:
    example = experiments[0].matched.example
    shown = [e for e in experiments if e.matched.path and e.matched.example == example]

    def paint(axes: "Axes") -> None:
        for experiment in shown:
            path = experiment.matched.path
            axes.plot(*zip(*path, strict=True), ".-", alpha=0.8, label=experiment.result.name)
        axes.set(xlabel="Frame of the recording", ylabel="Frame of the template", aspect="equal")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    caption = f"Figure 9: {example} warped to its nearest template in each experiment"
    return [draw(caption, paint, (7.5, 4.2))] if shown else [Paragraph("Nothing matched.")]


def _memory(experiments: Sequence[Experiment]) -> list[Block]:
    header = ("Experiment", "Templates", "Frames", "Raw, kB", "Quantised, kB", "Saved, %")
    enrolled = {experiment.result.name: experiment.enrolled for experiment in experiments}
    rows = [
        (
            *(name, f"{e.templates:,.0f}", f"{e.frames:,.0f}"),
            *(f"{size / 1000:,.1f}" for size in (e.raw_bytes, e.stored_bytes)),
            f"{100 - 100 * e.stored_bytes / e.raw_bytes:.1f}",
        )
        for name, e in enrolled.items()
    ]
    return [
        Paragraph(
            "Raw templates take four bytes a value. Quantised ones take the codebook, and one "
            "byte a frame for up to 256 codewords. The JSON files spell these out, and are larger."
        ),
        Table("The templates that one recording is matched to", header, rows),
    ]


def _per_word(result: Result) -> Table:
    heard: dict[str, Counter[str]] = {}
    for pairs in result.alignments.values():
        for said, found in pairs:
            heard.setdefault(said or "", Counter())[found or "nothing"] += 1
    rows = []
    for word, counts in sorted(heard.items(), key=lambda item: item[1][item[0]] / item[1].total()):
        right, total = counts[word], counts.total()
        others = some_of([other for other, _ in counts.most_common() if other != word])
        rows.append(
            (word, others, *map(str, (total, right, total - right)), f"{100 * right / total:.1f}")
        )
    header = ("Word", "Taken for", "Utterances", "Correct", "Wrong", "Accuracy, %")
    return Table(f"Tables 3 to 5 for {result.name}, worst word first", header, rows, 2, folded=True)
