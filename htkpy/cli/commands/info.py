from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.options import Rate, SourceFormat, Width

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
    """Tell each file's format, and summarise it."""
    from htkpy.cli.file_info import print_info

    raise typer.Exit(print_info(files, as_json, format=source_format, rate=rate, width=width))
