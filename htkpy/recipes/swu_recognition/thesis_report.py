"""The thesis's tables and figures, with our measurements beside its own."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from htkpy.corpus.corpus import Corpus
from htkpy.recipes.figures import Series, line_chart
from htkpy.recipes.report import Block, Paragraph, Section, Table
from htkpy.recipes.results import Result
from htkpy.recipes.shared.alignments import WordTimes
from htkpy.recipes.shared.recognition import Recognised
from htkpy.recipes.swu_recognition.hybrid import LabellingSettings, Searched
from htkpy.recipes.swu_recognition.thesis import ThesisSystem, TrainingSettings
from htkpy.recipes.swu_recognition.units import Units, UnitSettings
from htkpy.system.training.settings import FeatureSettings, leaves
from htkpy.system.training.tuning import Tuned


class Design(NamedTuple):
    """The settings that make a system. The first two make its units."""

    features: FeatureSettings
    units: UnitSettings
    labelling: LabellingSettings
    training: TrainingSettings

    def changes_from(self, other: "Design") -> dict[str, object]:
        ours, theirs = (dict(leaves(msgspec.to_builtins(d._asdict()))) for d in (self, other))
        return {key: value for key, value in ours.items() if value != theirs[key]}


class ThesisExperiment(NamedTuple):
    result: Result
    design: Design
    times: WordTimes
    units: Units
    searched: Searched | None
    trained: ThesisSystem
    tuned: Tuned
    found: Recognised

    @property
    def size(self) -> int:
        return len(self.units.rows)


# What the thesis measured on its own corpus, by number of units.
_TABLE_9_1 = {30: 40.0, 50: 75.0, 70: 79.3, 90: 76.2, 150: 75.8}
_TABLE_9_2 = {  # sentences correct, words correct, accuracy
    30: (0.0, 28.25, 18.5),
    50: (8.73, 24.89, 20.46),
    70: (16.1, 40.35, 34.08),
    90: (14.18, 37.11, 33.86),
    150: (12.36, 31.49, 29.11),
}
_OTHER_CORPUS = (
    "† The thesis's own figures, measured on another corpus: five hours of Arabic television "
    "news, which is not public. They show its trend, and cannot be compared with ours."
)


def thesis_notes(experiments: Sequence[ThesisExperiment]) -> list[str]:
    notes = []
    for experiment in experiments:
        found = experiment.found
        vocabulary = (
            "The thesis's method can pronounce only the words that it heard in training: "
            f"{found.vocabulary:,} here. {found.oov_rate:.2f}% of the test words are out of "
            f"that vocabulary. The language model is '{found.lm}'."
        )
        notes += [experiment.times.note, vocabulary, experiment.tuned.note]
    return list(dict.fromkeys(notes))


def thesis_sections(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Section]:
    """The tables by size have the first experiment, and those that differ from it in size alone."""
    first = experiments[0].design
    sweep = [e for e in experiments if e.design.changes_from(first).keys() <= {"units.count"}]
    ordered = sorted(sweep, key=lambda experiment: experiment.size)
    return [
        Section("Word recognition", _word_recognition(ordered, corpus)),
        Section("Unit transcription", _unit_transcription(ordered, corpus)),
        Section("LVQ training", _lvq_training(ordered)),
        Section("Dictionaries", _dictionaries(ordered)),
    ]


def _word_recognition(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    rows = []
    for experiment in experiments:
        counts, theirs = experiment.result.counts, _TABLE_9_2.get(experiment.size, (None,) * 3)
        figures = counts.sentence_accuracy, counts.correct, counts.accuracy, *theirs
        rows.append((experiment.result.name, str(experiment.size), *map(_percent, figures)))
    ours = "Sentences correct", "Words correct", "Accuracy"
    header = ("Experiment", "Units", *ours, *(f"Thesis: {name.lower()} †" for name in ours))
    sizes, results = [e.size for e in experiments], [e.result for e in experiments]
    _, correct, accuracy = zip(*_TABLE_9_2.values(), strict=True)
    series = [
        Series(
            "Accuracy", sizes, [r.counts.accuracy for r in results], [r.interval for r in results]
        ),
        Series("Words correct", sizes, [r.counts.correct for r in results]),
        Series("Thesis: accuracy †", list(_TABLE_9_2), accuracy, from_paper=True),
        Series("Thesis: words correct †", list(_TABLE_9_2), correct, from_paper=True),
    ]
    caption = f"Figure 9-11 on {corpus.name}. Bars are 95% intervals."
    return [
        Table(f"Table 9-2 on {corpus.name}, %", header, rows),
        line_chart(caption, series, "Units", "Word recognition, %"),
        Paragraph(_OTHER_CORPUS),
    ]


def _unit_transcription(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    sizes = [experiment.size for experiment in experiments]
    frames = [experiment.units.agreement.frame_accuracy for experiment in experiments]
    labels = [experiment.units.agreement.label_accuracy for experiment in experiments]
    rows = [
        (experiment.result.name, str(size), *map(_percent, (*ours, _TABLE_9_1.get(size))))
        for experiment, size, *ours in zip(experiments, sizes, frames, labels, strict=True)
    ]
    series = [
        Series("Frames", sizes, frames),
        Series("Labels", sizes, labels),
        Series("Thesis †", list(_TABLE_9_1), list(_TABLE_9_1.values()), from_paper=True),
    ]
    header = ("Experiment", "Units", "Frame accuracy", "Label accuracy", "Thesis †")
    return [
        Paragraph(
            "The LVQ codebooks transcribe the test set, and the nearest k-means centre is the "
            "reference. So this measures how well one labelling copies the other, and not how "
            "useful the units are. Label accuracy is counted after repeats are merged."
        ),
        Table(f"Table 9-1 on {corpus.name}, %", header, rows),
        line_chart(f"Figure 9-1 on {corpus.name}", series, "Units", "Unit accuracy, %"),
        Paragraph(_OTHER_CORPUS),
    ]


def _lvq_training(experiments: Sequence[ThesisExperiment]) -> list[Block]:
    blocks: list[Block] = [
        Paragraph(
            "Table 8-1, on the training set. A is a unit's own frames and B is all others. "
            "Accuracy is the share of A that stays in A. The thesis has 96.12% on its corpus."
        )
    ]
    header = (
        "Unit",
        "A codewords",
        "B codewords",
        "A frames",
        "A taken for B",
        "B taken for A",
        "Accuracy",
    )
    for experiment in experiments:
        rows = [
            (row.name, *(f"{n:,}" for n in row[1:]), _percent(100 - 100 * row.misses / row.members))
            for row in experiment.units.rows
        ]
        caption = (
            f"{experiment.result.name}: weighted average {experiment.units.training_accuracy:.2f}%"
        )
        blocks.append(Table(caption, header, rows, folded=True))
    return blocks


def _dictionaries(experiments: Sequence[ThesisExperiment]) -> list[Block]:
    header = (
        "Experiment",
        "Pronunciations",
        "Mean length in units",
        "Grammar scale",
        "Word penalty",
    )
    rows = [
        (
            *(e.result.name, f"{e.trained.pronunciations:,}", f"{e.trained.mean_length:.1f}"),
            *(f"{weight:g}" for weight in e.found.weights),
        )
        for e in experiments
    ]
    shown = experiments[len(experiments) // 2]
    caption = f"Some pronunciations of the commonest words in {shown.result.name}"
    return [
        Table("Each spoken word gives a pronunciation", header, rows),
        Table(caption, ("Word", "Units"), shown.trained.examples, text_columns=2),
    ]


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"
