"""What a recipe provides: `recipes/a-b.toml` runs the `RECIPE` of `htkpy.recipes.a_b.recipe`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Generic

from htkpy._runtime.executor import Executor
from htkpy.corpus.demo import write_demo_corpus
from htkpy.recipes.report import Mistakes, Sections, Table
from htkpy.scoring.alignment import Pair, align_sequences
from htkpy.scoring.counts import ErrorCounts, count_character_errors
from htkpy.scoring.significance import Comparison, accuracy_interval, paired_bootstrap
from htkpy.system.training.settings import SettingsType
from htkpy.system.training.stages import Run


@dataclass(frozen=True)
class Result:
    """One experiment's score on the test set. `details` go to `results.json` as they are."""

    name: str
    level: str
    """What was counted: word or phone."""
    alignments: Mapping[str, Sequence[Pair]]
    seconds: float
    details: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """For the report: what was run, and how its weights were chosen."""
    blind: "Result | None" = None
    """Where its vocabulary is closed: the same models, with nothing known of the test set."""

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

    @cached_property
    def character_error_rate(self) -> float:
        """In percent. Spaces are not counted."""
        texts = (
            [[*filter(None, side)] for side in zip(*pairs, strict=True)]
            for pairs in self.alignments.values()
            if pairs
        )
        return 100 - sum((count_character_errors(*text) for text in texts), ErrorCounts()).accuracy

    def against(self, baseline: "Result") -> Comparison:
        """By a paired bootstrap over the utterances."""
        return paired_bootstrap([*baseline.by_utterance.values()], [*self.by_utterance.values()])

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


@dataclass(frozen=True)
class Outcome:
    results: Sequence[Result]
    sections: Sections
    """The recipe's own part of the report."""
    notes: Sequence[str] = ()
    """What the corpus lacked and was made, and what was left out. The results add their own."""
    table: Table | None = None
    """The main table, where it is not the error counts of `results`."""


@dataclass(frozen=True)
class Recipe(Generic[SettingsType]):
    title: str
    paper: str
    settings: type[SettingsType]
    run: Callable[[Run, Mapping[str, SettingsType]], Outcome]
    """Takes the settings of each chosen experiment."""
    write_demo: Callable[[Path, Executor], None] = write_demo_corpus
