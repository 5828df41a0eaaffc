"""Cuts long speech at its pauses, without holding a recording in memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.errors import FormatError
from htkpy.formats.audio import audio_info, read_audio
from htkpy.system.front_end import Speech, read_speech

_UNCUT, _SHORTEST, _LONGEST = 40.0, 10.0, 30.0
"""Seconds. Speech up to the first length stays whole, and pieces are between the others."""
_STEP, _PAUSE = 0.01, 0.3
"""Seconds between the places where a cut may fall, and around one over which it is judged."""


class Piece(NamedTuple):
    """Times are in seconds."""

    speech: Speech
    start: float
    end: float
    is_whole: bool = False

    def read(self) -> Speech:
        if self.is_whole:
            return self.speech
        return _between(self.speech, self.start, self.end)


def cut_at_pauses(speech: Speech, rate: float | None) -> Iterator[Piece]:
    """Consecutive pieces that cover `speech`. `rate` is that of audio with no header."""
    source = speech
    if not isinstance(speech, Audio | Features):
        try:
            samples, own_rate, _ = audio_info(speech)
            length = samples / own_rate
        except FormatError:  # features, or a fault that reading will name
            source = read_speech(speech, rate)
    if isinstance(source, Audio | Features):
        length = len(source) * source.period / TICKS_PER_SECOND
    if length <= _UNCUT:
        yield Piece(speech, 0.0, length, is_whole=True)
        return
    start = 0.0
    while length - start > _LONGEST:
        first, last = start + _SHORTEST, min(start + _LONGEST, length - _SHORTEST / 2)
        end = round(first + _quietest(_between(source, first, last)), 2)
        yield Piece(source, start, end)
        start = end
    yield Piece(source, start, length)


def _between(speech: Speech, start: float, end: float) -> Audio | Features:
    if not isinstance(speech, Audio | Features):
        return read_audio(speech, start=start, end=end)
    rate = TICKS_PER_SECOND / speech.period
    return speech.cut(round(start * rate), round(end * rate))


def _quietest(speech: Audio | Features) -> float:
    """The middle of the stretch with the lowest level, in seconds."""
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
