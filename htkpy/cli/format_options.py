"""Options that several commands share, for what a file does not say about itself."""

from typing import Annotated

import typer

SourceFormat = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="FORMAT", help="Read this format.", show_default="by signature or name"
    ),
]
TargetFormat = Annotated[
    str | None,
    typer.Option("--to", metavar="FORMAT", help="Write this format.", show_default="by extension"),
]
Rate = Annotated[
    float | None,
    typer.Option(help="Samples a second, for headerless audio and TIMIT.", show_default="16000"),
]
Width = Annotated[
    int | None, typer.Option(help="Values in a frame of Sphinx cepstra.", show_default="13")
]
