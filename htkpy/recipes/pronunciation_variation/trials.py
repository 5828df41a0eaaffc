"""The recipe's settings, and the trials of each method with what the thesis measured for them."""

from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from htkpy.recipes.shared.training import TutorialSettings
from htkpy.recipes.shared.triphones import TyingSettings
from htkpy.system.training.settings import (
    Count,
    DecodingSettings,
    NotNegative,
    Positive,
    Settings,
    Several,
    Whole,
    WordSettings,
)
from htkpy.variants.cross_word import TAG_PAIRS, TagPair

# Word accuracies of the thesis, by minimum length or by total length.
THESIS_BASELINE = 87.79
_TABLE_5_5 = dict(enumerate((89.1, 89.25, 89.45, 89.42, 89.54, 89.61, 89.31, 88.48), 7))
_TABLE_5_9 = {9: 86.5, 12: 86.55}
_TABLE_6_16 = dict(enumerate((87.8, 88.23, 88.53, 89.42, 89.74, 89.95, 89.69, 89.68, 88.92), 5))


class WithinWordSettings(Settings, frozen=True):
    min_lengths: tuple[Count, ...]
    dictionary_only: tuple[Count, ...]
    phone_penalty: float

    def __post_init__(self) -> None:
        if not (self.min_lengths or self.dictionary_only):
            raise ValueError("min_lengths and dictionary_only cannot both be empty")


class SmallWordSettings(Settings, frozen=True):
    lengths: Several[Count]


class CombinedSettings(Settings, frozen=True):
    min_length: Count
    length: Count


class NBestSettings(Settings, frozen=True):
    rules: Count
    weights: Several[NotNegative]
    size: Count
    tokens: Annotated[int, msgspec.Meta(ge=2)]
    candidates: Count
    beam: Positive
    max_active: Whole


class VariationSettings(WordSettings, frozen=True):
    method: Literal[
        "baseline",
        "within-word",
        "phonological-rules",
        "pos-merging",
        "small-words",
        "combined",
        "nbest-rules",
    ]
    gaussians: Count
    dictionary: Literal["rules", "corpus"]
    tags: str
    copies: Literal["sentences", "n-grams"]
    within_word: WithinWordSettings
    small_words: SmallWordSettings
    combined: CombinedSettings
    nbest: NBestSettings
    training: TutorialSettings
    tying: TyingSettings
    decoding: DecodingSettings

    def keeping_text(self) -> "VariationSettings | None":
        """With only the trials that make no new words for the language model, if there are any."""
        if self.method == "within-word" and self.within_word.dictionary_only:
            return replace(self, within_word=replace(self.within_word, min_lengths=()))
        return self if self.method in ("baseline", "nbest-rules") else None


class VariantTrial(msgspec.Struct, frozen=True):
    """One change to the dictionary and the language model. 0 turns a length's method off."""

    name: str
    thesis: float | None = None
    """Its word accuracy there."""
    min_length: int = 0
    dictionary_only: bool = False
    phonology: bool = False
    tag_pairs: tuple[TagPair, ...] = ()
    length: int = 0


def trials_of(settings: VariationSettings) -> list[VariantTrial]:
    within, both, adjectives = settings.within_word, settings.combined, TAG_PAIRS[:1]
    return {
        "within-word": [
            *(
                VariantTrial(f"from-{n}", _TABLE_5_5.get(n), n)
                for n in sorted({*within.min_lengths})
            ),
            *(
                VariantTrial(
                    f"dictionary-only-from-{n}", _TABLE_5_9.get(n), n, dictionary_only=True
                )
                for n in sorted({*within.dictionary_only})
            ),
        ],
        "phonological-rules": [VariantTrial("idgham-iqlaab", 90.09, phonology=True)],
        "pos-merging": [
            VariantTrial("noun-adjective", 90.18, tag_pairs=adjectives),
            VariantTrial("preposition-word", 90.04, tag_pairs=TAG_PAIRS[1:]),
            VariantTrial("both", 90.07, tag_pairs=TAG_PAIRS),
        ],
        "small-words": [
            VariantTrial(f"up-to-{n}", _TABLE_6_16.get(n), length=n)
            for n in sorted({*settings.small_words.lengths})
        ],
        "combined": [
            VariantTrial(
                "all-cross-word", 88.48, phonology=True, tag_pairs=adjectives, length=both.length
            ),
            VariantTrial("within-and-tags", 90.15, both.min_length, tag_pairs=adjectives),
        ],
    }[settings.method]
