"""Cuts long speech at its pauses, without holding a recording in memory."""

from collections.abc import Iterator

import numpy as np

from htkpy._types import Floats
from htkpy.corpus.sound import Segment, Sound
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features

_UNCUT, _SHORTEST, _LONGEST = (seconds * TICKS_PER_SECOND for seconds in (40, 10, 30))
"""Speech up to the first length stays whole, and segments are between the others."""
_STEP, _PAUSE = 0.01, 0.3
"""Seconds between the places where a cut may fall, and around one over which it is judged."""


def cut_at_pauses(sound: Sound) -> Iterator[Segment]:
    """Consecutive segments that cover `sound`."""
    start, length = 0, sound.length
    while length > _UNCUT and length - start > _LONGEST:
        first, last = start + _SHORTEST, min(start + _LONGEST, length - _SHORTEST // 2)
        seconds = round(first / TICKS_PER_SECOND + _quietest(sound.read(first, last)), 2)
        yield Segment(sound, start, start := round(seconds * TICKS_PER_SECOND))
    yield Segment(sound, start, length)


def _quietest(speech: Audio | Features) -> float:
    """The middle of the part with the lowest level, in seconds."""
    levels, step = _levels(speech)
    width = max(round(_PAUSE / step), 1)
    return float((np.convolve(levels, np.ones(width), "valid").argmin() + width / 2) * step)


def _levels(speech: Audio | Features) -> tuple[Floats, float]:
    """Something that rises with loudness, and the seconds between its values."""
    if isinstance(speech, Features):
        kind, frames = speech.kind, speech.frames
        statics = frames.shape[1] // (1 + sum(map(kind.has, "DAT")))
        energy = statics - 1 if kind.has("0") or kind.has("E") else 0  # Sphinx has c0 first
        return frames[:, energy], speech.period / TICKS_PER_SECOND
    size, changes = round(_STEP * speech.rate), np.diff(speech.samples)  # this discounts hum
    blocks = changes[: len(changes) // size * size].reshape(-1, size)
    return np.square(blocks).mean(axis=1) ** 0.25, size / speech.rate
