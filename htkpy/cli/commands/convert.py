from pathlib import Path
from typing import Annotated

import typer

from htkpy.errors import counted

app = typer.Typer()


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(help="A .phseg or .wdseg file, or a folder of them.")],
    target: Annotated[Path, typer.Argument(help="An .mlf file, a .lab file, or a folder.")],
    words: Annotated[
        Path | None,
        typer.Option(help="Add the words of this .wdseg file or folder as a second level."),
    ] = None,
    contexts: Annotated[bool, typer.Option("--contexts", help="Write phones as l-p+r.")] = False,
    scores: Annotated[bool, typer.Option("--scores", help="Keep Sphinx's scores.")] = False,
    variants: Annotated[bool, typer.Option("--variants", help="Keep the (2) of WORD(2).")] = False,
    thesis_gaps: Annotated[
        bool,
        typer.Option("--thesis-gaps", help="End each label a frame early, as Nahar's Table 5-2."),
    ] = False,
    frame_rate: Annotated[float, typer.Option(help="Frames a second.")] = 100,
) -> None:
    """Convert Sphinx alignments to HTK labels."""
    from htkpy.formats.conversion import convert_alignments

    count = convert_alignments(
        source,
        target,
        words=words,
        frame_rate=frame_rate,
        contexts=contexts,
        scores=scores,
        variants=variants,
        thesis_gaps=thesis_gaps,
    )
    typer.echo(f"Wrote {counted(count, 'utterance')} to {target}")
