"""The report's tables of experiments that change one thing in the thesis's method."""

from collections.abc import Sequence

from htkpy.corpus.corpus import Corpus
from htkpy.recipes.report import Block, Paragraph, Section, Table
from htkpy.recipes.swu_recognition.thesis_report import ThesisExperiment
from htkpy.scoring.significance import paired_bootstrap


def comparison_sections(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Section]:
    parts = {
        "One change at a time": _changes(experiments, corpus),
        "Cepstra and distances": _clusterings(experiments),
        "The search over units": _searches(experiments, corpus),
    }
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _changes(experiments: Sequence[ThesisExperiment], corpus: Corpus) -> list[Block]:
    """Each experiment against every earlier one that differs in one setting, other than size."""
    rows, plain = [], {e.size: e for e in reversed(experiments)}
    for place, after in enumerate(experiments):
        for before in experiments[:place]:
            changes = after.design.changes_from(before.design)
            rival = before is plain[after.size] or bool(before.searched and after.searched)
            if rival and len(changes) == 1 and "units.count" not in changes:
                rows.append(_change_row(before, after, *changes.popitem()))
    header = ("Experiment", "Against", "Setting", "Accuracy", "Gain", "95% interval", "p")
    caption = f"Word accuracy on {corpus.name}, %, with a paired bootstrap over utterances"
    return [Table(caption, header, rows, text_columns=3)] if rows else []


def _change_row(
    before: ThesisExperiment, after: ThesisExperiment, key: str, value: object
) -> tuple[str, ...]:
    first, second = (list(e.result.by_utterance.values()) for e in (before, after))
    gain, low, high, p = paired_bootstrap(first, second)
    names = after.result.name, before.result.name, f"{key} = {value}"
    accuracy = f"{after.result.counts.accuracy:.2f}"
    return (*names, accuracy, f"{gain:+.2f}", f"{low:+.1f} to {high:+.1f}", f"{p:.3f}")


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
        Paragraph(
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
            figures = (f"{value:.2f}" for pair in pairs for value in pair)
            rows.append((e.result.name, *figures, f"{e.searched.single_frames} of {e.size}"))
    measures = "Frame accuracy", "Label accuracy", "Frames a label"
    both = (text for measure in measures for text in (f"{measure}: LVQ", "Searched"))
    caption = f"Sections 8.9 to 8.11 on {corpus.name}: unit accuracy before and after the search, %"
    blocks: list[Block] = [
        Table(caption, ("Experiment", *both, "Units with no lower limit"), rows),
        Paragraph(
            "The reference is the nearest k-means centre of each frame, so any smoothing moves "
            "away from it. Neighbouring units differ so little by equation 7-2 that, with the "
            "thesis's weights, the bigram and the priors can outweigh the sound. "
            "A unit that once lasted one frame in training has no lower limit, and "
            "there the duration function can only shorten. The thesis gives no figure: it says "
            "that this search was not adequate for units."
        ),
    ]
    return blocks if rows else []
