from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(name="corpus", help="Make and inspect corpora.", no_args_is_help=True)


@app.command()
def demo(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Write the demo corpus: synthetic Arabic speech in the SphinxTrain layout."""
    from htkpy.corpus.demo import write_demo_corpus

    write_demo_corpus(folder)
    typer.echo(f"Wrote a corpus of synthetic speech to {folder}")
