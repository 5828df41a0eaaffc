"""Pictures of files, for `htkpy plot`: speech with its labels, and a model's topology."""

import io
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from htkpy._types import Floats, StrPath
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.data.tiers import Tier
from htkpy.errors import HtkpyError
from htkpy.formats.files import suffix_of, write_bytes

_STYLE = {"font.size": 9, "text.parse_math": False, "svg.hashsalt": "htkpy"}
_WINDOW_SECONDS, _DYNAMIC_RANGE_DB, _MOST_COLUMNS = 0.008, 70, 3000
_MARGINS = 1.0
"""Inches of a figure's width that are not the plot's."""
_LETTER_WIDTH = 0.75
"""A wide capital's, as a share of the font's size."""
_MOST_LABELS, _MOST_STATES = 400, 60
_BEND, _LOOP_BEND = 0.7, 2.6
_INK, _FILL = "#23405f", "#e6eef7"


@contextmanager
def _saved(path: StrPath, size: tuple[float, float]) -> Iterator[Figure]:
    if (form := suffix_of(path)[1:]) not in ("png", "svg", "pdf"):
        raise HtkpyError(f"{path}: expected the name of a .png, .svg or .pdf file")
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield (figure := Figure(size, layout="constrained"))
        figure.savefig(picture := io.BytesIO(), format=form, dpi=130)
    write_bytes(path, picture.getvalue())


def plot_speech(
    path: StrPath,
    title: str,
    speech: Audio | Features | None,
    tiers: Sequence[Tier] = (),
    start: float = 0.0,
    end: float | None = None,
) -> None:
    """A waveform and a spectrogram, or features, over a strip for each tier. Times are seconds."""
    if speech is None:
        ticks: float = max((i.end for tier in tiers for i in tier.intervals), default=0)
    else:
        ticks = len(speech) * speech.period
    length = ticks / TICKS_PER_SECOND
    end = length if end is None else min(end, length)
    if 0 <= start < length and end <= start:
        raise HtkpyError(f"{title}: the end, {end:g} s, is not after the start, {start:g} s")
    if not 0 <= start < end:
        raise HtkpyError(f"{title}: nothing to draw from {start:g} s; it lasts {length:g} s")
    panels = [] if speech is None else [1.0, 2.8] if isinstance(speech, Audio) else [3.2]
    heights = [*panels, *[0.45] * len(tiers)]
    width = float(np.clip(3.5 * (end - start), 9, 24))
    with _saved(path, (width, sum(heights) + 0.9)) as figure:
        rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[
            :, 0
        ]
        if speech is not None:
            step = speech.period / TICKS_PER_SECOND
            first = int(start / step)
            part = speech.cut(first, max(round(end / step), first + 1))
            span = first * step, (first + len(part)) * step
            if isinstance(part, Audio):
                _audio(rows[0], rows[1], part, span)
            else:
                _features(rows[0], part, span)
        for axes, tier in zip(rows[len(panels) :], tiers, strict=True):
            _tier(axes, tier, start, end, width)
        rows[0].set_title(title, loc="left")
        rows[-1].set(xlim=(start, end), xlabel="Time (s)")


def plot_topology(path: StrPath, title: str, transitions: Floats, notes: Sequence[str]) -> None:
    """`notes` stand under the emitting states."""
    if (count := len(transitions)) > _MOST_STATES:
        raise HtkpyError(f"{title} has {count} states, and a picture holds {_MOST_STATES}")
    arcs = [(int(i), int(j)) for i, j in zip(*np.nonzero(transitions > 0), strict=True)]
    heights = [0.45, -0.45, *(_BEND * (j - i) / 2 for i, j in arcs)]
    bottom, top = min(heights) - 0.2, max(heights) + 0.2
    with _saved(path, (1.4 * count, 1.4 * (top - bottom) + 0.4)) as figure:
        axes = figure.subplots()
        axes.set(xlim=(-0.4, count - 0.6), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
        axes.set_title(title, loc="left")
        circles = []
        for state, note in enumerate(["entry", *notes, "exit"]):
            radius, fill = (0.2, _FILL) if 0 < state < count - 1 else (0.11, "white")
            circles.append(Circle((state, 0), radius, fc=fill, ec=_INK, zorder=3))
            axes.add_patch(circles[-1])
            axes.text(state, 0, str(state + 1), ha="center", va="center", zorder=4)
            axes.text(state, -0.26, note, ha="center", va="top", fontsize=8, color="#555555")
        for i, j in arcs:
            _arc(axes, circles, i, j, transitions[i, j])


def _arc(axes: Axes, circles: Sequence[Circle], i: int, j: int, probability: float) -> None:
    """Skips curve above the row of states, and steps back below it."""
    bend = _LOOP_BEND if i == j else 0.0 if j == i + 1 else _BEND
    ends = ((i - 0.1, 0.17), (i + 0.1, 0.17)) if i == j else ((i, 0), (j, 0))
    arrow = FancyArrowPatch(
        ends[0],
        ends[1],
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={-bend}",
        mutation_scale=11,
        color=_INK,
    )
    if i != j:
        arrow.set_patchA(circles[i])
        arrow.set_patchB(circles[j])
    axes.add_patch(arrow)
    height = 0.45 if i == j else bend * (j - i) / 2
    shift, side = (-0.03, "top") if height < 0 else (0.03, "bottom")
    axes.text((i + j) / 2, height + shift, f"{probability:.2g}", ha="center", va=side)


def _audio(upper: Axes, lower: Axes, audio: Audio, span: tuple[float, float]) -> None:
    samples = np.nan_to_num(audio.samples)
    starts = np.arange(0, len(samples), -(-len(samples) // _MOST_COLUMNS))
    low, high = (extreme.reduceat(samples, starts) for extreme in (np.minimum, np.maximum))
    upper.fill_between(span[0] + starts / audio.rate, low, high, color=_INK, linewidth=0.5)
    upper.set_ylabel("Amplitude")
    size = int(np.clip(_WINDOW_SECONDS * audio.rate, 16, 1024))
    emphasised = np.pad(np.append(0, samples[1:] - 0.97 * samples[:-1]), size // 2)
    frames = emphasised[starts[:, None] + np.arange(size)] * np.hamming(size)
    levels = 20 * np.log10(np.abs(np.fft.rfft(frames, 1024)) + 1e-3)
    extent, floor = (*span, 0, audio.rate / 2000), levels.max() - _DYNAMIC_RANGE_DB
    lower.imshow(levels.T, "Greys", origin="lower", aspect="auto", extent=extent, vmin=floor)
    lower.set_ylabel("Frequency (kHz)")


def _features(axes: Axes, features: Features, span: tuple[float, float]) -> None:
    frames, label = (
        np.nan_to_num(features.frames, posinf=0, neginf=0).astype(float),
        str(features.kind),
    )
    extent = (*span, 0.5, frames.shape[1] + 0.5)
    if features.kind.base in ("FBANK", "MELSPEC") and not features.kind.qualifiers:
        axes.imshow(frames.T, "Greys", origin="lower", aspect="auto", extent=extent)
    else:  # c0 would outshine the rest
        scaled = (frames - frames.mean(axis=0)) / np.maximum(frames.std(axis=0), 1e-9)
        axes.imshow(
            scaled.T,
            "RdBu_r",
            origin="lower",
            aspect="auto",
            extent=extent,
            vmin=-3,
            vmax=3,
            interpolation="nearest",
        )
        label += ", each row standardised"
    axes.set_ylabel(label)


def _tier(axes: Axes, tier: Tier, start: float, end: float, inches: float) -> None:
    spans = [(i.start / TICKS_PER_SECOND, i.end / TICKS_PER_SECOND, i.name) for i in tier.intervals]
    shown = [(max(a, start), min(b, end), name) for a, b, name in spans if a < end and b >= start]
    axes.broken_barh([(a, b - a) for a, b, _ in shown], (0, 1), fc=_FILL, ec=_INK, linewidth=0.6)
    for a, b, name in shown if len(shown) <= _MOST_LABELS else ():
        room = 72 * (b - a) / (end - start) * (inches - _MARGINS)  # in points
        if a < b or tier.points:
            letters = sum(not unicodedata.combining(letter) for letter in name)
            level = min(9, room / (_LETTER_WIDTH * max(letters, 1)))
            size, angle = (level, 0) if level >= 7 else (7, 90)
            axes.text(
                (a + b) / 2,
                0.5,
                name,
                ha="center",
                va="center",
                size=size,
                rotation=angle,
                clip_on=True,
            )
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_ylabel(tier.name, rotation=0, ha="right", va="center")
