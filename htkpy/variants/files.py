"""Tags from whichever source the user has, and the files of new words, taggers and tag rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from htkpy._types import StrPath
from htkpy.arabic.rule_tagger import tag_by_rule
from htkpy.arabic.script import normalise
from htkpy.arabic.trained_tagger import TrainedTagger, train_tagger
from htkpy.data.words import TaggedSentence, TagRule
from htkpy.errors import FormatError
from htkpy.formats.tagged import read_tagged
from htkpy.formats.text import read_text
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned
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


class _Originals(Versioned, tag="htkpy-variants"):
    originals: dict[str, str]
    """With spaces between the words."""


class _Tagger(Versioned, tag="htkpy-tagger"):
    tags: list[str]
    transitions: list[list[float]]
    weights: Mapping[str, Mapping[str, float]]


class _Rules(Versioned, tag="htkpy-tag-rules"):
    rules: list[TagRule]


def write_originals(path: StrPath, originals: Mapping[str, Sequence[str]]) -> None:
    """Write, as JSON, the words that each new word stands for."""
    table = {word: " ".join(words) for word, words in originals.items()}
    write_versioned(path, _Originals(1, table), indent=2)


def read_originals(path: StrPath) -> dict[str, Words]:
    """What `write_originals` wrote. Raises `FormatError` for a damaged file."""
    table = read_versioned(path, _Originals, latest=1).originals
    return {word: tuple(words.split()) for word, words in table.items()}


def write_tagger(path: StrPath, tagger: TrainedTagger) -> None:
    """Write a trained tagger as JSON."""
    write_versioned(path, _Tagger(1, [*tagger.tags], tagger.transitions.tolist(), tagger.weights))


def read_tagger(path: StrPath) -> TrainedTagger:
    """What `write_tagger` wrote. Raises `FormatError` for a damaged file."""
    stored = read_versioned(path, _Tagger, latest=1)
    tags, sizes = set(stored.tags), {len(stored.transitions), *map(len, stored.transitions)}
    if not tags or sizes != {len(tags)} or not all(map(tags.issuperset, stored.weights.values())):
        raise FormatError(path, "its weights do not fit its list of tags")
    return TrainedTagger(stored.tags, stored.weights, np.array(stored.transitions))


def read_tag_source(path: StrPath | None) -> TagSource:
    """From a saved tagger or from tagged text. With no file, the built-in rules do the tagging."""
    if not path:
        return TagSource()
    if read_text(path).lstrip()[:40].replace(" ", "").replace("\n", "").startswith('{"'):
        return TagSource(read_tagger(path))
    return TagSource.of(read_tagged(path))


def write_tag_rules(path: StrPath, rules: Sequence[TagRule]) -> None:
    """Write tag rules as JSON, in order."""
    write_versioned(path, _Rules(1, list(rules)))


def read_tag_rules(path: StrPath) -> list[TagRule]:
    """What `write_tag_rules` wrote. Raises `FormatError` for a damaged file."""
    return read_versioned(path, _Rules, latest=1).rules
