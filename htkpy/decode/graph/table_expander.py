"""Which models spell each word, where a table has the model of every phone in every context."""

from collections.abc import Iterable, Sequence

from htkpy.acoustic.context_table import SILENCE, ContextTable, Position
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.weights import Variant
from htkpy.decode.graph.contexts import Context, Expander


class TableExpander(Expander):
    """In `phones_of`, a phone's name follows one digit, which is its position in the word."""

    cross_word = True

    def __init__(self, dictionary: Dictionary, table: ContextTable) -> None:
        super().__init__(dictionary)
        self._table = table
        self._models: dict[tuple[Context, str, Context], int] = {}
        heeded = table.phones[SILENCE + 1 :] if max(table.models.shape[1:3]) > 1 else ()
        self._contexts = {f"{place:d}{phone}": phone for phone in heeded for place in Position}

    def phones_of(self, variant: Variant) -> tuple[str, ...]:
        phones = variant.pronunciation.phones
        placed = zip(Position.in_word(len(phones)), phones, strict=False)
        return tuple([f"{place:d}{phone}" for place, phone in placed])

    def is_free(self, phone: str) -> bool:
        return False

    def as_context(self, phone: str) -> Context:
        return self._contexts.get(phone)

    def in_context(self, phones: Sequence[str]) -> list[tuple[Context, str, Context]]:
        sides = [None, *map(self._contexts.get, phones), None]
        return list(zip(sides, phones, sides[2:], strict=False))

    def model(self, triple: tuple[Context, str, Context]) -> int:
        if (model := self._models.get(triple)) is None:
            (left, phone, right), numbers = triple, self._table.numbers
            sides = (numbers[side] if side else SILENCE for side in (left, right))
            model = self._models[triple] = self._look_up(numbers[phone[1:]], *sides, int(phone[0]))
        return model

    def _look_up(self, *triphone: int) -> int:
        return int(self._table.full[triphone])

    def _variant(self, word: str, number: int, said: Pronunciation) -> Variant:
        for phone in self._missing_models(said):
            raise KeyError(phone)
        return Variant(word, number, said, (), filler=said.output == "")

    def _missing_models(self, said: Pronunciation) -> Iterable[str]:
        return (phone for phone in said.phones if phone not in self._table.numbers)
