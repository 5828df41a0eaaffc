import shlex
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def shims(folder: Annotated[Path, typer.Argument(help="Where to write them.")]) -> None:
    """Write programs named HCopy, HERest, ..., so that HTK scripts run unchanged."""
    from htkpy.tools.shims import write_shims

    typer.echo(f"Wrote {len(write_shims(folder))} programs. To use them:")
    typer.echo(f'  export PATH={shlex.quote(str(folder.resolve()))}:"$PATH"')
