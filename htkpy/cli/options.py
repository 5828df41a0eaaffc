"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Jobs = Annotated[int | None, typer.Option(help="Cores to use.", show_default="all")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
]
HtkBin = Annotated[
    Path | None, typer.Option(help="Real HTK's programs.", show_default="HTK_BIN, or the PATH")
]

# What a file may not say about itself.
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

# For the commands that read sentences.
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


# For `align` and `transcribe`.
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
Words = Annotated[list[Path] | None, part("--dictionary", "Words to add or correct. Repeatable.")]
ModelList = Annotated[Path | None, part("--model-list", "Such as tiedlist.")]
Beam = Annotated[float | None, part("--beam", "HVite's -t.")]
TrainingRate = Annotated[
    float | None, part("--rate", "Resample to the training audio's rate, in Hz.")
]
OneSpeaker = Annotated[
    bool,
    typer.Option(
        "--one-speaker",
        help="Adapt to all the files at once, not to each folder or each start of a name.",
    ),
]
LineLength = Annotated[
    int | None,
    typer.Option(min=8, help="The most letters on a subtitle's line.", show_default="42"),
]
Device = Annotated[
    str | None,
    typer.Option(help="Where a network runs, such as cpu.", show_default="a GPU if there is one"),
]
Texts = Annotated[
    list[Path] | None,
    typer.Option("--text", help="Plain text for the language model to learn from too. Repeatable."),
]
DevText = Annotated[
    Path | None,
    typer.Option("--dev", help="Held-out text to weight each --text on.", show_default="equally"),
]
Tiers = Annotated[list[str] | None, typer.Option(help="A tier that holds speech. Repeatable.")]
