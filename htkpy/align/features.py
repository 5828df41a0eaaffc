"""A segment of a recording as frames, and the times that those stand for."""

from dataclasses import dataclass

import numpy as np

from htkpy._types import Floats
from htkpy.acoustic.model import AcousticModel
from htkpy.align.refinement import STEPS, short_cepstra
from htkpy.corpus.checks import SHORTEST_MS
from htkpy.corpus.sound import Segment
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.errors import HtkpyError, naming
from htkpy.features.resampling import resample

_BLOCK, _OVERLAP = 3000, 50
"""Frames. A long segment is coded in blocks, so its means follow the level and the speaker."""
_WIDEBAND = 16000


@dataclass(frozen=True, eq=False)
class SegmentFeatures:
    source: Segment
    frames: Floats
    period: int
    window: int

    def time(self, frames: Floats | float) -> Floats:
        """In ticks. Frames part midway between the centres of their windows."""
        first = self.source.start + (self.window - self.period) / 2
        return np.asarray(first + frames * self.period)

    def short_cepstra(self, start: int, end: int) -> Floats | None:
        """For these frames. None if the recording is a file of features."""
        (sound, _, _, channel), step = self.source, self.period / STEPS
        begin = max(int(self.time(start)) - self.window, 0)
        audio = sound.read(begin, int(self.time(end)) + self.window, channel)
        if not isinstance(audio, Audio):
            return None
        audio = resample(audio, _WIDEBAND) if audio.rate > _WIDEBAND else audio
        first = float(self.time(start) + step / 2 - begin) / TICKS_PER_SECOND
        return short_cepstra(audio, first, step / TICKS_PER_SECOND, STEPS * (end - start))


def segment_features(
    model: AcousticModel, source: Segment, *, whole: bool = False
) -> SegmentFeatures:
    """In blocks, or `whole`. Raises `HtkpyError`, without the file's name, if it is too short."""
    sound, start, end, channel = source
    if (end - start) * 1000 < SHORTEST_MS * TICKS_PER_SECOND:
        beyond = 0 < start >= sound.length
        raise HtkpyError("it lies beyond the end" if beyond else f"it lasts under {SHORTEST_MS} ms")
    period, blocks, done = model.front_end.period, list[Floats](), 0
    while True:
        before = _OVERLAP if done else 0
        last = whole or end - start - done * period < 1.5 * _BLOCK * period
        until = end if last else start + (done + _BLOCK + _OVERLAP) * period
        with naming(sound.name):
            speech = sound.read(start + (done - before) * period, until, channel)
            if not done and not last and not isinstance(speech, Audio):
                speech, last = sound.read(start, end), True
            features = model.features(speech)
        blocks.append(features.frames[before : None if last else before + _BLOCK])
        period, done = features.period, done + len(blocks[-1])
        if last or len(blocks[-1]) < _BLOCK:
            window = max(model.front_end.window, period)
            return SegmentFeatures(source, np.concatenate(blocks), period, window)
