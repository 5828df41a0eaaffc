"""One page that needs no other file: the worst places first, to look at and to hear."""

import base64
import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy._shipped_files import render
from htkpy._types import Floats
from htkpy._version import __version__
from htkpy.align.files import Alignments
from htkpy.align.results import DOUBTFUL, Alignment
from htkpy.corpus.sound import Sound
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.data.tiers import Interval
from htkpy.errors import HtkpyError
from htkpy.features.resampling import resample
from htkpy.formats.text import write_text

_EXCERPTS, _EXCERPTS_EACH, _FOR_COMPARISON, _ROWS = 24, 4, 3, 500
_LONGEST, _LEAD_IN = 12 * TICKS_PER_SECOND, 2 * TICKS_PER_SECOND
_RATE, _WINDOW, _STEP, _POINTS = 16000, 96, 48, 256
"""In samples. A 6 ms window shows formants, not harmonics."""
_DECIBELS = 60


class Excerpt(NamedTuple):
    """Times are in seconds. The intervals are cut to it, and count from its start."""

    alignment: Alignment
    reasons: Sequence[str]
    start: float
    seconds: float
    tiers: list[tuple[str, list[tuple[str, float, float, float | None]]]]
    sound: str | None
    spectrogram: str | None


def write_page(
    path: Path, found: Alignments, ranked: Sequence[tuple[Alignment, Sequence[str]]]
) -> None:
    """`ranked` has the recordings, worst first, with the reasons to doubt each."""
    doubtful = sum(one.doubtful for one, _ in ranked)
    excerpts = (
        _excerpt(one, reasons, start)
        for one, reasons in ranked[: doubtful + _FOR_COMPARISON]
        for start in islice(_worst_places(one), _EXCERPTS_EACH)
    )
    page = render(
        "alignment.html.j2",
        found=found,
        doubtful=doubtful,
        rows=ranked[:_ROWS],
        excerpts=list(islice(excerpts, _EXCERPTS)),
        limit=DOUBTFUL,
        version=__version__,
    )
    write_text(path, page)


def _worst_places(alignment: Alignment) -> Iterator[int]:
    """Where excerpts start: at the longest doubts, or else at the weakest word."""
    doubts = sorted(alignment.doubts, key=lambda doubt: doubt.start - doubt.end)
    weakest = min(alignment.words, key=lambda word: word.score or 0)
    shown: list[int] = []
    for place in [doubt.start for doubt in doubts] or [weakest.start]:
        if not any(0 <= place - start < _LONGEST for start in shown):
            shown.append(max(min(place - _LEAD_IN, alignment.length - _LONGEST), 0))
            yield shown[-1]


def _excerpt(alignment: Alignment, reasons: Sequence[str], start: int) -> Excerpt:
    end = min(start + _LONGEST, alignment.length)

    def cut(interval: Interval) -> tuple[str, float, float, float | None]:
        first, last = max(interval.start, start) - start, min(interval.end, end) - start
        return interval.name, first / TICKS_PER_SECOND, last / TICKS_PER_SECOND, interval.score

    tiers = [
        (tier.name, [cut(i) for i in tier.intervals if i.end > start and i.start < end])
        for tier in alignment.tiers().tiers
        if not tier.name.endswith("syllables")
    ]
    span = start / TICKS_PER_SECOND, (end - start) / TICKS_PER_SECOND
    try:
        audio = Sound(alignment.path).read(start, end)
    except HtkpyError:  # such as audio with no header
        audio = None
    if not isinstance(audio, Audio):
        return Excerpt(alignment, reasons, *span, tiers, None, None)
    samples = resample(audio, _RATE).samples
    samples = samples * (0.9 / max(np.abs(samples).max(), 1))
    media = (base64.b64encode(data).decode() for data in (_flac(samples), _spectrogram(samples)))
    return Excerpt(alignment, reasons, *span, tiers, *media)


def _flac(samples: Floats) -> bytes:
    import soundfile

    soundfile.write(stream := io.BytesIO(), samples, _RATE, "PCM_16", format="FLAC")
    return stream.getvalue()


def _spectrogram(samples: Floats) -> bytes:
    """A grey PNG. matplotlib would take longer to import than a sentence takes to align."""
    emphasised = np.pad(np.diff(samples), (_WINDOW // 2 - _STEP // 2, _STEP))
    windows = np.lib.stride_tricks.sliding_window_view(emphasised, _WINDOW)[::_STEP]
    levels = 20 * np.log10(np.abs(np.fft.rfft(windows * np.hanning(_WINDOW), _POINTS)) + 1e-9)
    greys = (((levels.max() - levels) / _DECIBELS).clip(0, 1) * 15).round().astype(np.uint8) * 17
    rows = np.pad(greys.T[::-1], ((0, 0), (1, 0)))  # each starts with its filter: none
    header = struct.pack(">IIBBBBB", *greys.shape, 8, 0, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.tobytes(), 3), b"IEND"
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
