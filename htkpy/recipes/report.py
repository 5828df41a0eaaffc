"""The parts of a report: paragraphs, tables and figures. Their text is always shown as text."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

import rich.table
from rich.console import Console
from rich.text import Text

from htkpy.scoring.alignment import Pair
from htkpy.scoring.significance import Comparison

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

_STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "htkpy",
    "text.parse_math": False,
}
_PAPER_GREYS = ("#555555", "#999999", "#bbbbbb")


@dataclass(frozen=True)
class Table:
    """The first `text_columns` columns are set as text, and the rest as numbers."""

    kind: ClassVar = "table"
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1
    folded: bool = False
    """Show only the caption until it is clicked."""

    @property
    def texts(self) -> list[list[str]]:
        """A count gets commas, another number two decimals, and None a dash."""
        return [list(map(_text, row)) for row in self.rows]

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
        for row in self.texts:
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


Block: TypeAlias = str | Table | Figure | Mistakes
"""A string is a paragraph."""
Sections: TypeAlias = dict[str, Sequence[Block]]
"""By title. One with no blocks is left out."""


def _text(cell: object) -> str:
    form = "," if isinstance(cell, int) else ".2f" if isinstance(cell, float) else ""
    return "–" if cell is None else format(cell, form)


def other_corpus(source: str, corpus: str) -> str:
    """The footnote that keeps the figures of a `source`, "thesis" or "paper", apart from ours."""
    return (
        f"† The {source}'s own figures, measured on another corpus: {corpus}. They show its trend, "
        "and cannot be compared with ours."
    )


def significance(gain: Comparison) -> tuple[str, str, str]:
    """The cells of a paired test: the gain, its 95% interval, and p."""
    return f"{gain.gain:+.2f}", f"{gain.low:+.2f} to {gain.high:+.2f}", f"{gain.p_value:.3f}"


class Series(NamedTuple):
    """A paper's figures are drawn dashed and grey, so that they never pass for ours."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    intervals: Sequence[tuple[float, float]] | None = None
    from_paper: bool = False


def draw(
    caption: str, paint: Callable[[Axes], object], size: tuple[float, float] = (7.5, 3.6)
) -> Figure:
    """A figure of one plot. `size` is in inches."""
    import matplotlib.figure

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = matplotlib.figure.Figure(size, layout="constrained")
        paint(figure.subplots())
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return Figure(caption, svg.getvalue())


def name_columns(axes: Axes, names: Sequence[str], size: float) -> None:
    """Along the x axis, turned to fit. A single letter stays upright, or it could be another."""
    axes.set_xticks(range(len(names)), names, size=size)
    for label, name in zip(axes.get_xticklabels(), names, strict=True):
        label.set_rotation(90 if len(name) > 1 else 0)


def line_chart(caption: str, series: Sequence[Series], x_label: str, y_label: str) -> Figure:
    def paint(axes: Axes) -> None:
        greys = iter(_PAPER_GREYS * len(series))
        for label, x, y, intervals, from_paper in series:
            if from_paper:
                axes.plot(x, y, "s--", color=next(greys), markerfacecolor="white", label=label)
                continue
            (line,) = axes.plot(x, y, "o-", label=label)
            if intervals:
                axes.vlines(x, *zip(*intervals, strict=True), color=line.get_color(), alpha=0.5)
        if len(ticks := sorted({value for line in series for value in line.x})) <= 12:
            axes.set_xticks(ticks)
        if y_label.endswith("%"):
            low, high = axes.get_ylim()
            axes.set_ylim(top=min(high, 100 + 0.03 * (high - low)))
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(axis="y", alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return draw(caption, paint)
