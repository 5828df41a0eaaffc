"""The arguments of the commands that read sentences."""

from pathlib import Path
from typing import Annotated

import typer

TextFile = Annotated[
    Path, typer.Argument(help="Plain sentences, Sphinx or Kaldi transcripts, or an MLF.")
]
Ids = Annotated[
    bool | None,
    typer.Option(
        "--ids/--no-ids",
        help="Whether each line begins with an utterance id.",
        show_default="detected",
    ),
]
