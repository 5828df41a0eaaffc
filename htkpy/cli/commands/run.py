from typing import Annotated

import typer

app = typer.Typer()


@app.command(no_args_is_help=True)
def run(command: Annotated[list[str], typer.Argument(help="A program and its arguments.")]) -> None:
    """Run a script with HTK's tools on its PATH, served by a warm process."""
    from htkpy.cli.main import run_as_program
    from htkpy.cli.warm import run_script

    # `main` takes the usual line itself, since every word after the program is the program's.
    raise typer.Exit(run_script(command, run_as_program))
