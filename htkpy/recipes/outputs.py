"""What a recipe leaves: `results.json`, and `report.html`, a page that needs no other file."""

import base64
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from htkpy._shipped_files import render
from htkpy._version import __version__
from htkpy.corpus.corpus import Corpus, speakers_of, vocabulary_of
from htkpy.errors import some_of
from htkpy.formats.files import write_bytes
from htkpy.formats.text import write_text
from htkpy.recipes.recipe import Outcome, Recipe, Result
from htkpy.recipes.report import Block, Sections, Table
from htkpy.recipes.settings import RecipeFile
from htkpy.scoring.alignment import Pair
from htkpy.scoring.counts import ErrorCounts
from htkpy.system.training.preparation import SET_ASIDE_FILE
from htkpy.system.training.settings import leaves
from htkpy.system.training.stages import Run

FORMAT_VERSION = 1
_MEASURES = (
    "Correct is H / N and accuracy is (H − I) / N, for hits, deletions, substitutions and "
    "insertions against N reference labels."
)
_INTERVALS = "Intervals come from resampling the test utterances."


def unanswered_note(results: Sequence[Result]) -> str:
    """A search that finds no path costs more than poor models do, so it is told apart."""
    cases = [
        f"{count:,} of {len(result.alignments):,} in {result.name}"
        for result in results
        if (count := sum(0 < c.deletions == c.total for c in result.by_utterance.values()))
    ]
    return (
        f"Some test utterances got no result, and count as all deleted: {some_of(cases)}. "
        "Where the warnings say that no path reached the end, set a wider beam."
        if cases
        else ""
    )


def main_table(results: Sequence[Result], corpus: Corpus) -> Table:
    header = ("Experiment", "Correct", "Accuracy", "95% interval", "H", "D", "S", "I", "N")
    rows = []
    for result in results:
        counts, (low, high) = result.counts, result.interval
        figures = counts.correct, counts.accuracy, f"{low:.1f} to {high:.1f}"
        rows.append((result.name, *figures, *map(str, _htk_counts(counts).values())))
    levels = " and ".join(dict.fromkeys(result.level for result in results)).capitalize()
    return Table(f"{levels} recognition on {corpus.name}, %", header, rows)


def write_results(run: Run, file: RecipeFile, results: Sequence[Result]) -> dict[str, Any]:
    """Write `results.json`, and return what it holds."""
    corpus = run.corpus
    content = {
        "format_version": FORMAT_VERSION,
        "recipe": file.name,
        "version": __version__,
        "corpus": {"name": corpus.name, "layout": corpus.layout, "synthetic": corpus.synthetic},
        "backend": "htk" if run.real_htk else "builtin",
        "settings": file.settings,
        "experiments": list(map(_record, results)),
    }
    data = msgspec.json.encode(content, enc_hook=str)
    write_bytes(run.out / "results.json", msgspec.json.format(data) + b"\n")
    return msgspec.json.decode(data, type=dict[str, Any])


def _record(result: Result) -> dict[str, object]:
    counts, blind = result.counts, result.blind
    of_words = (
        {"character_error_rate": round(result.character_error_rate, 2)}
        if result.level == "word"
        else {}
    )
    return {
        "name": result.name,
        "level": result.level,
        **_htk_counts(counts),
        "correct": round(counts.correct, 2),
        "accuracy": round(counts.accuracy, 2),
        "accuracy_interval": [round(bound, 2) for bound in result.interval],
        "sentence_accuracy": round(counts.sentence_accuracy, 2),
        **of_words,
        "seconds": round(result.seconds, 2),
        **result.details,
        **({"blind": _record(blind)} if blind else {}),
    }


def blind_tables(results: Sequence[Result], corpus: Corpus) -> list[Table]:
    """The figures that a user would get, with those of the papers' closed vocabulary beside."""
    rows = [
        (
            r.name,
            b.details["vocabulary_kind"],
            b.counts.accuracy,
            b.character_error_rate,
            r.counts.accuracy,
            r.character_error_rate,
        )
        for r in results
        if (b := r.blind)
    ]
    figures = "Accuracy", "Character errors"
    header = ("Experiment", "Vocabulary", *figures, *(f"Closed: {x.lower()}" for x in figures))
    caption = f"{corpus.name} with nothing known of the test set, and with its words known, %"
    return [Table(caption, header, rows, text_columns=2)] if rows else []


def _htk_counts(counts: ErrorCounts) -> dict[str, int]:
    values = counts.hits, counts.deletions, counts.substitutions, counts.insertions, counts.total
    return dict(zip("HDSIN", values, strict=True))


def write_report(
    path: Path,
    recipe: Recipe[Any],
    file: RecipeFile,
    outcome: Outcome,
    table: Table,
    run: Run,
) -> None:
    corpus, results = run.corpus, outcome.results
    measures = _INTERVALS if outcome.table else f"{_MEASURES} {_INTERVALS}"
    notes = dict.fromkeys([*outcome.notes, *(note for result in results for note in result.notes)])
    best = max(results, key=lambda result: result.counts.accuracy, default=None)
    sections: Sections = {
        "With nothing known of the test set": blind_tables(results, corpus),
        "Results": [table, *filter(None, [measures * bool(results), unanswered_note(results)])],
        "What was run": [_corpus_table(corpus), *filter(None, notes), *_set_aside(run)],
        **outcome.sections,
        "Worst errors": [best.worst()] if best and best.counts.errors else [],
    }
    record: list[Block] = [_settings_table(file)]
    if rows := [(stage, text) for stage, texts in run.warnings.items() for text in texts]:
        record.append(Table(f"Warnings ({len(rows)})", ("Stage", "Warning"), rows, 2, folded=True))
    page = render(
        "report.html.j2",
        recipe=recipe,
        name=file.name,
        corpus=corpus,
        version=__version__,
        sections=sections | {"Record": record},
        base64=lambda data: base64.b64encode(data).decode(),
        direction=_direction,
    )
    write_text(path, page)


def _corpus_table(corpus: Corpus) -> Table:
    rows = []
    for name, part in (("train", corpus.train), ("dev", corpus.dev), ("test", corpus.scored)):
        words = sum(len(utterance.words) for utterance in part)
        sizes = len(speakers_of(part)), len(part), words, len(vocabulary_of(part))
        rows += [(name, *sizes)] if part else []
    header = ("Set", "Speakers", "Utterances", "Words", "Word types")
    return Table(f"{corpus.name}, in the {corpus.layout} layout", header, rows)


def _set_aside(run: Run) -> list[Block]:
    if not (rows := run.set_aside):
        return []
    scoring = " The words of those in the test set count as deleted." * bool(run.corpus.lost)
    return [
        (f"Some recordings could not be used. {SET_ASIDE_FILE} lists them too.{scoring}"),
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
