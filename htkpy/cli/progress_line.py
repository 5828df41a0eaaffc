"""How far a long command has come, on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer


@contextmanager
def progress_line(doing: str) -> Iterator[Callable[[int, int], None] | None]:
    """A line that is redrawn with no thread of its own, since workers are forked."""

    def show(done: int, total: int) -> None:
        typer.echo(f"\r{doing}: {done / total:.0%}", nl=False, err=True)

    if not sys.stderr.isatty():
        yield None
        return
    show(0, 1)
    try:
        yield show
    finally:
        typer.echo(f"\r{' ' * len(f'{doing}: 100%')}\r", nl=False, err=True)
