"""Makes the items of a model set share one part, or stop sharing."""

from collections.abc import Hashable, Sequence

import numpy as np

from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import MIN_WEIGHT, gconsts
from htkpy.hmm.parts import Array, EditableModels, Hmm, Item, Part, State, distinct


def tie(models: EditableModels, items: Sequence[Item], item_type: str, name: str) -> None:
    """Share one macro between `items`.

    Means become their average, and diagonal variances their maximum. States become the broadest.
    Anything else becomes the last item. Whatever shared that part before goes on sharing it.
    """
    if item_type == "h":
        tie_models(models, {name: [item.hmm for item in items]})
        return
    parts = [item.part for item in items]
    if item_type == "w":
        for item in items:
            item.put(parts[-1])
        return
    if item_type == "t" and len({len(part.values) for part in parts}) > 1:
        raise HtkpyError("cannot tie the transitions of models with different numbers of states")
    vectors = (part.mean if item_type == "m" else part for part in parts if item_type in "muv")
    if len({len(vector.values) for vector in vectors}) > 1:
        raise HtkpyError("cannot tie parts of streams that have different widths")
    if item_type == "m" and models.tied:
        raise HtkpyError("the Gaussians of a tied-mixture set are tied already")
    shared = typical_state(parts) if item_type == "s" else parts[-1]
    if isinstance(shared, Array) and item_type in ("u" if models.full else "uv"):
        rows = np.array([part.values for part in parts], np.float64)
        shared.values = (rows.mean(0) if item_type == "u" else rows.max(0)).astype(np.float32)
    share(models, items, shared, item_type, name)


def share(
    models: EditableModels, items: Sequence[Item], part: Part, item_type: str, name: str
) -> None:
    """Put `part`, as the macro `name`, in the place of each item."""
    for item in items:
        item.put(part)
    models.name_part(part, item_type, name)


def typical_state(states: Sequence[State]) -> State:
    """The broadest of those with the fewest defunct components, given all their frames."""
    states = distinct(reversed(states))
    firsts = [state.mixtures[0] for state in states]
    owners = np.repeat(np.arange(len(states)), [len(mixture.weights) for mixture in firsts])
    live = np.array([weight > MIN_WEIGHT for mixture in firsts for weight in mixture.weights])
    variances = np.array([g.variance.values for mixture in firsts for g in mixture.gaussians])
    spreads = gconsts(variances) if len(variances) else 0.0
    breadths, defunct = np.bincount(owners, spreads * live), np.bincount(owners, ~live)
    typical = states[int(np.lexsort((-breadths, defunct))[0])]
    typical.occupancy = sum(state.occupancy for state in states)
    return typical


def tie_models(models: EditableModels, groups: dict[str, list[Hmm]]) -> None:
    """Make each group one physical model of its name: the last of the group."""
    replaced = {hmm: group[-1] for group in groups.values() for hmm in group}
    if taken := [hmm.name for hmm in models.hmms if hmm.name in groups and hmm not in replaced]:
        raise HtkpyError(f"a model is already called '{taken[0]}'. Choose another name.")
    for name, group in groups.items():
        group[-1].name = name
    models.logical = {name: replaced.get(hmm, hmm) for name, hmm in models.logical.items()}


def untie(models: EditableModels, items: Sequence[Item], item_type: str) -> None:
    """Give each item its own copy. A macro that nothing uses any more is dropped."""
    macros = {item.part for item in items}
    for item in items:
        item.put(item.part.copy())
    for part in macros.difference(models.parts(item_type)):
        part.macro = None


def make_macros(models: EditableModels, items: Sequence[Item], item_type: str, prefix: str) -> int:
    """Name each item's part that has no name, so that copies share it. Returns how many."""
    unnamed = distinct(item.part for item in reversed(items) if item.part.macro is None)
    for number, part in enumerate(unnamed, 1):
        models.name_part(part, item_type, f"{prefix}{number}")
    return len(unnamed)


def compact(models: EditableModels) -> None:
    """Make models that share all their parts one physical model: the first of them."""

    def identity(state: State) -> Hashable:
        parts = ((gaussian.mean, gaussian.variance) for gaussian in state.gaussians)
        exponents = () if state.stream_weights is None else state.stream_weights.tolist()
        return *(weight for x in state.mixtures for weight in x.weights), *parts, *exponents

    numbers: dict[Hashable, int] = {}
    alike = {state: numbers.setdefault(identity(state), len(numbers)) for state in models.states}
    first: dict[Hashable, Hmm] = {}
    kept = {
        hmm: first.setdefault((hmm.transitions, *(alike[state] for state in hmm.states)), hmm)
        for hmm in models.hmms
    }
    models.logical = {name: kept[hmm] for name, hmm in models.logical.items()}
