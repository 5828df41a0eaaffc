"""The arguments that `align` and `transcribe` share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def part(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Parts of the system, to add or replace")


SystemPath = Annotated[
    str, typer.Argument(help="`english`, a system's folder, HTK's or Sphinx's, or an MMF.")
]
Speech = Annotated[list[Path], typer.Argument(help="Audio or HTK feature files, or folders.")]
Out = Annotated[
    str | None,
    typer.Option("--out", "-o", help="A file, or a folder of TextGrids.", show_default="print"),
]
Models = Annotated[list[Path] | None, part("--macros", "An MMF to load first. Repeatable.")]
Configs = Annotated[list[Path] | None, part("--config", "How audio is coded. Repeatable.")]
Words = Annotated[Path | None, part("--dictionary", "An HTK or Sphinx dictionary.")]
ModelList = Annotated[Path | None, part("--model-list", "Such as tiedlist.")]
Beam = Annotated[float | None, part("--beam", "HVite's -t.")]
Rate = Annotated[float | None, part("--rate", "Resample to the training audio's rate, in Hz.")]
OneSpeaker = Annotated[
    bool,
    typer.Option(
        "--one-speaker",
        help="Adapt to all the files at once, not to each folder or each start of a name.",
    ),
]
Jobs = Annotated[int | None, typer.Option(help="Cores to use.", show_default="all")]
