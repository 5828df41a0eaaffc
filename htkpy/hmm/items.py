"""Item lists: parts of a model set, picked by model name and by their place in the model."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from htkpy.hmm.item_syntax import ItemSet
from htkpy.hmm.parts import EditableModels, Hmm, Mixture, distinct


class Item(NamedTuple):
    """A place that holds a part: an index of a list, or an attribute of an object."""

    hmm: Hmm
    state: int | None
    owner: Any
    key: int | str

    @property
    def part(self) -> Any:
        return self.owner[self.key] if isinstance(self.key, int) else getattr(self.owner, self.key)

    def put(self, part: Any) -> None:
        if isinstance(self.key, int):
            self.owner[self.key] = part
        else:
            setattr(self.owner, self.key, part)


def select(
    models: EditableModels, item_list: Sequence[ItemSet], *, each_name: bool = False
) -> list[Item]:
    """Each place once, or once for `each_name` of its model.

    The order is HTK's: the models of a set come last to first, unless they are the items.
    """
    items: dict[tuple[int, int | str, str], Item] = {}
    for item_set in item_list:
        names = models.names.matching(item_set.patterns)
        named = distinct((name if each_name else "", models.logical[name]) for name in names)
        for name, hmm in named if item_set.type == "h" else reversed(named):
            for item in _items(hmm, item_set):
                items.setdefault((id(item.owner), item.key, name), item)
    return list(items.values())


def _items(hmm: Hmm, wanted: ItemSet) -> Iterator[Item]:
    if wanted.type in "ht":
        yield Item(hmm, None, hmm, "name" if wanted.type == "h" else "transitions")
        return
    for number in _within(wanted.states, 2, len(hmm.states)):
        state = hmm.states[number - 2]
        if wanted.type == "s":
            yield Item(hmm, number, hmm.states, number - 2)
        elif wanted.type == "w":
            yield Item(hmm, number, state, "stream_weights")
        else:
            for stream in _within(wanted.streams, 1, len(state.mixtures)):
                for owner, key in _places(state.mixtures, stream - 1, wanted):
                    yield Item(hmm, number, owner, key)


def _places(mixtures: list[Mixture], stream: int, wanted: ItemSet) -> list[tuple[Any, int | str]]:
    if wanted.type == "p":
        return [(mixtures, stream)]
    gaussians = mixtures[stream].gaussians
    places = [number - 1 for number in _within(wanted.components, 1, len(gaussians))]
    if wanted.type == "m":
        return [(gaussians, place) for place in places]
    return [(gaussians[place], "mean" if wanted.type == "u" else "variance") for place in places]


def _within(ranges: Sequence[range], first: int, count: int) -> list[int]:
    return [n for n in range(first, first + count) if any(n in span for span in ranges)]
