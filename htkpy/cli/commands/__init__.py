"""Gathers the commands. Each module here has a typer `app`, which is a group if it has a name.

A command imports what it needs when it runs, so that the others start quickly.
"""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from htkpy._runtime.executor import Executor, make_executor
from htkpy._version import __version__
from htkpy.errors import HtkpyError
from htkpy.tools.names import SPHINX_TOOLS, TOOL_NAMES

_OUTPUTS = frozenset({"out", "target", "report"})
_Force = Annotated[
    bool,
    typer.Option("--force", help="Also replace files that htkpy did not write, or that changed."),
]


def gather(wanted: str = "") -> typer.Typer:
    """With only the command `wanted`, if a module has its name, since all take 0.1 s to set up."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    for name in [wanted] if wanted in names else names:
        app.add_typer(group := import_module(f"{__name__}.{name}").app)
        for command in group.registered_commands:
            command.callback = _under_the_rule(command.callback)
    # Only listed here: `main` hands their lines to HTK's own kind of parser.
    for panel, tools in ("HTK's tools", TOOL_NAMES), ("Sphinx's tools", SPHINX_TOOLS):
        for name, summary in () if wanted in names else tools.items():
            app.command(name, help=summary, rich_help_panel=panel)(lambda: None)
    return app


def _under_the_rule(command: Callable[..., None]) -> Callable[..., None]:
    """Give `--force` to a command that writes, and check its outputs before it starts.

    Its outputs are the parameters with the names in `_OUTPUTS`, and its other paths are inputs.
    The first input that it requires is the source of what it writes in a folder.
    """
    signature = inspect.signature(command)
    parameters = signature.parameters
    if _OUTPUTS.isdisjoint(parameters) or "force" in parameters:
        return command

    @wraps(command)
    def guarded(*, force: bool, **given: Any) -> None:
        from htkpy.formats.files import descriptor_of
        from htkpy.formats.outputs import protecting

        written = [given[name] for name in parameters if name in _OUTPUTS and given[name]]
        if given.get("target_format") and not (given.get("out") or given.get("target")):
            raise HtkpyError("--to needs --out, which names the file or the folder to write")
        inputs = [
            (path, parameter.default is parameter.empty)
            for name, parameter in parameters.items()
            for path in (given[name] if isinstance(given[name], list) else [given[name]])
            if isinstance(path, Path) and name not in _OUTPUTS
        ]
        messages = sys.stderr if 1 in map(descriptor_of, written) else sys.stdout
        with protecting(force=force) as outputs, redirect_stdout(messages):
            outputs.add_inputs([path for path, _ in inputs])
            for path in written:
                outputs.claim(path, next((p for p, is_required in inputs if is_required), None))
            if isinstance(given.get("target"), Path):  # it is a file, so no folder may be there
                outputs.require_free([given["target"]])
            command(**given)

    force = inspect.Parameter("force", inspect.Parameter.KEYWORD_ONLY, default=False)
    added = [*parameters.values(), force.replace(annotation=_Force)]
    guarded.__signature__ = signature.replace(parameters=added)  # type: ignore[attr-defined]
    guarded.__annotations__ = {**command.__annotations__, "force": _Force}
    return guarded


@contextmanager
def working(doing: str, jobs: int | None) -> Iterator[Executor]:
    """An executor whose progress a terminal shows, with no thread, since workers are forked."""

    def show(done: int, total: int) -> None:
        if sys.stderr.isatty():
            line = f"{doing}: {done / total:.0%}"
            typer.echo(
                f"\r{line}" if done < total else f"\r{' ' * len(line)}\r", nl=False, err=True
            )

    show(0, 1)
    try:
        with make_executor(jobs, None, show) as executor:
            yield executor
    finally:
        show(1, 1)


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
