"""Tags for a text, from whichever source the user has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from htkpy.arabic.rule_tagger import tag_by_rule
from htkpy.arabic.script import normalise
from htkpy.arabic.trained_tagger import train_tagger
from htkpy.data.tagged import TaggedSentence
from htkpy.variants.adaptation import Text, Words

Tagger: TypeAlias = Callable[[Sequence[str]], Sequence[str]]


@dataclass(frozen=True)
class TagSource:
    """Sentences that are tagged already, and a tagger for any others."""

    tagger: Tagger = tag_by_rule
    known: dict[Words, Words] = field(default_factory=dict)

    @classmethod
    def of(cls, tagged: Sequence[TaggedSentence]) -> "TagSource":
        """The tagger learns from `tagged`, so that both have one tag set."""
        known = {_key([w for w, _ in s]): tuple(tag for _, tag in s) for s in tagged}
        return cls(train_tagger(tagged), known)

    def tag(self, text: Text) -> list[TaggedSentence]:
        """A sentence is known whatever its diacritics."""
        return [
            list(zip(words, self.known.get(_key(words)) or self.tagger(words), strict=True))
            for words in text
        ]


def tagging_accuracy(tagger: Tagger, tagged: Sequence[TaggedSentence]) -> float:
    """The percentage of words that `tagger` gives the same tag."""
    right = [
        guess == tag
        for sentence in tagged
        for guess, (_, tag) in zip(tagger([w for w, _ in sentence]), sentence, strict=True)
    ]
    return 100 * sum(right) / max(len(right), 1)


def _key(words: Sequence[str]) -> Words:
    return tuple(normalise(word, diacritics=False, fold=True) for word in words)
