"""`report.html`: one page that needs no other file."""

import base64
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from htkpy._shipped_files import render
from htkpy._version import __version__
from htkpy.corpus.corpus import Corpus, speakers_of, vocabulary_of
from htkpy.formats.text import write_text
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Block, Paragraph, Section, Table
from htkpy.recipes.results import unanswered_note
from htkpy.recipes.settings import RecipeFile
from htkpy.scoring.alignment import Pair
from htkpy.system.training.preparation import SET_ASIDE_FILE
from htkpy.system.training.settings import leaves
from htkpy.system.training.stages import Run

_MEASURES = (
    "Correct is H / N and accuracy is (H − I) / N, for hits, deletions, substitutions and "
    "insertions against N reference labels."
)
_INTERVALS = "Intervals come from resampling the test utterances."


def write_report(
    path: Path,
    recipe: Recipe[Any],
    file: RecipeFile,
    outcome: Outcome,
    table: Table,
    run: Run,
) -> None:
    corpus = run.corpus
    results: list[Block] = [table]
    if outcome.results:
        results.append(Paragraph(_INTERVALS if outcome.table else f"{_MEASURES} {_INTERVALS}"))
    if note := unanswered_note(outcome.results):
        results.append(Paragraph(note))
    sections = [
        Section("Results", results),
        Section(
            "What was run",
            [_corpus_table(corpus), *map(Paragraph, outcome.notes), *_set_aside(run)],
        ),
        *outcome.sections,
    ]
    if outcome.results:
        worst = max(outcome.results, key=lambda result: result.counts.accuracy).worst()
        sections += [Section("Worst errors", [worst])] if worst.utterances else []
    record: list[Block] = [_settings_table(file)]
    if rows := [(stage, text) for stage, texts in run.warnings.items() for text in texts]:
        record.append(Table(f"Warnings ({len(rows)})", ("Stage", "Warning"), rows, 2, folded=True))
    page = render(
        "report.html.j2",
        recipe=recipe,
        name=file.name,
        corpus=corpus,
        version=__version__,
        sections=[*sections, Section("Record", record)],
        base64=lambda data: base64.b64encode(data).decode(),
        direction=_direction,
    )
    write_text(path, page)


def _corpus_table(corpus: Corpus) -> Table:
    rows = []
    for name, part in (("train", corpus.train), ("dev", corpus.dev), ("test", corpus.scored)):
        words = sum(len(utterance.words) for utterance in part)
        sizes = len(speakers_of(part)), len(part), words, len(vocabulary_of(part))
        rows += [(name, *(f"{size:,}" for size in sizes))] if part else []
    header = ("Set", "Speakers", "Utterances", "Words", "Word types")
    return Table(f"{corpus.name}, in the {corpus.layout} layout", header, rows)


def _set_aside(run: Run) -> list[Block]:
    if not (rows := run.set_aside):
        return []
    scoring = " The words of those in the test set count as deleted." * bool(run.corpus.lost)
    return [
        Paragraph(f"Some recordings could not be used. {SET_ASIDE_FILE} lists them too.{scoring}"),
        Table(f"Set aside ({len(rows)})", ("Utterance", "Set", "Cause"), rows, 3, len(rows) > 20),
    ]


def _settings_table(file: RecipeFile) -> Table:
    common = dict(leaves(file.settings))
    rows = [("all", key, str(value)) for key, value in common.items()]
    for name, own in file.experiments.items():
        rows += [(name, key, str(value)) for key, value in leaves(own) if value != common[key]]
    return Table("Settings", ("Experiment", "Setting", "Value"), rows, 3, folded=True)


def _direction(pairs: Sequence[Pair]) -> str:
    letters = (letter for pair in pairs for word in pair for letter in word or "")
    return "rtl" if any(unicodedata.bidirectional(c) in ("R", "AL") for c in letters) else "ltr"
