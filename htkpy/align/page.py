"""One page that needs no other file: the worst places first, to look at and to hear."""

import base64
import io
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy._shipped_files import render
from htkpy._types import Floats
from htkpy._version import __version__
from htkpy.align.files import Alignments
from htkpy.align.results import DOUBTFUL, Alignment, Doubt
from htkpy.corpus.sound import Sound
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.data.tiers import Interval
from htkpy.errors import HtkpyError
from htkpy.features.resampling import resample
from htkpy.formats.text import write_text

_EXCERPTS, _FOR_COMPARISON, _ROWS = 300, 3, 500
_WIDTH, _LEAD_IN = 4 * TICKS_PER_SECOND, TICKS_PER_SECOND // 2
"""So much speech fits across a screen with its phones' labels."""
_RATE, _WINDOW, _STEP, _POINTS = 16000, 96, 48, 256
"""In samples. A 6 ms window shows formants, not harmonics."""
_DECIBELS = 60


class Excerpt(NamedTuple):
    """Times are in seconds. The intervals are cut to it, and count from its start."""

    alignment: Alignment
    doubts: Sequence[Doubt]
    start: float
    seconds: float
    tiers: list[tuple[str, list[tuple[str, float, float, float | None]]]]
    sound: str | None
    spectrogram: str | None


def write_page(path: Path, found: Alignments, ranked: Sequence[Alignment]) -> None:
    """`ranked` has the recordings, worst first. Each has a place shown before any has two."""
    doubtful = sum(one.doubtful for one in ranked)
    places = [list(_places(one)) for one in ranked[: doubtful + _FOR_COMPARISON]]
    turns = [place for place in chain(*zip_longest(*places)) if place]
    shown = set(map(id, turns[:_EXCERPTS]))
    page = render(
        "alignment.html.j2",
        found=found,
        doubtful=doubtful,
        rows=ranked[:_ROWS],
        excerpts=[_excerpt(*place) for place in chain(*places) if id(place) in shown],
        unshown=turns[_EXCERPTS:],
        limit=DOUBTFUL,
        version=__version__,
    )
    write_text(path, page)


def _places(alignment: Alignment) -> Iterator[tuple[Alignment, int, tuple[Doubt, ...]]]:
    """Where each excerpt starts, with the doubts that begin in it. With none, the weakest word."""
    doubts, last_start = alignment.doubts, max(alignment.length - _WIDTH, 0)
    if not doubts:
        weakest = min(alignment.words, key=lambda word: word.score or 0)
        yield alignment, min(max(weakest.start - _WIDTH // 2, 0), last_start), ()
    while doubts:
        start = min(max(doubts[0].start - _LEAD_IN, 0), last_start)
        beyond = (n for n, doubt in enumerate(doubts) if n and doubt.end > start + _WIDTH)
        count = next(beyond, len(doubts))
        yield alignment, start, tuple(doubts[:count])
        doubts = doubts[count:]


def _excerpt(alignment: Alignment, start: int, doubts: Sequence[Doubt]) -> Excerpt:
    end = min(start + _WIDTH, alignment.length)

    def cut(interval: Interval) -> tuple[str, float, float, float | None]:
        first, last = max(interval.start, start) - start, min(interval.end, end) - start
        return interval.name, first / TICKS_PER_SECOND, last / TICKS_PER_SECOND, interval.score

    def within(intervals: Sequence[Interval]) -> Sequence[Interval]:
        first = bisect_right(intervals, start, key=attrgetter("end"))
        return intervals[first : bisect_left(intervals, end, key=attrgetter("start"))]

    near = {
        name: own._replace(words=tuple(within(own.words)))
        for name, own in alignment.speakers.items()
    }
    tiers = [
        (name, [cut(i) for i in within(own.spoken(level))])
        for name, own in near.items()
        for level in ("words", "phones")
        if own.words
    ]
    span = start / TICKS_PER_SECOND, (end - start) / TICKS_PER_SECOND
    try:
        audio = Sound(alignment.path).read(start, end)
    except HtkpyError:  # such as audio with no header
        audio = None
    if not isinstance(audio, Audio):
        return Excerpt(alignment, doubts, *span, tiers, None, None)
    samples = resample(audio, _RATE).samples
    samples = samples * (0.9 / max(np.abs(samples).max(), 1))
    media = (base64.b64encode(data).decode() for data in (_flac(samples), _spectrogram(samples)))
    return Excerpt(alignment, doubts, *span, tiers, *media)


def _flac(samples: Floats) -> bytes:
    import soundfile

    soundfile.write(stream := io.BytesIO(), samples, _RATE, "PCM_16", format="FLAC")
    return stream.getvalue()


def _spectrogram(samples: Floats) -> bytes:
    """A grey PNG. matplotlib would take longer to import than a sentence takes to align."""
    from PIL import Image

    emphasised = np.pad(np.diff(samples), (_WINDOW // 2 - _STEP // 2, _STEP))
    windows = np.lib.stride_tricks.sliding_window_view(emphasised, _WINDOW)[::_STEP]
    levels = 20 * np.log10(np.abs(np.fft.rfft(windows * np.hanning(_WINDOW), _POINTS)) + 1e-9)
    greys = (((levels.max() - levels) / _DECIBELS).clip(0, 1) * 15).round().astype(np.uint8) * 17
    Image.fromarray(greys.T[::-1]).save(stream := io.BytesIO(), "PNG", compress_level=3)
    return stream.getvalue()
