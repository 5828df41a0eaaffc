from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def stats(
    source: Annotated[
        Path, typer.Argument(help="Alignments: a file or a folder of .phseg, .mlf, .TextGrid, ...")
    ],
    out: Annotated[
        Path | None, typer.Option(help="Also write CSV tables and SVG figures to this folder.")
    ] = None,
    tier: Annotated[
        str | None, typer.Option(help="Count this tier, such as words.", show_default="phones")
    ] = None,
    frame_rate: Annotated[float, typer.Option(help="Frames a second.")] = 100,
    longest: Annotated[
        int, typer.Option(min=1, max=10_000, help="End length distributions at this many frames.")
    ] = 30,
) -> None:
    """Measure the frequencies, lengths and contexts of aligned phones."""
    from htkpy.formats.times import period_of
    from htkpy.lexicon.statistics import phone_statistics
    from htkpy.recipes.phoneme_stats.tables import (
        read_alignments,
        save_figures,
        save_tables,
        shown,
        summary,
    )

    period, alignments = period_of(frame_rate, "frame"), read_alignments(source, tier, frame_rate)
    phones = phone_statistics(alignments, period)
    table = shown("", summary(phones))
    rows = [table.header, *table.texts]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        typer.echo(" ".join([name.ljust(first), *map(str.rjust, cells, widths)]))
    if out:
        save_tables(out, alignments, phones, longest)
        save_figures(out, phones, longest)
        typer.echo(f"Wrote the tables and figures to {out}", err=True)
