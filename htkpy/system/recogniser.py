"""`Recogniser`, the first way to use a trained system. `System` does all of it, and more."""

from collections.abc import Sequence
from typing import Any

from htkpy._types import StrPath
from htkpy.data.tiers import Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.system.front_end import Speech
from htkpy.system.system import System, listed_words
from htkpy.system.tiers import Level


class Recogniser:
    """The older interface to a `System`. Its methods are those of its `system`."""

    def __init__(self, system: System) -> None:
        self.system, self.decoder = system, system.decoder
        self.dictionary = self.decoder.expander.dictionary

    @classmethod
    def load(cls, path: StrPath, **parts: Any) -> "Recogniser":
        """As `System.load`."""
        return cls(System.load(path, **parts))

    def align(self, speech: Speech, words: Sequence[str], level: Level = "phones") -> Tiers:
        """As `System.align`, but raises `HtkpyError` for a word that the dictionary lacks."""
        self.decoder.expander.check(words := listed_words(words))
        return self.system.align(speech, words, level)

    def transcribe(self, speech: Speech, level: Level = "words") -> Tiers:
        """As `System.transcribe`."""
        return self.system.transcribe(speech, level)

    def decode_speaker(
        self,
        speeches: Sequence[Speech],
        transcripts: Sequence[Sequence[str]] | None = None,
        level: Level = "words",
    ) -> list[Tiers | NoPathError]:
        """As `System.decode_speaker`, but guesses no word."""
        if transcripts is not None:
            transcripts = list(map(listed_words, transcripts))
            self.decoder.expander.check(word for words in transcripts for word in words)
        return self.system.decode_speaker(speeches, transcripts, level)

    @property
    def adaptive(self) -> bool:
        return self.system.adapter is not None

    @property
    def frame_rate(self) -> float:
        return self.system.frame_rate
