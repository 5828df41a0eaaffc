"""The figures of chapter 4."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from htkpy.formats.files import write_bytes
from htkpy.lexicon.statistics import PhoneStatistics
from htkpy.recipes.phoneme_stats.tables import Phones
from htkpy.recipes.report import Axes, Figure, draw, name_columns

_Measure = Callable[[PhoneStatistics], float]
_MOST_BARS, _PANELS, _PANELS_ACROSS = 80, 20, 5
_BARS: dict[str, tuple[str, str, _Measure]] = {
    "mean-length": ("4-2, upper", "Mean length in frames", lambda p: p.mean),
    "frequency": ("4-2, lower", "Occurrences", lambda p: p.frequency),
    "probability": ("4-4", "Probability", lambda p: p.probability),
    "by-mean": ("4-5", "Mean length in frames", lambda p: p.mean),
    "by-median": ("4-6", "Median length in frames", lambda p: p.median),
    "by-mode": ("4-7", "Commonest length in frames", lambda p: p.mode),
    "triphones": ("4-8", "Different triphones", lambda p: len(p.triphones)),
}


def save_figures(folder: Path, phones: Phones, longest: int) -> dict[str, Figure]:
    """Write each figure as SVG. They are returned by their files' names, in the thesis's order."""
    figures = {name: _bars(phones, *how, name.startswith("by-")) for name, how in _BARS.items()}
    figures["distributions"] = _distributions(phones, longest)
    for name, figure in figures.items():
        write_bytes(folder / f"{name}.svg", figure.svg)
    return dict(sorted(figures.items(), key=lambda item: item[1].caption[: len("Figure 4-2")]))


def _commonest(phones: Phones, count: int) -> list[str]:
    return sorted(sorted(phones, key=lambda name: -phones[name].frequency)[:count])


def _bars(phones: Phones, number: str, quantity: str, measure: _Measure, ranked: bool) -> Figure:
    names = _commonest(phones, _MOST_BARS)
    if ranked:
        names.sort(key=lambda name: measure(phones[name]))

    def paint(axes: Axes) -> None:
        axes.bar(range(len(names)), [measure(phones[name]) for name in names])
        name_columns(axes, names, min(9, 450 / len(names)))
        axes.set(ylabel=quantity, xlim=(-1, len(names)), axisbelow=True)
        axes.grid(axis="y", alpha=0.3)

    which = f", for the {len(names)} commonest" if len(names) < len(phones) else ""
    order = ", in rising order" * ranked
    return draw(f"Figure {number}: {quantity.lower()}{order}{which}", paint, (8.5, 2.8))


def _distributions(phones: Phones, longest: int) -> Figure:
    names = _commonest(phones, _PANELS)
    rows = -(-len(names) // _PANELS_ACROSS)

    def paint(axes: Axes) -> None:
        figure = axes.figure
        axes.remove()
        panels = figure.subplots(rows, _PANELS_ACROSS, sharex=True, sharey=True, squeeze=False)
        for panel, name in zip(panels.flat, names, strict=False):
            panel.stairs(
                phones[name].distribution(longest), np.arange(longest + 2) - 0.5, fill=True
            )
            panel.set_title(name, fontsize=10)
        for panel in panels.flat[len(names) :]:
            panel.set_axis_off()
        figure.supxlabel(f"Length in frames; {longest} also holds all above it", fontsize=10)
        figure.supylabel("Probability", fontsize=10)

    caption = f"Figure 4-3: the lengths of the {len(names)} commonest phones"
    return draw(caption, paint, (8.5, 0.7 + 1.3 * rows))
