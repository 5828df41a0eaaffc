"""The experiments of `lvq-phonemes`."""

from collections.abc import Sequence
from typing import NamedTuple

from htkpy.corpus.corpus import Corpus
from htkpy.recipes.recipe import Result
from htkpy.recipes.report import Block, Sections, Table
from htkpy.recipes.shared.alignments import PhoneTimes
from htkpy.recipes.shared.phone_codebooks import (
    FramePhones,
    LvqSettings,
    PhoneCodebooks,
    codebooks_for,
    transcribe_test,
)
from htkpy.recipes.shared.phones import (
    NAHARS_CORPUS,
    confusion_blocks,
    nahar_chapter,
    phone_recipe,
    phone_result,
)
from htkpy.system.training.stages import Run

_THESIS = {
    # Its table, its training accuracy (Table 6-5) and its test figure (section 6.8).
    "dependent": ("6-3", "90.00", "–"),
    "independent": ("6-4", "98.49", "72"),
}


class _Experiment(NamedTuple):
    result: Result
    training: str
    codebooks: PhoneCodebooks
    heard: FramePhones


def _experiment(run: Run, name: str, settings: LvqSettings, times: PhoneTimes) -> _Experiment:
    books = codebooks_for(run, times, settings)
    heard = run.stage(f"{name}/test", transcribe_test, times, books)
    seconds = books.earlier_seconds + books.seconds + heard.seconds
    result = phone_result(
        *(name, times.of(run.corpus.test), heard.labels, seconds),
        frame_accuracy=round(heard.frame_accuracy, 2),
        training_frame_accuracy=round(books.training_accuracy, 2),
        training_frames=sum(row.members for row in books.rows.values()),
        codewords=sum(row.codewords for row in books.rows.values()),
    )
    return _Experiment(result, settings.training, books, heard)


def _sections(done: Sequence[_Experiment], _: PhoneTimes, corpus: Corpus) -> Sections:
    return {
        "On the test set": _on_test(done, corpus),
        "On the training set": _on_training(done, corpus),
        "Confusions": confusion_blocks(done[-1].result),
    }


def _on_test(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    rows = [
        (r.name, heard.frame_accuracy, r.counts.correct, r.counts.accuracy, _THESIS[training][2])
        for r, training, _, heard in experiments
    ]
    header = ("Experiment", "Frame accuracy", "Labels correct", "Label accuracy", "Thesis †")
    return [
        (
            "Each frame takes the phone of the highest activation value. Frame accuracy counts "
            "silence too. Labels are runs of frames with one phone, so every stray frame is an "
            "insertion, and label accuracy can fall below zero. The recipe lvq-hmm removes them. "
            "The thesis does not say which of the three measures its figure is."
        ),
        Table(f"Section 6.8 on {corpus.name}, %", header, rows),
        NAHARS_CORPUS,
    ]


def _on_training(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    summary = [
        (r.name, f"{r.details['training_frames']:,}", books.training_accuracy, _THESIS[training][1])
        for r, training, books, _ in experiments
    ]
    header: tuple[str, ...] = ("Experiment", "Frames", "Frame accuracy", "Thesis †")
    blocks: list[Block] = [
        (
            "These are the frames that LVQ learned from, so they overstate what it can do. A is a "
            "phone's own frames, B is all others, and accuracy is the share of A that stays in A. "
            "In dependent training a phone competes with a codebook of B. In independent training "
            "it competes with every other phone's codebook."
        ),
        Table(f"Table 6-5 on {corpus.name}, %", header, summary),
    ]
    header = ("Phone", "Codewords", "A frames", "A taken for B", "B taken for A", "Accuracy")
    for result, training, books, _ in experiments:
        rows = [(p, *row, 100 - 100 * row.misses / row.members) for p, row in books.rows.items()]
        caption = f"Table {_THESIS[training][0]}: {result.name}"
        blocks.append(Table(caption, header, rows, folded=True))
    return [*blocks, NAHARS_CORPUS]


_TITLE = "Phone recognition by learning vector quantisation"
RECIPE = phone_recipe(_TITLE, nahar_chapter(6), LvqSettings, _experiment, _sections)
