"""What a recipe shows while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.table import Table as TerminalTable
from rich.text import Text

from htkpy.recipes.report import Table


class Display:
    """A bar for the stage that is running, and a line for each that is done."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._console = Console(quiet=quiet, markup=False, highlight=False)
        self._bars = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._stage = ""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, task = name, self._bars.add_task(name, total=None)
        self._bars.live.start() if self._console.is_terminal else None
        try:
            yield
        finally:
            self._bars.remove_task(task)
            self._bars.live.stop()

    def doing(self, what: str) -> None:
        for task in self._bars.task_ids:
            self._bars.update(task, description=f"{self._stage}: {what}", completed=0, total=1)

    def advance(self, done: int, total: int) -> None:
        for task in self._bars.task_ids:
            self._bars.update(task, completed=done, total=total + 1e-9)  # not yet "finished"

    def say(self, line: str) -> None:
        self._console.print(line, soft_wrap=True)

    def table(self, table: Table) -> None:
        shown = TerminalTable(title=Text(table.caption), title_justify="left", box=None)
        for place, heading in enumerate(table.header):
            shown.add_column(Text(heading), justify="right" if place else "left", overflow="fold")
        for row in table.rows:
            shown.add_row(*map(Text, row))
        self._console.print()
        self._console.print(shown)
