"""What all the methods share: a variant becomes a new word, and is undone after decoding.

Perplexity is measured so that merging or respelling words cannot flatter it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import NGramModel
from htkpy.lm.evaluation import TextScore

Words: TypeAlias = tuple[str, ...]
Phones: TypeAlias = tuple[str, ...]
Text: TypeAlias = Sequence[Sequence[str]]

GAP = "<gap>"
"""Stands for the words that a copy leaves out. No dictionary has it."""


class Variant(NamedTuple):
    """Another way to say `words`. `rule` names the reason for it."""

    words: Words
    spelling: str
    pronunciations: tuple[Phones, ...]
    rule: str


@dataclass(frozen=True)
class Adaptation:
    """A dictionary and a language model's text, with variants added as new words."""

    dictionary: Dictionary
    """The words that there were, and the new ones."""
    text: list[Words]
    """For the language model: the sentences that there were, and then their copies."""
    sources: list[int]
    """For each copy, the place of the sentence that it was made from."""
    originals: dict[str, Words]
    """The words that each new word stands for."""
    rule_counts: Counter[str]
    """How many copies each rule made."""


def add_variants(
    dictionary: Dictionary, text: Text, variants: Iterable[Variant], *, context: int | None = None
) -> Adaptation:
    """Each place where a variant's words occur gives a copy of the sentence, with that one change.

    A spelling that is taken gets a number. Variants with the same words and sounds are one.

    Whole copies count the rest of the sentence again, so that a model smooths it too little. With
    `context`, a copy keeps so many words on each side of the new one, and has `<gap>` for the rest.
    A model of the dictionary's words, of order `context + 1`, then gains only the new n-grams.

    >>> known = Dictionary([("A", Pronunciation(("a",))), ("B", Pronunciation(("b",)))])
    >>> merged = Variant(("A", "B"), "AB", (("a", "b"),), "example")
    >>> add_variants(known, [["B", "A", "B"]], [merged]).text
    [('B', 'A', 'B'), ('B', 'AB')]
    >>> add_variants(known, [["A", "A", "A", "B", "B"]], [merged], context=1).text[1]
    ('<gap>', 'A', 'AB', 'B')
    """
    distinct: dict[tuple[Words, tuple[Phones, ...]], Variant] = {}
    for variant in variants:
        distinct.setdefault((variant.words, variant.pronunciations), variant)
    named: dict[str, Variant] = {}
    by_first_word: dict[str, list[str]] = {}
    for variant in distinct.values():
        name, number = variant.spelling, 1
        while name in dictionary or name in named:
            name = f"{variant.spelling}_{(number := number + 1)}"
        named[name] = variant
        by_first_word.setdefault(variant.words[0], []).append(name)

    sentences = [tuple(sentence) for sentence in text]
    copies, sources, rules = [], [], Counter[str]()
    for place, sentence in enumerate(sentences):
        for start, word in enumerate(sentence):
            for name in by_first_word.get(word, ()):
                end = start + len(named[name].words)
                if sentence[start:end] == named[name].words:
                    before = _nearest(sentence[:start][::-1], context)[::-1]
                    copies.append((*before, name, *_nearest(sentence[end:], context)))
                    sources.append(place)
                    rules[named[name].rule] += 1
    added = [(name, Pronunciation(p)) for name, v in named.items() for p in v.pronunciations]
    return Adaptation(
        _sorted([*dictionary.entries(), *added]),
        sentences + copies,
        sources,
        {name: variant.words for name, variant in named.items()},
        rules,
    )


def add_pronunciations(dictionary: Dictionary, variants: Iterable[Variant]) -> Dictionary:
    """Variants of single words as more pronunciations, which leaves the language model alone."""
    added = [
        (word, dictionary[word][0]._replace(phones=phones))
        for (word,), _, pronunciations, _ in variants
        for phones in pronunciations
    ]
    return _sorted(dict.fromkeys([*dictionary.entries(), *added]))


def undo_variants(words: Iterable[str], originals: Mapping[str, Sequence[str]]) -> list[str]:
    """Recognised words, with each new word replaced by what it stands for."""
    return [original for word in words for original in originals.get(word, [word])]


def _nearest(words: Words, count: int | None) -> Words:
    return words if count is None or len(words) <= count else (*words[:count], GAP)


def _sorted(entries: Iterable[tuple[str, Pronunciation]]) -> Dictionary:
    return Dictionary(sorted(entries, key=lambda entry: entry[0]))


def score_original_text(
    model: NGramModel, text: Text, originals: Mapping[str, Sequence[str]]
) -> TextScore:
    """As `score_text`, for a model with new words, on sentences that have none.

    A sentence's probability is summed over every way of writing it with the new words, and the
    perplexity is per original word. So it compares with that of the model without them.
    """
    start, end = model.sentence_marks()
    standing_for: dict[Words, list[str]] = defaultdict(list)
    for word in model.vocabulary:
        standing_for[tuple(originals.get(word, [word]))].append(word)
    longest = max(map(len, standing_for))
    total, unknown = 0.0, 0
    for sentence in text:
        words = (*sentence, end)
        # For each number of original words said, the log probability of each history.
        reached: list[dict[Words, float]] = [{(start,): 0.0}, *({} for _ in words)]
        for place, histories in enumerate(reached[:-1]):
            if (words[place],) not in standing_for:
                unknown += 1
                _add_path(reached[place + 1], (), _log_sum(list(histories.values())))
            for stop in range(place + 1, min(place + longest, len(words)) + 1):
                for word in standing_for.get(words[place:stop], ()):
                    for history, score in histories.items():
                        after = _remembered(model, (*history, word))
                        _add_path(
                            reached[stop], after, score + model.log_probability(word, history)
                        )
        total += _log_sum(list(reached[-1].values()))
    return TextScore(total, len(text), sum(map(len, text)), unknown)


def _remembered(model: NGramModel, history: Words) -> Words:
    """As much of a history as makes a difference."""
    while history and (
        len(history) >= model.order or history not in model.tables[len(history) - 1]
    ):
        history = history[1:]
    return history


def _add_path(scores: dict[Words, float], history: Words, score: float) -> None:
    scores[history] = _log_sum([score, scores[history]]) if history in scores else score


def _log_sum(scores: Sequence[float]) -> float:
    best = max(scores)
    return best + math.log10(sum(10 ** (score - best) for score in scores))
