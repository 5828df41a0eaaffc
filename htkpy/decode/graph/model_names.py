"""The names of the triphones that a dictionary needs, as HTK's tutorial makes them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, product

from htkpy.acoustic.context_table import Position
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import join_context, split_context
from htkpy.data.models import Model, ModelSet
from htkpy.decode.graph.tying import POSITION_MARKS
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE


def in_context(
    phones: Sequence[str], left: str | None, right: str | None, silence: str = SILENCE
) -> Iterator[str]:
    """The models of a word's phones, between the contexts `left` and `right`.

    >>> list(in_context(["k", "ae", "t", "sp"], None, None))
    ['k+ae', 'k-ae+t', 'ae-t']
    """
    runs = [
        list(run)
        for silent, run in groupby(phones, (silence, SHORT_PAUSE).__contains__)
        if not silent
    ]
    inner = left and silence
    for number, run in enumerate(runs, 1):
        line = [left if number == 1 else inner, *run, right if number == len(runs) else inner]
        yield from map(join_context, line, run, line[2:])


def needed_triphones(dictionary: Dictionary, cross_word: bool, silence: str = SILENCE) -> set[str]:
    """The models of any sequence of the dictionary's words."""
    spoken = {variant.phones for _, variant in dictionary.entries()}
    names = {name for phones in spoken for name in in_context(phones, None, None, silence)}
    if not cross_word:
        return names
    parts = list(map(split_context, names))
    firsts = {silence, *(phone for left, phone, _ in parts if left is None)}
    lasts = {silence, *(phone for _, phone, right in parts if right is None)}
    return {
        join_context(before, phone, after)
        for left, phone, right in parts
        for before, after in product([left] if left else lasts, [right] if right else firsts)
    }


def marked(phone: str, position: Position) -> str:
    """HVite knows a phone only by its name, so that has to say where in the word it stands."""
    return f"{phone}_{POSITION_MARKS[position]}"


def with_model_names(models: ModelSet, names: Iterable[tuple[str, int]]) -> ModelSet:
    """With only these names, each of a model by its number. A model takes the first that it has."""
    physical, firsts = list(models.models.values()), dict[Model, str]()
    logical = {name: firsts.setdefault(physical[number], name) for name, number in names}
    return replace(models, models={name: model for model, name in firsts.items()}, logical=logical)
