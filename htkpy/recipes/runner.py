"""Runs a recipe from start to finish."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from htkpy._types import StrPath
from htkpy.recipes.htk_audio import with_plain_audio
from htkpy.recipes.opening import open_run
from htkpy.recipes.page import write_report
from htkpy.recipes.recipe import Recipe
from htkpy.recipes.results import main_table, unanswered_note, write_results
from htkpy.recipes.settings import RecipeFile, load_recipe
from htkpy.recipes.stages import Product, Run, Step
from htkpy.recipes.tidying import read_usable, use_tidied
from htkpy.tools.passthrough import choose_backend


def run_recipe(
    recipe: StrPath,
    *,
    corpus: StrPath | None = None,
    out: StrPath | None = None,
    only: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    backend: str = "builtin",
    htk_bin: StrPath | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> dict[str, Any]:
    """Run a shipped recipe, or a TOML file, and return what `results.json` holds.

    With no `corpus`, the synthetic demo is made. `out` defaults to `runs/RECIPE`. `settings` are
    changes such as `{"lm": "bigram"}`. The recipe and the corpus are checked before any output.
    Raises `HtkpyError` for a fault in either.
    """
    file = load_recipe(recipe, [only] if isinstance(only, str) else only, settings)
    experiments = file.typed(_definition(file.name).settings)
    if htk := choose_backend(backend, htk_bin):
        htk.find("HCopy")
    data = None if corpus is None else read_usable(corpus)
    with open_run(
        out or f"runs/{file.name}", jobs=jobs, scheduler=scheduler, htk=htk, quiet=quiet
    ) as run:
        if data is None:
            run.stage("demo", _make_demo, file.name)
        use_tidied(run, *(data or read_usable(run.out / "demo")))
        if htk:
            run.use_corpus(with_plain_audio(run))
        return _finish(run, file, experiments)


def _finish(run: Run, file: RecipeFile, experiments: Mapping[str, Any]) -> dict[str, Any]:
    definition, corpus, report = _definition(file.name), run.corpus, run.out / "report.html"
    outcome = definition.run(run, experiments)
    if run.htk:
        own = ", ".join(name for name, lines in run.commands.items() if not lines)
        note = f"Real HTK ran the lines of commands.sh. It has no tool for these stages: {own}."
        outcome = replace(outcome, notes=[note, *outcome.notes])
    table = outcome.table or main_table(outcome.results, corpus)
    write_report(report, definition, file, outcome, table, run)
    results = write_results(run, file, outcome.results)
    run.display.table(table)
    if note := unanswered_note(outcome.results):
        run.display.say(f"\n{note}")
    run.display.say(f"\nReport: {report}")
    return results


def _definition(name: str) -> Recipe[Any]:
    recipe: Recipe[Any] = import_module(f"htkpy.recipes.{name.replace('-', '_')}.recipe").RECIPE
    return recipe


def _make_demo(step: Step, recipe: str) -> Product:
    _definition(recipe).write_demo(step.folder, step.executor)
    return Product()
