"""What a word scores in a search or a lattice, apart from its sound."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from htkpy.data.dictionary import Pronunciation


class Variant(NamedTuple):
    """One way to say a word. `number` is its place in the dictionary, from 0.

    `models` is empty where they depend on the neighbouring words.
    """

    word: str
    number: int
    pronunciation: Pronunciation
    models: tuple[int, ...]
    filler: bool = False
    """Silence or noise, which pays no word penalty."""

    @property
    def output(self) -> str:
        return self.word if self.pronunciation.output is None else self.pronunciation.output

    @property
    def log_probability(self) -> float:
        probability = self.pronunciation.probability
        return 0.0 if probability is None else math.log(probability) if probability else -math.inf


@dataclass(frozen=True)
class Weights:
    """A word scores `language_scale` times its log probability, plus `word_penalty`.

    Logs are natural, and so the penalty is in their units.
    """

    language_scale: float = 1.0
    word_penalty: float = 0.0
    pronunciation_scale: float = 1.0

    def of(self, variant: Variant) -> float:
        """What a word scores apart from the language model."""
        return (0.0 if variant.filler else self.word_penalty) + self.of_pronunciation(variant)

    def of_pronunciation(self, variant: Variant) -> float:
        """The scaled log probability of a pronunciation, or 0 if it has none."""
        if variant.pronunciation.probability is None or not self.pronunciation_scale:
            return 0.0
        return self.pronunciation_scale * variant.log_probability
