"""An utterance's samples, which may be part of a longer recording."""

from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Audio
from htkpy.formats.audio import audio_size, read_audio


def sample_span(utterance: Utterance) -> tuple[int, int] | None:
    """Its first sample and its last, unless it is the whole file."""
    if utterance.span is None:
        return None
    (samples, rate), (start, end) = audio_size(utterance.audio), utterance.span
    return round(start * rate), (samples if end < 0 else min(round(end * rate), samples)) - 1


def utterance_audio(utterance: Utterance) -> Audio:
    start, end = utterance.span or (0, -1)
    return read_audio(utterance.audio, utterance.channel, start=start, end=None if end < 0 else end)
