"""What a run shows on the terminal while it works."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_QUIET_SECONDS = 5


class Display:
    """A bar for the stage that is running, and a line for each that is done."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.console = Console(quiet=quiet, markup=False, highlight=False)
        self._bars = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=self.console,
            transient=True,
            disable=not self.console.is_terminal,
        )
        self._stage, self._estimating = "", False

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, task = name, self._bars.add_task(name, total=None)
        self._bars.live.start() if self.console.is_terminal else None
        try:
            yield
        finally:
            self._bars.remove_task(task)
            self._bars.live.stop()

    def doing(self, what: str) -> None:
        for task in self._bars.task_ids:
            self._bars.update(task, description=f"{self._stage}: {what}", completed=0, total=1)

    @contextmanager
    def estimating(self) -> Iterator[Callable[[str, float], None]]:
        """For long work that reports what it is doing and what share of it is done.

        Where there is no bar, as in a log, each new part gets a line once some time has passed.
        """
        reports: list[tuple[str, float, float]] = []

        def report(what: str, share: float) -> None:
            reports.append((what, share, time.monotonic()))
            first, elapsed = reports[0][1], reports[-1][2] - reports[0][2]
            text = f"{self._stage}: {what}"
            if share - first > 0.02:
                text += f", about {_duration(elapsed * (1 - share) / (share - first))} left"
            for task in self._bars.task_ids:
                self._bars.update(task, description=text, completed=share, total=1)
            if not self.console.is_terminal and elapsed > _QUIET_SECONDS and what != reports[-2][0]:
                self.say(text)

        self._estimating = True
        try:
            yield report
        finally:
            self._estimating = False

    def advance(self, done: int, total: int) -> None:
        for task in () if self._estimating else self._bars.task_ids:
            self._bars.update(task, completed=done, total=total + 1e-9)  # not yet "finished"

    def say(self, line: str) -> None:
        self.console.print(line, soft_wrap=True)


def _duration(seconds: float) -> str:
    """
    >>> _duration(42), _duration(200), _duration(9000)
    ('40 s', '3 min', '2.5 h')
    """
    if seconds < 90:
        return f"{max(round(seconds / 5), 1) * 5} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
