from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.options import Rate, SourceFormat, Width

app = typer.Typer()


@app.command()
def plot(
    file: Annotated[Path, typer.Argument(help="Audio, features, labels or HMM definitions.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .png, .svg or .pdf file.", show_default="NAME.png"),
    ] = None,
    labels: Annotated[
        list[Path] | None, typer.Option(help="Labels of any format to draw below. Repeatable.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The model, or the utterance, where a file has several.")
    ] = None,
    start: Annotated[float, typer.Option(help="In seconds.")] = 0,
    end: Annotated[float | None, typer.Option(help="In seconds.")] = None,
    source_format: SourceFormat = None,
    rate: Rate = None,
    width: Width = None,
) -> None:
    """Draw a spectrogram or features with their labels, or a model's topology."""
    from htkpy.formats.conversion import Conversion
    from htkpy.formats.files import stem_of
    from htkpy.formats.outputs import protecting
    from htkpy.plot.files import plot_file

    target = out or Path(f"{stem_of(file)}.png")
    how = Conversion(source_format, reading={"rate": rate, "width": width})
    with protecting() as outputs:
        if out is None:
            outputs.choose(target, file)
        plot_file(file, target, how, labels or [], name, (start, end))
    typer.echo(f"Wrote {target}")
