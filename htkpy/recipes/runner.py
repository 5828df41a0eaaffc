"""Runs a recipe from start to finish."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from htkpy._types import StrPath
from htkpy.formats.outputs import protecting
from htkpy.formats.text import write_lines
from htkpy.recipes.outputs import (
    blind_tables,
    main_table,
    unanswered_note,
    write_report,
    write_results,
)
from htkpy.recipes.recipe import Recipe
from htkpy.recipes.settings import RecipeFile, load_recipe
from htkpy.system.training.preparation import prepare_corpus, read_usable
from htkpy.system.training.stages import Product, Run, Step, open_run
from htkpy.tools.passthrough import RealHtk, choose_backend
from htkpy.tools.running import run_tool

_SUMMARIES = "results.json", "report.html", "commands.sh"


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
    force: bool = False,
) -> dict[str, Any]:
    """Run a shipped recipe, or a TOML file, and return what `results.json` holds.

    With no `corpus`, the synthetic demo is made. `out` defaults to `runs/RECIPE`. `settings` are
    changes such as `{"lm": "bigram"}`. The recipe and the corpus are checked before any output.
    Raises `HtkpyError` for a fault in either, and unless `force` is given, if it would replace
    a file that is the user's or another corpus's.
    """
    file = load_recipe(recipe, [only] if isinstance(only, str) else only, settings)
    experiments = file.typed(_definition(file.name).settings)
    if htk := choose_backend(backend, htk_bin):
        htk.find("HCopy")
    data = None if corpus is None else read_usable(corpus)
    folder = out or f"runs/{file.name}"
    with (
        protecting(force=force) as outputs,
        open_run(folder, jobs=jobs, scheduler=scheduler, quiet=quiet) as run,
    ):
        outputs.claim(folder, corpus)
        outputs.require_free(run.out / name for name in _SUMMARIES)
        use_tools(run, htk)
        if data is None:
            run.stage("demo", _make_demo, file.name)
        prepare_corpus(run, *(data or read_usable(run.out / "demo")))
        return _finish(run, file, experiments)


def use_tools(run: Run, htk: RealHtk | None = None) -> None:
    """Let the stages of `run` call HTK's tools: htkpy's, or else the programs of `htk`."""

    def tools(name: str, words: list[str]) -> str:
        printed = io.StringIO()
        run_tool(name, words, executor=run.executor, stdout=printed, htk=htk, filters=False)
        return printed.getvalue()

    run.tools, run.real_htk = tools, bool(htk)


def _write_commands(run: Run) -> None:
    lines = ["#!/bin/sh", "# The HTK command lines of this run, in order.", "set -e"]
    for name, logged in run.commands.items():
        lines += ["", f"# {name}", *logged] if logged else []
    write_lines(run.out / "commands.sh", lines)


def _finish(run: Run, file: RecipeFile, experiments: Mapping[str, Any]) -> dict[str, Any]:
    definition, corpus, report = _definition(file.name), run.corpus, run.out / "report.html"
    try:
        outcome = definition.run(run, experiments)
    finally:
        _write_commands(run)
    if run.real_htk:
        own = ", ".join(name for name, lines in run.commands.items() if not lines)
        note = f"Real HTK ran the lines of commands.sh. It has no tool for these stages: {own}."
        outcome = replace(outcome, notes=[note, *outcome.notes])
    table = outcome.table or main_table(outcome.results, corpus)
    write_report(report, definition, file, outcome, table, run)
    results = write_results(run, file, outcome.results)
    for shown in (*blind_tables(outcome.results, corpus), table):
        shown.show(run.display.console)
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
