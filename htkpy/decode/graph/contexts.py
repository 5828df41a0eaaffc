"""Which models spell each word: a dictionary's phones, with contexts where the models have them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from htkpy._types import Ints
from htkpy.acoustic.context_table import (
    SILENCE,
    ContextRules as ContextRules,
    ContextTable,
    Position,
)
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import join_context, split_context
from htkpy.data.weights import Variant
from htkpy.errors import HtkpyError, some_of
from htkpy.lexicon.checks import describe_unknown_phones

Context = str | None
"""A neighbouring phone, or None at a boundary."""
Triple = tuple[Context, str, Context]


class Expander(ABC):
    """Gives each word's variants, and the model of each of their phones between two others."""

    cross_word: bool
    needs_outer_pauses = False
    """Whether a sentence must start and end in silence, to give its outer phones a context."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self._variants: dict[str, tuple[Variant, ...]] = {}
        self._models: dict[Triple, int] = {}
        self._contexts: dict[Context, Context] = {}
        """What each phone is to its neighbours. Any other is a boundary."""

    def __getitem__(self, word: str) -> tuple[Variant, ...]:
        if (variants := self._variants.get(word)) is None:
            numbered = enumerate(self.dictionary[word])
            variants = self._variants[word] = tuple(self._variant(word, *x) for x in numbered)
        return variants

    def check(self, words: Iterable[str]) -> None:
        """Raise one error for all the words that cannot be spelt."""
        fresh = [word for word in dict.fromkeys(words) if word not in self._variants]
        if unknown := [word for word in fresh if word not in self.dictionary]:
            raise HtkpyError(f"not in the dictionary: {some_of(unknown, 20)}")
        users: dict[str, dict[str, None]] = {}
        for word in fresh:
            try:
                self[word]
            except KeyError:
                for said in self.dictionary[word]:
                    for name in self._missing_models(said):
                        users.setdefault(name, {})[word] = None
        if users:
            raise HtkpyError(describe_unknown_phones(users))

    def phones_of(self, variant: Variant) -> tuple[str, ...]:
        """As the methods below take them."""
        return variant.pronunciation.phones

    def is_free(self, phone: str) -> bool:
        """Whether contexts pass through it."""
        return False

    def as_context(self, phone: str) -> Context:
        return self._contexts.get(phone)

    def in_context(self, phones: Sequence[str]) -> list[Triple]:
        """Each phone between its neighbours in the word."""
        sides = [None, *map(self._contexts.get, phones), None]
        return list(zip(sides, phones, sides[2:], strict=False))

    def model(self, triple: Triple) -> int:
        """The physical model of a phone in context. Raises KeyError with a missing model's name."""
        if (number := self._models.get(triple)) is None:
            number = self._models[triple] = self._look_up(*triple)
        return number

    @abstractmethod
    def _look_up(self, left: Context, phone: str, right: Context) -> int: ...

    @abstractmethod
    def _variant(self, word: str, number: int, said: Pronunciation) -> Variant:
        """Raises KeyError if a model is missing."""

    @abstractmethod
    def _missing_models(self, said: Pronunciation) -> Iterable[str]: ...


class TableExpander(Expander):
    """Finds models in a table. In `phones_of`, a digit before each phone is its position."""

    cross_word = True

    def __init__(self, dictionary: Dictionary, table: ContextTable) -> None:
        super().__init__(dictionary)
        self._table = table
        heeded = table.phones[SILENCE + 1 :] if max(table.models.shape[1:3]) > 1 else ()
        self._contexts = {f"{place:d}{phone}": phone for phone in heeded for place in Position}

    def phones_of(self, variant: Variant) -> tuple[str, ...]:
        phones = variant.pronunciation.phones
        placed = zip(Position.in_word(len(phones)), phones, strict=False)
        return tuple([f"{place:d}{phone}" for place, phone in placed])

    def _look_up(self, left: Context, phone: str, right: Context) -> int:
        numbers = self._table.numbers
        sides = (numbers[side] if side else SILENCE for side in (left, right))
        return int(self._table.full[numbers[phone[1:]], *sides, int(phone[0])])

    def _variant(self, word: str, number: int, said: Pronunciation) -> Variant:
        for phone in self._missing_models(said):
            raise KeyError(phone)
        return Variant(word, number, said, (), filler=said.output == "")

    def _missing_models(self, said: Pronunciation) -> Iterable[str]:
        return (phone for phone in said.phones if phone not in self._table.numbers)


class ContextExpander(Expander):
    """Finds models by their names, as HTK does.

    A phone is context-dependent if some model of it has a context. It is context-free, like `sp`,
    if it has none and is never one. `sil` is usually neither: it is a context, but takes none.
    """

    def __init__(self, dictionary: Dictionary, hmms: HmmSet, rules: ContextRules) -> None:
        super().__init__(dictionary)
        self.hmms, self._rules = hmms, rules
        self._dependent: set[str] = set()
        self._uses_left = self._uses_right = self.cross_word = False
        forced = rules.force or rules.left_biphones or rules.right_biphones
        if rules.allow and (forced or not hmms.numbers.keys() >= set(dictionary.phones())):
            self._classify_phones()
        if self._dependent and rules.cross_word:
            self.cross_word = forced or not all(
                self.name(*triple) in hmms.numbers
                for _, variant in dictionary.entries()
                for triple in self.in_context(variant.phones)
            )
        self.needs_outer_pauses = self.cross_word

    def _classify_phones(self) -> None:
        for left, phone, right in map(split_context, self.hmms.numbers):
            if left or right:
                self._contexts[left], self._contexts[right] = left, right
                self._dependent.add(phone)
                self._uses_left |= bool(left)
                self._uses_right |= bool(right)
        self._uses_left &= not self._rules.right_biphones
        self._uses_right &= not self._rules.left_biphones

    def _variant(self, word: str, number: int, said: Pronunciation) -> Variant:
        models = map(self.hmms.numbers.__getitem__, said.phones)
        if self._dependent:
            models = map(self.model, () if self.cross_word else self.in_context(said.phones))
        return Variant(word, number, said, tuple(models))

    def _missing_models(self, said: Pronunciation) -> Iterable[str]:
        names = (self.name(*triple) for triple in self.in_context(said.phones))
        return (name for name in names if name not in self.hmms.numbers)

    def is_free(self, phone: str) -> bool:
        return phone not in self._contexts and phone not in self._dependent

    def in_context(self, phones: Sequence[str]) -> list[Triple]:
        if self._rules.free_boundary and not self.cross_word:
            return super().in_context(phones)
        lefts, rights = self._preceding(phones), self._preceding(phones[::-1])[::-1]
        return list(zip(lefts, phones, rights, strict=True))

    def _preceding(self, phones: Sequence[str]) -> list[Context]:
        contexts: list[Context] = [None]
        for phone in phones:
            contexts.append(contexts[-1] if self.is_free(phone) else self.as_context(phone))
        return contexts[:-1]

    def _look_up(self, left: Context, phone: str, right: Context) -> int:
        return self.hmms.numbers[self.name(left, phone, right)]

    def name(self, left: Context, phone: str, right: Context) -> str:
        if phone not in self._dependent:
            return phone
        name = join_context(
            left if self._uses_left else None, phone, right if self._uses_right else None
        )
        known = self.hmms.numbers
        if name in known or phone not in known or (self._rules.force and self.cross_word):
            return name
        return phone

    def table(self, silence: str | None) -> ContextTable:
        """The same choices, for words with no pause inside them or at their ends.

        A triphone that the list lacks takes the first model that has one of its two contexts, or
        else the phone's first model.
        """
        numbers = self.hmms.numbers
        named = [(*split_context(name), number) for name, number in numbers.items()]
        wanted = (*self.dictionary.phones(), *(phone for _, phone, _, _ in named))
        usable = (phone for phone in wanted if phone in numbers or phone in self._dependent)
        phones = tuple(dict.fromkeys([silence or "", *usable]))
        alone = [numbers.get(phone, 0) for phone in phones]
        if not self._dependent:
            return ContextTable.of_monophones(phones, alone)
        places: dict[Context, int] = {phone: at for at, phone in enumerate([*phones, None])}
        rows = np.array(
            [
                (places[phone], places.get(left, -1), places.get(right, -1), number)
                for left, phone, right, number in named
                if phone in self._dependent
            ]
        )
        models = _nearest_models(rows, len(phones))
        strict = self._rules.force and self.cross_word
        for at, phone in enumerate(phones):
            if phone not in self._dependent or (phone in numbers and not strict):
                models[at] = alone[at]
        models[tuple(rows[:, :3].T)] = rows[:, 3]

        def side(is_used: bool) -> Ints:
            return np.array([places[self.as_context(p) if is_used else None] for p in phones])

        def at_position(position: Position) -> Ints:
            """Inside a word, its outer phones have no context on their outer sides."""
            left = side(self._uses_left and position in (Position.INSIDE, Position.END))
            right = side(self._uses_right and position in (Position.INSIDE, Position.BEGIN))
            return np.asarray(models[:, left[:, None], right])

        positions = [Position.INSIDE] if self.cross_word else Position
        return ContextTable(phones, np.stack([*map(at_position, positions)], -1, dtype=np.int32))


def _nearest_models(rows: Ints, count: int) -> Ints:
    """(phone, left, right), from `rows` of those three and a model.

    A side is one of `count` phones, or `count` for no context, or -1 for any other.
    """
    order, unlisted = np.arange(len(rows), dtype=np.int32), len(rows)
    by_left, by_right = np.full((2, count, count + 2), unlisted, np.int32)
    np.minimum.at(by_left, (rows[:, 0], rows[:, 1]), order)
    np.minimum.at(by_right, (rows[:, 0], rows[:, 2]), order)
    nearest = np.minimum(by_left[:, :, None], by_right[:, None, :])
    nearest = np.where(nearest == unlisted, by_left.min(axis=1)[:, None, None], nearest)
    return np.append(rows[:, 3], 0).astype(np.int32)[nearest]
