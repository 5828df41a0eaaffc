"""Text with part-of-speech tags, and rules about them."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

TaggedSentence: TypeAlias = Sequence[tuple[str, str]]
"""Each word with its tag."""
PlacedTag: TypeAlias = tuple[int, str]
"""A word's place in its sentence, from 1, and its tag."""


class TagRule(NamedTuple):
    """Where the tags of `conditions` stand, that of `conclusion` is expected.

    Each is a word's place in its sentence, from 1, and a tag. `accuracy`, from 0 to 1, is how often
    the rule is expected to hold on new text.
    """

    conditions: tuple[PlacedTag, ...]
    conclusion: PlacedTag
    accuracy: float

    def __str__(self) -> str:
        *conditions, conclusion = (
            f"TAG{n}={tag}" for n, tag in (*self.conditions, self.conclusion)
        )
        return f"{' '.join(conditions)} ==> {conclusion}"
