"""The demo of `dtw-words`: synthetic voices say the digits, each at three speeds."""

from pathlib import Path

from htkpy._runtime.executor import Executor
from htkpy.corpus.synthesis import Voice
from htkpy.corpus.synthetic import Reading, write_synthetic_corpus
from htkpy.data.words import canonical

_DIGITS = "صِفْر وَاحِد اِثْنَان ثَلَاثَة أَرْبَعَة خَمْسَة سِتَّة سَبْعَة ثَمَانِيَة تِسْعَة"
_VARIANTS = {"train": ("m1", "m3", "f1", "f2"), "test": ("m7", "f4", "ed")}
_TAKES = ((130, 40), (200, 65), (160, 52))
"""Words a minute, and pitch."""


class _Take(Reading):
    def ids(self) -> list[str]:
        return [f"{name}_{self.voice.rate}wpm" for name in super().ids()]


def write_word_demo(folder: Path, executor: Executor) -> None:
    words = [(canonical(word),) for word in _DIGITS.split()]
    parts = {
        part: [_Take(f"synthetic-{v}", Voice(v, *take), words) for v in variants for take in _TAKES]
        for part, variants in _VARIANTS.items()
    }
    write_synthetic_corpus(folder, "demo", parts, executor)
