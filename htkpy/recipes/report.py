"""The parts of a report. All their text is shown as text, whatever it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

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
