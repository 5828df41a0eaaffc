"""The thesis's tables and figures with our measurements, and what one change to its method does."""

from collections.abc import Sequence

from htkpy.corpus.corpus import Corpus
from htkpy.recipes.report import Block, Sections, Series, Table, line_chart, significance
from htkpy.recipes.shared.phones import NAHARS_CORPUS
from htkpy.recipes.shared.recognition import WEIGHT_HEADINGS
from htkpy.recipes.swu_recognition.thesis import ThesisExperiment

# What the thesis measured on its own corpus, by number of units.
_TABLE_9_1 = {30: 40.0, 50: 75.0, 70: 79.3, 90: 76.2, 150: 75.8}
_TABLE_9_2 = {  # sentences correct, words correct, accuracy
    30: (0.0, 28.25, 18.5),
    50: (8.73, 24.89, 20.46),
    70: (16.1, 40.35, 34.08),
    90: (14.18, 37.11, 33.86),
    150: (12.36, 31.49, 29.11),
}


def thesis_sections(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> Sections:
    """The tables by size have the first experiment, and those that differ from it in size alone."""
    first = experiments[0].design
    sweep = [e for e in experiments if e.design.changes_from(first).keys() <= {"units.count"}]
    ordered = sorted(sweep, key=lambda experiment: experiment.size)
    return {
        "Word recognition": _word_recognition(ordered, corpus),
        "Unit transcription": _unit_transcription(ordered, corpus),
        "LVQ training": _lvq_training(ordered),
        "Dictionaries": _dictionaries(ordered),
        "One change at a time": _changes(experiments, corpus),
        "Cepstra and distances": _clusterings(experiments),
        "The search over units": _searches(experiments, corpus),
    }


def _word_recognition(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    rows = []
    for experiment in experiments:
        counts, theirs = experiment.result.counts, _TABLE_9_2.get(experiment.size, (None,) * 3)
        figures = counts.sentence_accuracy, counts.correct, counts.accuracy, *theirs
        rows.append((experiment.result.name, experiment.size, *figures))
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
        (NAHARS_CORPUS),
    ]


def _unit_transcription(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    sizes = [experiment.size for experiment in experiments]
    frames = [experiment.units.agreement.frame_accuracy for experiment in experiments]
    labels = [experiment.units.agreement.label_accuracy for experiment in experiments]
    rows = [
        (experiment.result.name, size, *ours, _TABLE_9_1.get(size))
        for experiment, size, *ours in zip(experiments, sizes, frames, labels, strict=True)
    ]
    series = [
        Series("Frames", sizes, frames),
        Series("Labels", sizes, labels),
        Series("Thesis †", list(_TABLE_9_1), list(_TABLE_9_1.values()), from_paper=True),
    ]
    header = ("Experiment", "Units", "Frame accuracy", "Label accuracy", "Thesis †")
    return [
        (
            "The LVQ codebooks transcribe the test set, and the nearest k-means centre is the "
            "reference. So this measures how well one labelling copies the other, and not how "
            "useful the units are. Label accuracy is counted after repeats are merged."
        ),
        Table(f"Table 9-1 on {corpus.name}, %", header, rows),
        line_chart(f"Figure 9-1 on {corpus.name}", series, "Units", "Unit accuracy, %"),
        (NAHARS_CORPUS),
    ]


def _lvq_training(experiments: Sequence[ThesisExperiment]) -> list[Block]:
    blocks: list[Block] = [
        (
            "Table 8-1, on the training set. A is a unit's own frames and B is all others. "
            "Accuracy is the share of A that stays in A. The thesis has 96.12% on its corpus."
        )
    ]
    errors = "A frames", "A taken for B", "B taken for A", "Accuracy"
    header = ("Unit", "A codewords", "B codewords", *errors)
    for e in experiments:
        rows = [(*row, 100 - 100 * row.misses / row.members) for row in e.units.rows]
        caption = f"{e.result.name}: weighted average {e.units.training_accuracy:.2f}%"
        blocks.append(Table(caption, header, rows, folded=True))
    return blocks


def _dictionaries(experiments: Sequence[ThesisExperiment]) -> list[Block]:
    header = ("Experiment", "Pronunciations", "Mean length in units", *WEIGHT_HEADINGS)
    rows = [
        (
            e.result.name,
            e.trained.pronunciations,
            f"{e.trained.mean_length:.1f}",
            *e.found.weight_cells,
        )
        for e in experiments
    ]
    shown = experiments[len(experiments) // 2]
    caption = f"Some pronunciations of the commonest words in {shown.result.name}"
    return [
        Table("Each spoken word gives a pronunciation", header, rows),
        Table(caption, ("Word", "Units"), shown.trained.examples, text_columns=2),
    ]


def _changes(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    """Each experiment against every earlier one that differs in one setting, other than size."""
    rows, plain = [], {e.size: e for e in reversed(experiments)}
    for place, after in enumerate(experiments):
        for before in experiments[:place]:
            changes = after.design.changes_from(before.design)
            rival = before is plain[after.size] or bool(before.searched and after.searched)
            if rival and len(changes) == 1 and "units.count" not in changes:
                names = after.result.name, before.result.name, "{} = {}".format(*changes.popitem())
                test = significance(after.result.against(before.result))
                rows.append((*names, after.result.counts.accuracy, *test))
    header = ("Experiment", "Against", "Setting", "Accuracy", "Gain", "95% interval", "p")
    caption = f"Word accuracy on {corpus.name}, %, with a paired bootstrap over utterances"
    return [Table(caption, header, rows, text_columns=3)] if rows else []


def _clusterings(experiments: Sequence[ThesisExperiment]) -> list[Block]:
    if len({(e.design.units.space, e.design.units.distance) for e in experiments}) < 2:
        return []
    first = {e.units.key: e for e in reversed(experiments)}
    rows = [
        (
            *(e.result.name, e.design.units.space, e.design.units.distance),
            "–" if e.units.c0_share is None else f"{e.units.c0_share:.1f}",
            *(f"{x:.1f}" for x in (e.units.unexplained, *e.units.agreement[:2])),
        )
        for e in experiments
        if first[e.units.key] is e
    ]
    header = (
        *("Experiment", "Cepstra", "Distance", "Variance in c0", "Variance left in the cells"),
        *("Frame accuracy", "Label accuracy"),
    )
    return [
        Table("Sections 8.4 and 8.5, %", header, rows, text_columns=3),
        (
            "The thesis found that Euclidean distance leaves the least error. If the error is the "
            "variance left in the cells, that is what Euclidean k-means minimises, so word "
            "accuracy is the fairer test. LVQ is Euclidean whatever k-means used."
        ),
    ]


def _searches(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    rows = []
    for e in experiments:
        if e.searched:
            pairs = zip(e.units.agreement, e.searched.agreement, strict=True)
            figures = (value for pair in pairs for value in pair)
            rows.append((e.result.name, *figures, f"{e.searched.single_frames} of {e.size}"))
    measures = "Frame accuracy", "Label accuracy", "Frames a label"
    both = (text for measure in measures for text in (f"{measure}: LVQ", "Searched"))
    caption = f"Sections 8.9 to 8.11 on {corpus.name}: unit accuracy before and after the search, %"
    blocks: list[Block] = [
        Table(caption, ("Experiment", *both, "Units with no lower limit"), rows),
        (
            "The reference is the nearest k-means centre of each frame, so any smoothing moves "
            "away from it. Neighbouring units differ so little by equation 7-2 that, with the "
            "thesis's weights, the bigram and the priors can outweigh the sound. "
            "A unit that once lasted one frame in training has no lower limit, and "
            "there the duration function can only shorten. The thesis gives no figure: it says "
            "that this search was not adequate for units."
        ),
    ]
    return blocks if rows else []
