"""An utterance's samples, for the recipes whose front end is not HTK's."""

from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Audio
from htkpy.formats.audio import audio_size
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.speech_sources import SourceReader


def utterance_audio(utterance: Utterance) -> Audio:
    span = None
    if utterance.span:
        (samples, rate), (start, end) = audio_size(utterance.audio), utterance.span
        span = round(start * rate), (samples if end < 0 else min(round(end * rate), samples)) - 1
    audio = SourceReader("WAV").read(ScriptEntry(utterance.id, str(utterance.audio), span)).content
    assert isinstance(audio, Audio)
    return audio
