import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def shims(
    out: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")],
    compile_kernels: Annotated[
        bool,
        typer.Option("--compile/--no-compile", help="Compile the tools now, not on first use."),
    ] = True,
) -> None:
    """Write programs named HCopy, HERest, ..., so that HTK scripts run unchanged."""
    from htkpy.tools.shims import path_advice, write_shims

    written = write_shims(out)
    if compile_kernels:
        from htkpy._runtime.cache import before_compiling
        from htkpy.tools.rehearsal import rehearse

        before_compiling.clear()
        print("Compiling the tools, once for this machine:", end="", file=sys.stderr, flush=True)
        for tool in rehearse():
            print(f" {tool}", end="", file=sys.stderr, flush=True)
        print(file=sys.stderr)
    typer.echo(f"Wrote {len(written)} programs. To use them:")
    typer.echo(f"  {path_advice(out)}")
