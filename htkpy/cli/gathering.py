"""Gathers the commands."""

import pkgutil
from importlib import import_module
from typing import Annotated

import typer

from htkpy._version import __version__
from htkpy.cli import commands
from htkpy.tools.names import SPHINX_TOOLS, TOOL_NAMES


def gather(wanted: str = "") -> typer.Typer:
    """With only the command `wanted`, if a module has its name, since all take 0.1 s to set up."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        app.add_typer(import_module(f"{commands.__name__}.{name}").app)
    # Only listed here: `main` hands their lines to HTK's own kind of parser.
    for panel, tools in ("HTK's tools", TOOL_NAMES), ("Sphinx's tools", SPHINX_TOOLS):
        for name, summary in () if wanted in names else tools.items():
            app.command(name, help=summary, rich_help_panel=panel)(lambda: None)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"htkpy {__version__}")
        raise typer.Exit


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
