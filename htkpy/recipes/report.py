"""The parts of a report. All their text is shown as text, whatever it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import rich.table
from rich.console import Console
from rich.text import Text

from htkpy.scoring.alignment import Pair


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    text: str


@dataclass(frozen=True)
class Table:
    """The first `text_columns` columns are set as text, and the rest as numbers."""

    kind: ClassVar = "table"
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    folded: bool = False
    """Show only the caption until it is clicked."""

    def show(self, console: Console) -> None:
        """On a terminal."""
        shown = rich.table.Table(title=Text(self.caption), title_justify="left", box=None)
        for place, heading in enumerate(self.header):
            shown.add_column(
                Text(heading),
                justify="left" if place < self.text_columns else "right",
                overflow="fold",
                no_wrap=place == 0,
            )
        for row in self.rows:
            shown.add_row(*map(Text, row))
        unbounded = console.options.update_width(1000)
        if console.measure(shown, options=unbounded).maximum > console.width:
            shown.padding = (0, 0, 0, 1)
        console.print()
        console.print(shown)


@dataclass(frozen=True)
class Figure:
    kind: ClassVar = "figure"
    caption: str
    svg: bytes


@dataclass(frozen=True)
class Mistakes:
    """Utterances by id, each with its reference aligned to what was recognised."""

    kind: ClassVar = "mistakes"
    caption: str
    utterances: Sequence[tuple[str, Sequence[Pair]]]


Block: TypeAlias = Paragraph | Table | Figure | Mistakes


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
