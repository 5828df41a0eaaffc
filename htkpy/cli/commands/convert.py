from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from htkpy.cli.options import LineLength, Rate, SourceFormat, TargetFormat, Width
from htkpy.errors import HtkpyError

app = typer.Typer()


def _flag(name: str, text: str, panel: str = "Labels") -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


_OTHERS = "Features, audio and models"


def _toolkit(source: Path, name: str | None) -> Literal["htk", "sphinx"] | None:
    """That for which a whole system is to be written. `htk` is a format of features too."""
    marks = ("mdef", "means", "system.json")
    named = str(source) == "english" and not source.exists()
    is_system = named or any((source / mark).is_file() for mark in marks)
    wanted = (name or "").lower()
    return "sphinx" if wanted == "sphinx" else "htk" if wanted == "htk" and is_system else None


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(help="A file, or a folder of files of one kind.")],
    target: Annotated[str, typer.Argument(help="A file, or a folder.")],
    source_format: SourceFormat = None,
    target_format: TargetFormat = None,
    frame_rate: Annotated[
        float, typer.Option(help="Frames a second, for Sphinx and arrays.")
    ] = 100,
    rate: Rate = None,
    width: Width = None,
    words: Annotated[
        Path | None, _flag("--words", "Add the words of this file or folder as a second level.")
    ] = None,
    tier: Annotated[
        str | None, _flag("--tier", "Keep one tier, of every speaker: its name or its number.")
    ] = None,
    line_length: LineLength = None,
    contexts: Annotated[bool, _flag("--contexts", "Write Sphinx's phones as l-p+r.")] = False,
    scores: Annotated[bool, _flag("--scores", "Keep Sphinx's scores in HTK's labels.")] = False,
    variants: Annotated[bool, _flag("--variants", "Keep the (2) of WORD(2).")] = False,
    thesis_gaps: Annotated[
        bool, _flag("--thesis-gaps", "End each label a frame early, as Nahar's Table 5-2.")
    ] = False,
    keep_folders: Annotated[
        bool, _flag("--keep-folders", "Keep folders in utterance ids, as for TIMIT's speakers.")
    ] = False,
    kind: Annotated[
        str | None, _flag("--kind", "The parameter kind of an array, in place of USER.", _OTHERS)
    ] = None,
    byte_order: Annotated[
        Literal["big", "little"] | None, _flag("--byte-order", "That of the output.", _OTHERS)
    ] = None,
    compressed: Annotated[
        bool,
        _flag(
            "--compressed", "Write HTK's _C and _K, or Kaldi's or Sphinx's compact form.", _OTHERS
        ),
    ] = False,
    channel: Annotated[
        int | None, _flag("--channel", "Take this channel, from 0, not their mean.", _OTHERS)
    ] = None,
    dictionary: Annotated[
        Path | None, _flag("--dictionary", "The words of a Sphinx model.", _OTHERS)
    ] = None,
) -> None:
    """Convert labels, features, audio, models or dictionaries to another format of their kind."""
    from htkpy.formats import conversion
    from htkpy.formats.label_sources import SphinxOptions

    order = byte_order and {"big": ">", "little": "<"}[byte_order]
    if toolkit := _toolkit(source, target_format):
        from htkpy.system.export import convert_system

        options: dict[str, Any] = {"compact": compressed, "byte_order": order or "<"}
        names = convert_system(source, target, toolkit, dictionary=dictionary, **options)
        typer.echo(f"Wrote {', '.join(names)} to {target}")
        return
    if dictionary:
        raise HtkpyError("--dictionary is for a model's folder, with --to htk or --to sphinx")
    how = conversion.Conversion(
        source_format,
        target_format,
        SphinxOptions(frame_rate, contexts, scores, variants, thesis_gaps),
        words,
        tier,
        keep_folders,
        kind,
        reading={"rate": rate, "width": width, "channel": channel},
        writing={
            "rate": rate,
            "byte_order": order,
            "line_length": line_length,
            "compressed": compressed,
            "checksum": compressed,
        },
    )
    typer.echo(f"Wrote {conversion.convert(source, target, how)} to {target}")
