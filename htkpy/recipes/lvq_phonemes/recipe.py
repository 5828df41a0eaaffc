"""The experiments of `lvq-phonemes`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from htkpy.corpus.corpus import Corpus
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Block, Paragraph, Section, Table
from htkpy.recipes.results import Result
from htkpy.recipes.shared.phone_codebooks import (
    Codebooks,
    LvqSettings,
    Transcribed,
    codebooks_for,
    transcribe_by_activation,
)
from htkpy.recipes.shared.phone_results import (
    ALIGNMENT_FEATURES,
    OTHER_CORPUS,
    SCORING_NOTE,
    confusion_blocks,
    nahar_chapter,
    phone_result,
)
from htkpy.recipes.shared.phone_times import PhoneTimes, phone_times_for
from htkpy.system.training.features import features_for
from htkpy.system.training.stages import Run

_THESIS = {
    # Its table, its training accuracy (Table 6-5) and its test figure (section 6.8).
    "dependent": ("6-3", "90.00", "–"),
    "independent": ("6-4", "98.49", "72"),
}


class _Experiment(NamedTuple):
    result: Result
    training: str
    codebooks: Codebooks
    heard: Transcribed


def _run(run: Run, experiments: Mapping[str, LvqSettings]) -> Outcome:
    times = phone_times_for(run, features_for(run, ALIGNMENT_FEATURES))
    done = [_experiment(run, name, settings, times) for name, settings in experiments.items()]
    sections = [
        Section("On the test set", _on_test(done, run.corpus)),
        Section("On the training set", _on_training(done, run.corpus)),
        Section("Confusions", confusion_blocks(done[-1].result)),
    ]
    return Outcome([e.result for e in done], sections, [times.note, SCORING_NOTE])


def _experiment(run: Run, name: str, settings: LvqSettings, times: PhoneTimes) -> _Experiment:
    books = codebooks_for(run, times, settings)
    heard = run.stage(f"{name}/test", transcribe_by_activation, times, books)
    result = phone_result(
        *(
            name,
            run.corpus,
            times,
            heard.labels,
            books.earlier_seconds + books.seconds + heard.seconds,
        ),
        frame_accuracy=round(heard.frame_accuracy, 2),
        training_frame_accuracy=round(books.training_accuracy, 2),
        training_frames=sum(row.members for row in books.rows.values()),
        codewords=sum(row.codewords for row in books.rows.values()),
    )
    return _Experiment(result, settings.training, books, heard)


def _on_test(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    rows = [
        (
            *(result.name, f"{heard.frame_accuracy:.2f}"),
            *(
                f"{result.counts.correct:.2f}",
                f"{result.counts.accuracy:.2f}",
                _THESIS[training][2],
            ),
        )
        for result, training, _, heard in experiments
    ]
    header = ("Experiment", "Frame accuracy", "Labels correct", "Label accuracy", "Thesis †")
    return [
        Paragraph(
            "Each frame takes the phone of the highest activation value. Frame accuracy counts "
            "silence too. Labels are runs of frames with one phone, so every stray frame is an "
            "insertion, and label accuracy can fall below zero. The recipe lvq-hmm removes them. "
            "The thesis does not say which of the three measures its figure is."
        ),
        Table(f"Section 6.8 on {corpus.name}, %", header, rows),
        OTHER_CORPUS,
    ]


def _on_training(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    summary = [
        (
            *(result.name, f"{result.details['training_frames']:,}"),
            *(f"{books.training_accuracy:.2f}", _THESIS[training][1]),
        )
        for result, training, books, _ in experiments
    ]
    blocks: list[Block] = [
        Paragraph(
            "These are the frames that LVQ learned from, so they overstate what it can do. A is a "
            "phone's own frames, B is all others, and accuracy is the share of A that stays in A. "
            "In dependent training a phone competes with a codebook of B. In independent training "
            "it competes with every other phone's codebook."
        ),
        Table(
            f"Table 6-5 on {corpus.name}, %",
            ("Experiment", "Frames", "Frame accuracy", "Thesis †"),
            summary,
        ),
    ]
    header = ("Phone", "Codewords", "A frames", "A taken for B", "B taken for A", "Accuracy")
    for result, training, books, _ in experiments:
        rows = [
            (phone, *(f"{n:,}" for n in row), f"{100 - 100 * row.misses / row.members:.2f}")
            for phone, row in books.rows.items()
        ]
        blocks.append(
            Table(f"Table {_THESIS[training][0]}: {result.name}", header, rows, folded=True)
        )
    return [*blocks, OTHER_CORPUS]


RECIPE = Recipe(
    title="Phone recognition by learning vector quantisation",
    paper=nahar_chapter(6),
    settings=LvqSettings,
    run=_run,
)
