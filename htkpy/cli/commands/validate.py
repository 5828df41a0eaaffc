from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from htkpy.cli.options import HtkBin
from htkpy.errors import HtkpyError, counted

if TYPE_CHECKING:
    from htkpy.validation.files import Verdict

app = typer.Typer()


@app.command()
def validate(
    found: Annotated[
        Path, typer.Argument(help="A file or folder, a pack, or a recipe's commands.sh.")
    ],
    expected: Annotated[
        Path | None, typer.Argument(help="The file or folder to compare with.")
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="PACK", help="Record commands.sh on real HTK to this folder."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Replay these steps, as 'herest-*'.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="Multiply the tolerances by this.")] = 1.0,
    show: Annotated[int, typer.Option(help="How many differences to show for each.")] = 3,
    htk_bin: HtkBin = None,
    sphinx_bin: Annotated[
        Path | None,
        typer.Option(help="SphinxTrain's programs.", show_default="SPHINX_BIN, or the PATH"),
    ] = None,
) -> None:
    """Check results against HTK's or Sphinx's: compare files or folders, or replay command lines.

    A pack needs neither. A commands.sh is run on the real programs and on htkpy, and compared.
    """
    from htkpy.tools.passthrough import RealHtk
    from htkpy.validation.files import compare
    from htkpy.validation.packs import record_pack
    from htkpy.validation.replay import replay_pack

    if record and (expected or found.is_dir()):
        raise HtkpyError("--record takes a recipe's commands.sh, and no other path")
    real = RealHtk(htk_bin, sphinx_bin)
    if expected:
        _report(compare(found, expected, tolerance=tolerance), "file", show)
    elif found.is_dir():
        _report(replay_pack(found, only or (), tolerance=tolerance), "step", show)
    elif record:
        typer.echo(f"Recorded {counted(record_pack(found, record, real), 'step')} in {record}")
    else:
        with TemporaryDirectory() as folder:
            record_pack(found, pack := Path(folder, "pack"), real)
            _report(replay_pack(pack, only or (), tolerance=tolerance), "step", show)


def _report(comparisons: Iterable["Verdict"], noun: str, show: int) -> None:
    total = failed = 0
    for comparison in comparisons:
        name, differences, note = comparison
        total, failed = total + 1, failed + (not comparison.agrees)
        typer.echo(
            f"{'agrees ' if comparison.agrees else 'DIFFERS'} {name}{f' ({note})' if note else ''}"
        )
        beyond = [difference for difference in differences if difference.excess > 1]
        for difference in beyond[:show] or differences[: min(show, 1)]:
            typer.echo(f"          {difference}")
        if len(beyond) > show:
            typer.echo(f"          and {len(beyond) - show:,} more")
    typer.echo(f"\n{total - failed:,} of {counted(total, noun)} agree with the reference.")
    raise typer.Exit(bool(failed))
