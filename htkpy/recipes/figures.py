"""Figures for reports, as SVG."""

import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from htkpy.recipes.report import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "htkpy",
    "text.parse_math": False,
}
_PAPER_GREYS = ("#555555", "#999999", "#bbbbbb")


class Series(NamedTuple):
    """A paper's figures are drawn dashed and grey, so that they never pass for ours."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    intervals: Sequence[tuple[float, float]] | None = None
    from_paper: bool = False


def draw(
    caption: str, paint: Callable[["Axes"], object], size: tuple[float, float] = (7.5, 3.6)
) -> Figure:
    """A figure of one plot. `size` is in inches."""
    import matplotlib
    import matplotlib.figure

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = matplotlib.figure.Figure(size, layout="constrained")
        paint(figure.subplots())
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return Figure(caption, svg.getvalue())


def name_columns(axes: "Axes", names: Sequence[str], size: float) -> None:
    """Along the x axis, turned to fit. A single letter stays upright, or it could be another."""
    axes.set_xticks(range(len(names)), names, size=size)
    for label, name in zip(axes.get_xticklabels(), names, strict=True):
        label.set_rotation(90 if len(name) > 1 else 0)


def line_chart(caption: str, series: Sequence[Series], x_label: str, y_label: str) -> Figure:
    def paint(axes: "Axes") -> None:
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
