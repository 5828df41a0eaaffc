"""Variants of single words, from what a phone recogniser heard in them (chapter 5)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Ints
from htkpy.arabic.phones import ARABIC_PHONES
from htkpy.arabic.pronunciation import spell
from htkpy.arabic.script import is_arabic
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import split_context
from htkpy.scoring.alignment import EditCosts, align_sequences
from htkpy.variants.adaptation import Phones, Variant

MATCH, MISMATCH, GAP = 10, -7, -4
_LEVENSHTEIN = EditCosts(1, 1, 1)
_SILENCES = ("sil", "sp", "<sil>", "<s>", "</s>")


class Heard(NamedTuple):
    """A word, and the phones that were heard in its place."""

    word: str
    phones: Phones


class Census(NamedTuple):
    """Tables 5-7 and 5-8. All but `unique` count spoken words."""

    in_dictionary: int
    """Those heard as another word's pronunciation."""
    frequencies: list[tuple[int, int]]
    """A number of times, and how many of the new variants were heard that often."""

    @property
    def unique(self) -> int:
        return sum(variants for _, variants in self.frequencies)

    @property
    def candidates(self) -> int:
        return sum(times * variants for times, variants in self.frequencies)

    @property
    def total(self) -> int:
        return self.in_dictionary + self.candidates


def heard_words(
    dictionary: Dictionary, utterances: Iterable[tuple[Sequence[str], Sequence[str]]]
) -> Counter[Heard]:
    """Share out each utterance's recognised phones among its words, and count the results.

    `utterances` are pairs of words and phones. Silences, noises and contexts are dropped, and so
    are words that the dictionary lacks.
    """
    known, heard = set(dictionary.phones()), Counter[Heard]()
    for sentence, labels in utterances:
        centres = (split_context(label)[1] for label in labels)
        phones = tuple(p for p in centres if p in known and p.lower() not in _SILENCES)
        words = [word for word in sentence if word in dictionary]
        spans = align_words([[p.phones for p in dictionary[word]] for word in words], phones)
        heard.update(Heard(word, phones[span]) for word, span in zip(words, spans, strict=True))
    return heard


def within_word_variants(
    dictionary: Dictionary, heard: Iterable[Heard], min_length: int = 12
) -> list[Variant]:
    """What was heard, where it is close to the word and is no word's pronunciation.

    As in Table 5-5, a word of `min_length` characters may differ by 2 phones, one that is 2 longer
    by 3, and one that is 6 longer by 4. Arabic is respelt by sound; another word gets a number.
    """
    taken, variants = _pronunciations(dictionary), []
    for (word, phones), distance in _close(dictionary, heard, min_length):
        if phones not in taken:
            arabic = is_arabic(word) and all(phone in ARABIC_PHONES for phone in phones)
            rule = f"edit distance {distance}"
            variants.append(Variant((word,), spell(phones) if arabic else word, (phones,), rule))
    return variants


def count_variants(dictionary: Dictionary, heard: Mapping[Heard, int], min_length: int) -> Census:
    """What `within_word_variants` meets on its way. `heard` has the times that each was heard."""
    taken = _pronunciations(dictionary)
    close = [said for said, _ in _close(dictionary, heard, min_length)]
    frequencies = Counter(heard[said] for said in close if said.phones not in taken)
    known = sum(heard[said] for said in close if said.phones in taken)
    return Census(known, sorted(frequencies.items()))


def _pronunciations(dictionary: Dictionary) -> set[Phones]:
    return {variant.phones for _, variant in dictionary.entries()}


def _close(
    dictionary: Dictionary, heard: Iterable[Heard], min_length: int
) -> Iterator[tuple[Heard, int]]:
    """What differs from its word within the limits, and by how many phones."""
    for word, phones in sorted(set(heard)):
        if phones and (spare := len(word) - min_length) >= 0:
            distance = min(_distance(variant.phones, phones) for variant in dictionary[word])
            if 0 < distance <= 2 + (spare >= 2) + (spare >= 6):
                yield Heard(word, phones), distance


def align_words(words: Sequence[Sequence[Phones]], phones: Phones) -> list[slice]:
    """The part of `phones` for each word, in the best alignment to any of its pronunciations.

    Phones inserted between two words belong to neither.
    """
    # A cell holds score * width + column, so that a maximum also finds where its path came in.
    width = len(phones) + 1
    columns, heard = np.arange(width), np.array(phones, str)
    ramp = columns * GAP * width

    def with_insertions(row: Ints) -> Ints:
        return np.maximum.accumulate(row - ramp) + ramp

    def restarted(row: Ints) -> Ints:
        return row - row % width + columns

    def through(pronunciation: Phones, row: Ints) -> Ints:
        for place, phone in enumerate(pronunciation):
            above = with_insertions(row) if place else row
            row = above + GAP * width
            paired = above[:-1] + np.where(heard == phone, MATCH, MISMATCH) * width
            row[1:] = np.maximum(row[1:], paired)
        return row

    between: Ints = ramp
    trail = []
    for pronunciations in words:
        ends = np.max([through(p, restarted(between)) for p in pronunciations], axis=0)
        between = with_insertions(restarted(ends))
        trail.append((ends % width, between % width))
    spans, column = [], len(phones)
    for starts, stops in reversed(trail):
        stop = int(stops[column])
        column = int(starts[stop])
        spans.append(slice(column, stop))
    return spans[::-1]


def _distance(reference: Phones, heard: Phones) -> int:
    return sum(a != b for a, b in align_sequences(reference, heard, _LEVENSHTEIN))
