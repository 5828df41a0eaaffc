"""Runs a recipe from start to finish."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from htkpy._types import StrPath
from htkpy.corpus.checks import require_usable
from htkpy.corpus.layouts import read_corpus
from htkpy.parallel import Executor
from htkpy.recipes.page import write_report
from htkpy.recipes.progress import Display
from htkpy.recipes.recipe import Recipe
from htkpy.recipes.results import main_table, write_results
from htkpy.recipes.settings import load_recipe
from htkpy.recipes.stages import Product, Run, Step


def run_recipe(
    recipe: StrPath,
    *,
    corpus: StrPath | None = None,
    out: StrPath | None = None,
    only: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    quiet: bool = False,
) -> dict[str, Any]:
    """Run a shipped recipe, or a TOML file, and return what `results.json` holds.

    With no `corpus`, the synthetic demo is made. `out` defaults to `runs/RECIPE`. `settings` are
    changes such as `{"lm": "bigram"}`. The recipe and the corpus are checked before any output.
    """
    file = load_recipe(recipe, only, settings)
    definition = _definition(file.name)
    experiments = file.typed(definition.settings)
    display = Display(quiet=quiet)
    run = Run(Path(out or f"runs/{file.name}").resolve(), Executor(jobs, display.advance), display)
    if corpus is None:
        run.stage("demo", _make_demo, file.name)
    data = read_corpus(run.out / "demo" if corpus is None else corpus)
    require_usable(data)
    run.use_corpus(data)
    outcome = definition.run(run, experiments)
    table = outcome.table or main_table(outcome.results, data)
    write_report(run.out / "report.html", definition, file, data, outcome, table, run.warnings)
    results = write_results(
        run.out / "results.json", file.name, file.settings, data, outcome.results
    )
    display.table(table)
    display.say(f"\nReport: {run.out / 'report.html'}")
    return results


def _definition(name: str) -> Recipe[Any]:
    recipe: Recipe[Any] = import_module(f"htkpy.recipes.{name.replace('-', '_')}.recipe").RECIPE
    return recipe


def _make_demo(step: Step, recipe: str) -> Product:
    _definition(recipe).write_demo(step.folder, step.executor)
    return Product()
