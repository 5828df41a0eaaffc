"""An utterance's samples, which may be part of a longer recording."""

from htkpy.coding.sources import SourceReader
from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Audio
from htkpy.formats.audio import audio_size
from htkpy.formats.htk.script import ScriptEntry


def sample_span(utterance: Utterance) -> tuple[int, int] | None:
    """Its first sample and its last, unless it is the whole file."""
    if utterance.span is None:
        return None
    (samples, rate), (start, end) = audio_size(utterance.audio), utterance.span
    return round(start * rate), (samples if end < 0 else min(round(end * rate), samples)) - 1


def utterance_audio(utterance: Utterance) -> Audio:
    entry = ScriptEntry(utterance.id, str(utterance.audio), sample_span(utterance))
    audio = SourceReader("WAV").read(entry).content
    assert isinstance(audio, Audio)
    return audio
