"""Which models spell each word: a dictionary's phones, with contexts where the models have them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import join_context, split_context
from htkpy.decode.acoustics import Acoustics
from htkpy.errors import HtkpyError, some_of
from htkpy.lexicon.checks import describe_unknown_phones


@dataclass(frozen=True)
class ContextRules:
    """By default, contexts are added only if some phone of the dictionary has no model."""

    allow: bool = True
    force: bool = False


class Variant(NamedTuple):
    """One way to say a word. `number` is its place in the dictionary, from 0."""

    word: str
    number: int
    pronunciation: Pronunciation
    models: tuple[int, ...]

    @property
    def log_probability(self) -> float:
        probability = self.pronunciation.probability
        return 0.0 if probability is None else math.log(probability) if probability else -math.inf


class Speller:
    def __init__(self, dictionary: Dictionary, acoustics: Acoustics, rules: ContextRules) -> None:
        self.dictionary, self.acoustics, self._rules = dictionary, acoustics, rules
        closed = all(phone in acoustics.numbers for phone in dictionary.phones())
        self._expand = rules.allow and (rules.force or not closed)
        self._contexts: set[str | None] = set()
        self._dependent: set[str] = set()
        if self._expand:
            for left, phone, right in map(split_context, acoustics.numbers):
                if left or right:
                    self._contexts.update((left, right))
                    self._dependent.add(phone)
        self._variants: dict[str, tuple[Variant, ...]] = {}

    def __getitem__(self, word: str) -> tuple[Variant, ...]:
        if word not in self._variants:
            self._variants[word] = tuple(
                Variant(word, n, p, tuple(self.acoustics.number_all(self.model_names(p.phones))))
                for n, p in enumerate(self.dictionary[word])
            )
        return self._variants[word]

    def check(self, words: Iterable[str]) -> None:
        """Raise one error for all the words that cannot be spelt."""
        fresh = [word for word in dict.fromkeys(words) if word not in self._variants]
        if unknown := [word for word in fresh if word not in self.dictionary]:
            raise HtkpyError(f"not in the dictionary: {some_of(unknown, 20)}")
        users: dict[str, dict[str, None]] = {}
        for word in fresh:
            try:
                self[word]
            except HtkpyError:
                for variant in self.dictionary[word]:
                    for name in self.model_names(variant.phones):
                        if name not in self.acoustics.numbers:
                            users.setdefault(name, {})[word] = None
        if users:
            raise HtkpyError(describe_unknown_phones(users))

    def model_names(self, phones: Sequence[str]) -> Sequence[str]:
        """Word-internal contexts. A phone that is never a context, such as `sp`, is a boundary."""
        if not self._expand:
            return phones
        contexts = [None, *(phone if phone in self._contexts else None for phone in phones), None]
        return [
            self._name(contexts[at], phone, contexts[at + 2]) for at, phone in enumerate(phones)
        ]

    def _name(self, left: str | None, phone: str, right: str | None) -> str:
        if phone not in self._dependent:
            return phone
        name = join_context(left, phone, right)
        known = self.acoustics.numbers
        return phone if name not in known and phone in known and not self._rules.force else name
