"""The files that these methods keep: what new words stand for, taggers, and tag rules."""

from collections.abc import Mapping, Sequence

import numpy as np

from htkpy._types import StrPath
from htkpy.arabic.trained_tagger import TrainedTagger
from htkpy.data.tagged import TagRule
from htkpy.errors import FormatError
from htkpy.formats.tagged import read_tagged
from htkpy.formats.text import read_text
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned
from htkpy.variants.adaptation import Words
from htkpy.variants.tagging import TagSource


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
