from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.format_options import Rate, SourceFormat, Width
from htkpy.errors import HtkpyError

app = typer.Typer()


@app.command()
def info(
    files: Annotated[list[Path], typer.Argument(help="Files of any format, or Kaldi folders.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each file.")
    ] = False,
    source_format: SourceFormat = None,
    rate: Rate = None,
    width: Width = None,
) -> None:
    """Tell each file's format from its content, and summarise it."""
    import json

    from htkpy.formats.summary import summarise

    failed = False
    for path in files:
        try:
            facts = summarise(path, source_format, rate=rate, width=width)
        except HtkpyError as error:
            typer.echo(f"htkpy: error: {error}", err=True)
            failed = True
            continue
        if as_json:
            typer.echo(json.dumps(facts, ensure_ascii=False))
            continue
        typer.echo(f"{facts.pop('file')}: {facts.pop('description')} ({facts.pop('format')})")
        for name, value in facts.items():
            typer.echo(f"  {name.replace('_', ' '):<16} {_shown(value)}")
    raise typer.Exit(failed)


def _shown(value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return str(round(value, 4)).removesuffix(".0")
        case dict():
            return ", ".join(f"{_shown(name)} {_shown(item)}" for name, item in value.items())
        case list():
            return " ".join(map(_shown, value))
    # A file's control characters must not reach the terminal.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))
