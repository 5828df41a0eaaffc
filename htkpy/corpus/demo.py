"""The demo corpus: a little synthetic Arabic. No test voice or sentence is in the training set."""

from itertools import cycle, islice
from pathlib import Path

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy.corpus.corpus import SYNTHETIC_MARK
from htkpy.corpus.headlines import headlines
from htkpy.corpus.synthesis import Voice
from htkpy.corpus.synthetic import Reading, write_synthetic_corpus
from htkpy.errors import HtkpyError
from htkpy.formats.files import files_under

_VOICES = {
    "train": (
        *(Voice("m1", 225, 45), Voice("m2", 245, 50), Voice("m3", 235, 55), Voice("m4", 255, 40)),
        *(Voice("m6", 230, 60), Voice("f1", 240, 50), Voice("f2", 250, 45), Voice("f3", 225, 55)),
        *(Voice("linda", 235, 50), Voice("john", 245, 45), Voice("steph", 230, 50)),
        *(Voice("paul", 240, 55), Voice("belinda", 255, 55), Voice("max", 260, 45)),
        *(Voice("Annie", 245, 50), Voice("travis", 250, 40)),
    ),
    "dev": (Voice("m8", 235, 45), Voice("f5", 245, 50), Voice("robert", 255, 50)),
    "test": (
        *(Voice("m5", 240, 50), Voice("m7", 230, 55), Voice("f4", 235, 45), Voice("ed", 250, 50)),
        *(Voice("Andrea", 260, 50), Voice("quincy", 255, 45)),
    ),
}
_SENTENCES_EACH = {"train": 14, "dev": 8, "test": 16}
_ROOMS = ((6.0, 0.6), (0.0, 0.4), (3.0, 0.5))
"""The noise in dB below the speech, and the seconds of reverberation. Voices take them in turn."""


def write_demo_corpus(folder: StrPath, executor: Executor | None = None) -> None:
    """Write synthetic Arabic speech in the SphinxTrain layout, with Sphinx-style alignments.

    Raises `HtkpyError` unless the folder is new, empty, or an earlier copy, or if eSpeak NG is not
    installed.
    """
    root = Path(folder)
    if files_under(root) and not (root / SYNTHETIC_MARK).exists():
        raise HtkpyError(f"{folder}: is not empty. Name a new folder for the demo corpus.")
    count = sum(len(_VOICES[part]) * each for part, each in _SENTENCES_EACH.items())
    sentences = iter(headlines(count, wider=True))
    parts = {
        part: [
            Reading(f"synthetic-{v.variant}", v, [*islice(sentences, _SENTENCES_EACH[part])], *room)
            for v, room in zip(voices, cycle(_ROOMS))
        ]
        for part, voices in _VOICES.items()
    }
    write_synthetic_corpus(root, "demo", parts, executor or Executor())
