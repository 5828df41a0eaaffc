"""Sphinx's word-position triphones, named so that HVite can find them.

HVite knows a phone only by its name, so the dictionary marks each with its place in the word, as
`AH_B`, and the model list has every triphone of marked phones that words can make.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from htkpy.acoustic.context_table import SILENCE, ContextTable, Position
from htkpy.acoustic.tying import POSITION_MARKS
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import join_context
from htkpy.data.models import Model, ModelSet
from htkpy.errors import HtkpyError, some_of

_Neighbour = tuple[str | None, int]
_STARTS, _ENDS = (Position.BEGIN, Position.SINGLE), (Position.END, Position.SINGLE)


class MarkedPhones:
    def __init__(self, table: ContextTable) -> None:
        self._table = table
        self._dependent = [bool(block.min() != block.max()) for block in table.models]
        # In HTK's names, these two marks set off the contexts.
        self._names = [re.sub("[-+]", "_", phone.strip("-+")) or "_" for phone in table.phones]
        if twice := {name for name in self._names if self._names.count(name) > 1}:
            raise HtkpyError(f"two phones would have the name {some_of(sorted(twice))} in HTK")

    @property
    def has_contexts(self) -> bool:
        return any(self._dependent)

    def models(self, models: ModelSet) -> ModelSet:
        """With only the marked names. A physical model takes the first that it has."""
        physical, firsts = list(models.models.values()), dict[Model, str]()
        logical = {name: firsts.setdefault(physical[n], name) for name, n in self._model_names()}
        named = {name: model for model, name in firsts.items()}
        return replace(_without_codebooks(models), models=named, logical=logical)

    def dictionary(self, lexicon: Dictionary) -> Dictionary:
        """Each pronunciation comes twice, the second with silence after it, as Sphinx allows."""
        entries, quiet = list[tuple[str, Pronunciation]](), self._names[SILENCE]
        for word, said in lexicon.entries():
            if unknown := set(said.phones) - self._table.numbers.keys():
                raise HtkpyError(f"'{word}' has the phone '{min(unknown)}', which has no model")
            numbers = map(self._table.numbers.__getitem__, said.phones)
            phones = tuple(map(self._name, numbers, Position.in_word(len(said.phones))))
            entries.append((word, said._replace(phones=phones)))
            if phones[-1] != quiet:
                entries.append((word, said._replace(phones=(*phones, quiet))))
        return Dictionary(entries)

    def _name(self, phone: int, place: Position) -> str:
        return self._names[phone] + (f"_{POSITION_MARKS[place]}" if self._dependent[phone] else "")

    def _model_names(self) -> Iterator[tuple[str, int]]:
        for phone, dependent in enumerate(self._dependent):
            if not dependent:
                yield self._names[phone], int(self._table.models[phone].flat[0])
                continue
            for place in Position:
                name = self._name(phone, place)
                chosen = self._table.full[phone, ..., place].tolist()
                lefts = self._neighbours(_ENDS, across=place in _STARTS)
                rights = self._neighbours(_STARTS, across=place in _ENDS)
                for (left, before), (right, after) in product(lefts, rights):
                    yield join_context(left, name, right), chosen[before][after]

    def _neighbours(self, edges: tuple[Position, ...], *, across: bool) -> list[_Neighbour]:
        """Across a word's boundary they stand at such `edges`, and within a word they cannot."""
        places = [place for place in Position if (place in edges) == across]
        names = {self._name(phone, at): phone for phone in range(len(self._names)) for at in places}
        return [*names.items(), *[(None, SILENCE)] * across]


def _without_codebooks(models: ModelSet) -> ModelSet:
    """HTK ties mixtures to one codebook only. With more, each state names its Gaussians."""
    shared, streams = models.codebooks, models.stream_count
    if shared is None or len(models.state_offsets) - 1 == streams:
        return models
    firsts = models.state_offsets[shared.states * streams]
    entries = firsts[:, None] + np.arange(shared.weights.shape[1])
    return replace(
        models,
        state_offsets=np.cumsum([0, *shared.sizes * len(firsts)], dtype=np.int32),
        component_gaussians=models.component_gaussians[entries.ravel()],
        component_weights=shared.weights.ravel(),
        codebooks=None,
    )
