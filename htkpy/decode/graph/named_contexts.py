"""The table of contexts that a model list implies by its names, as HVite reads them."""

import numpy as np

from htkpy.acoustic.context_table import SILENCE, ContextTable, Position
from htkpy.data.dictionary import Dictionary
from htkpy.decode.graph.contexts import ContextExpander
from htkpy.errors import HtkpyError


def table_of_names(
    expander: ContextExpander, words: Dictionary, silence: str | None
) -> ContextTable:
    """Filled in for what any sequence of `words` needs. They have no pauses at their ends.

    Raises `HtkpyError` for a model that the list lacks.
    """
    phones = tuple(dict.fromkeys([silence or "", *words.phones()]))
    numbers, spoken = expander.acoustics.numbers, {said.phones for _, said in words.entries()}
    quiet = numbers.get(phones[SILENCE], 0)
    contexts = list(map(expander.as_context, phones))
    if not any(contexts):
        expander.check(words)
        return ContextTable.of_monophones(phones, [quiet, *map(numbers.__getitem__, phones[1:])])

    index = {phone: number for number, phone in enumerate(phones)}
    lasts, firsts = ({SILENCE, *(index[said[end]] for said in spoken)} for end in (-1, 0))
    needed: set[tuple[int | None, int | None, int | None, Position]] = set()
    for said in spoken:
        line = [None, *map(index.__getitem__, said), None]
        needed.update(zip(line[1:], line, line[2:], Position.in_word(len(said)), strict=False))

    def sides(side: int | None, outer: set[int]) -> list[tuple[int | slice, str | None]]:
        if side is not None:
            return [(side, contexts[side])]
        return [(n, contexts[n]) for n in outer] if expander.cross_word else [(slice(None), None)]

    models = np.full((*[len(phones)] * 3, len(Position)), quiet, np.int32)
    try:
        for phone, left, right, position in needed:
            for before, left_name in sides(left, lasts):
                for after, right_name in sides(right, firsts):
                    model = expander.model((left_name, phones[phone or SILENCE], right_name))
                    models[phone, before, after, position] = model
    except KeyError as error:
        raise HtkpyError(f"no model for '{error.args[0]}'") from None
    return ContextTable(phones, models)
