"""What a recipe provides: `recipes/a-b.toml` runs the `RECIPE` of `htkpy.recipes.a_b.recipe`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

from htkpy._runtime.executor import Executor
from htkpy.corpus.demo import write_demo_corpus
from htkpy.recipes.report import Section, Table
from htkpy.recipes.results import Result
from htkpy.system.training.settings import SettingsType
from htkpy.system.training.stages import Run


@dataclass(frozen=True)
class Outcome:
    results: Sequence[Result]
    sections: Sequence[Section]
    """The recipe's own part of the report."""
    notes: Sequence[str] = ()
    """What the corpus lacked and was made, what was left out, and how weights were chosen."""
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
