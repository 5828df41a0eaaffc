"""What an experiment measured, and `results.json`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import msgspec

from htkpy._version import __version__
from htkpy.corpus.corpus import Corpus
from htkpy.errors import some_of
from htkpy.formats.files import write_bytes
from htkpy.recipes.report import Mistakes, Table
from htkpy.recipes.settings import RecipeFile
from htkpy.scoring.alignment import Pair, align_sequences
from htkpy.scoring.counts import ErrorCounts
from htkpy.scoring.significance import accuracy_interval
from htkpy.system.training.stages import Run

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Result:
    """One experiment's score on the test set. `details` go to `results.json` as they are."""

    name: str
    level: str
    """What was counted: word or phone."""
    alignments: Mapping[str, Sequence[Pair]]
    seconds: float
    details: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def by_utterance(self) -> dict[str, ErrorCounts]:
        return {name: ErrorCounts.of(pairs) for name, pairs in self.alignments.items()}

    @cached_property
    def counts(self) -> ErrorCounts:
        return sum(self.by_utterance.values(), ErrorCounts())

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the accuracy."""
        return accuracy_interval(list(self.by_utterance.values()))

    def worst(self, count: int = 8) -> Mistakes:
        errors = {
            name: counts.errors for name, counts in self.by_utterance.items() if counts.errors
        }
        names = sorted(errors, key=lambda name: -errors[name])[:count]
        caption = f"The utterances with most errors in {self.name}"
        return Mistakes(caption, [(name, self.alignments[name]) for name in names])


def align_all(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
) -> dict[str, list[Pair]]:
    """An utterance with no hypothesis counts as all deleted, where HResults would leave it out."""
    return {
        name: align_sequences(said, hypotheses.get(name, ())) for name, said in references.items()
    }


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
        figures = f"{counts.correct:.2f}", f"{counts.accuracy:.2f}", f"{low:.1f} to {high:.1f}"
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
        "experiments": [
            {
                "name": result.name,
                "level": result.level,
                **_htk_counts(result.counts),
                "correct": round(result.counts.correct, 2),
                "accuracy": round(result.counts.accuracy, 2),
                "accuracy_interval": [round(bound, 2) for bound in result.interval],
                "sentence_accuracy": round(result.counts.sentence_accuracy, 2),
                "seconds": round(result.seconds, 2),
                **result.details,
            }
            for result in results
        ],
    }
    data = msgspec.json.encode(content, enc_hook=str)
    write_bytes(run.out / "results.json", msgspec.json.format(data) + b"\n")
    return msgspec.json.decode(data, type=dict[str, Any])


def _htk_counts(counts: ErrorCounts) -> dict[str, int]:
    values = counts.hits, counts.deletions, counts.substitutions, counts.insertions, counts.total
    return dict(zip("HDSIN", values, strict=True))
