from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.options import HtkBin, Jobs, Scheduler

app = typer.Typer()


@app.command()
def recipe(
    name: Annotated[
        str | None, typer.Argument(help="A recipe's name, or your edited copy of its TOML file.")
    ] = None,
    corpus: Annotated[
        Path | None,
        typer.Option(
            help="A SphinxTrain folder, Kaldi data folders, or audio files with transcripts.",
            show_default="synthetic demo speech",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The output folder.", show_default="runs/NAME")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="EXPERIMENT", help="Run this one. Repeatable.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable."),
    ] = None,
    jobs: Jobs = None,
    backend: Annotated[
        str, typer.Option(metavar="builtin|htk", help="Whose programs run HTK's command lines.")
    ] = "builtin",
    htk_bin: HtkBin = None,
    scheduler: Scheduler = None,
    show: Annotated[bool, typer.Option("--show", help="Print the recipe's file, to copy.")] = False,
) -> None:
    """Recreate a paper's experiments. With no name, list the recipes."""
    from htkpy.recipes.settings import load_recipe, shipped_recipes
    from htkpy.system.training.settings import parse_change

    if name is None:
        for known, path in shipped_recipes().items():
            typer.echo(f"{known:<25}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
    elif show:
        from htkpy.formats.text import read_text

        load_recipe(name)  # a faulty file gets its error
        typer.echo(read_text(shipped_recipes().get(name, name)), nl=False)
    else:
        from htkpy.recipes.runner import run_recipe

        settings = dict(map(parse_change, changes or ()))
        run_recipe(
            name,
            corpus=corpus,
            out=out,
            only=only or (),
            settings=settings,
            jobs=jobs,
            backend=backend,
            htk_bin=htk_bin,
            scheduler=scheduler,
        )
