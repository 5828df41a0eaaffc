"""Gathers the commands."""

import pkgutil
from importlib import import_module
from typing import Annotated

import typer

from htkpy._version import __version__
from htkpy.cli import commands
from htkpy.tools.names import SPHINX_TOOLS, TOOL_NAMES

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)

# Only listed here: `main` hands their lines to HTK's own kind of parser.
for name, summary in TOOL_NAMES.items():
    app.command(name, help=summary, rich_help_panel="HTK's tools")(lambda: None)
for name, summary in SPHINX_TOOLS.items():
    app.command(name, help=summary, rich_help_panel="Sphinx's tools")(lambda: None)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"htkpy {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """HTK and Sphinx for Python.

    Any command takes --encoding NAME, for text in a legacy code page such as cp1256.
    HTK's tools also take --jobs N, --scheduler ADDRESS, --backend htk and --htk-bin DIR.
    """
