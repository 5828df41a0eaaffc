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
        from htkpy._runtime.ahead import start_helpers
        from htkpy._runtime.executor import Executor

        typer.echo("Compiling the tools, once for this machine...", err=True)
        for helper in start_helpers("shims", Executor().jobs):
            helper.wait()
    typer.echo(f"Wrote {len(written)} programs. To use them:")
    typer.echo(f"  {path_advice(out)}")
