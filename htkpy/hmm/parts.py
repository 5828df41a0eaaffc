"""A model set as linked objects, which is the form for editing.

Tying is a shared object, and a part that may be shared has a macro name. `EditableModels` converts
from and to the arrays of a `ModelSet`. The arrays inside parts are replaced, never written to.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import macro_names
from htkpy.hmm.patterns import NameIndex, listing_rank

Item = TypeVar("Item")


@dataclass(eq=False, slots=True)
class Array:
    """A mean, a variance or a transition matrix."""

    values: Floats
    macro: str | None = None

    def copy(self) -> "Array":
        return Array(self.values)


@dataclass(eq=False, slots=True)
class Gaussian:
    mean: Array
    variance: Array
    macro: str | None = None

    def copy(self) -> "Gaussian":
        return Gaussian(_inherited(self.mean), _inherited(self.variance))


@dataclass(eq=False, slots=True)
class State:
    weights: list[float]
    gaussians: list[Gaussian]
    macro: str | None = None
    occupancy: float = 0.0
    """Frames of training data."""

    def copy(self) -> "State":
        gaussians = [_inherited(gaussian) for gaussian in self.gaussians]
        return State(self.weights.copy(), gaussians, None, self.occupancy)

    @property
    def means(self) -> Floats:
        return np.array([gaussian.mean.values for gaussian in self.gaussians], np.float64)

    @property
    def variances(self) -> Floats:
        return np.array([gaussian.variance.values for gaussian in self.gaussians], np.float64)


@dataclass(eq=False, slots=True)
class Hmm:
    """A physical model."""

    name: str
    states: list[State]
    transitions: Array

    def copy(self, name: str) -> "Hmm":
        return Hmm(name, [_inherited(state) for state in self.states], _inherited(self.transitions))


Part: TypeAlias = Array | Gaussian | State
_Part = TypeVar("_Part", Array, Gaussian, State)


def _inherited(part: _Part) -> _Part:
    """What a copy holds in place of `part`: macros stay shared, and the rest is copied."""
    return part.copy() if part.macro is None else part


def distinct(items: Iterable[Item]) -> list[Item]:
    return list(dict.fromkeys(items))


def new_gaussian(mean: Floats, variance: Floats) -> Gaussian:
    return Gaussian(Array(mean.astype(np.float32)), Array(variance.astype(np.float32)))


class EditableModels:
    """A model set that the functions of `editing`, `tying` and `mixtures` change in place."""

    def __init__(self, models: ModelSet) -> None:
        self.kind = models.kind
        self.variance_floor = models.variance_floor
        self.set_id = models.set_id
        self._source = models
        pools = _linked_pools(models)
        self._macros: dict[Reference, Part] = {}
        for macro_type, names in macro_names(models).items():
            for index, reference in names.items():
                self.name_part(pools[macro_type][index], *reference)
        hmms = {
            name: Hmm(name, [pools["s"][state] for state in states], pools["t"][transitions])
            for name, (states, transitions) in models.models.items()
        }
        self.logical = {name: hmms[physical] for name, physical in models.logical.items()}

    @property
    def logical(self) -> Mapping[str, Hmm]:
        """Each name that may be used, and its physical model, in HTK's order."""
        return self._logical

    @logical.setter
    def logical(self, models: Mapping[str, Hmm]) -> None:
        names = sorted(models, key=listing_rank, reverse=True)[::-1]
        self._logical = {name: models[name] for name in names}
        self.names = NameIndex(self._logical)
        self.aliases: dict[Hmm, list[int]] = {}
        """Each physical model, and where its logical names are in `names`."""
        for place, hmm in enumerate(self._logical.values()):
            self.aliases.setdefault(hmm, []).append(place)

    @property
    def hmms(self) -> list[Hmm]:
        return sorted(self.aliases, key=lambda hmm: listing_rank(hmm.name))

    @property
    def states(self) -> list[State]:
        return distinct(state for hmm in self.hmms for state in hmm.states)

    @property
    def gaussians(self) -> list[Gaussian]:
        return distinct(gaussian for state in self.states for gaussian in state.gaussians)

    @property
    def model_list(self) -> dict[str, str]:
        return {name: hmm.name for name, hmm in self.logical.items()}

    def parts(self, macro_type: str) -> Sequence[Part]:
        """Those in use of one of HTK's types: s, t, m, u or v."""
        match macro_type:
            case "s":
                return self.states
            case "t":
                return distinct(hmm.transitions for hmm in self.hmms)
            case "m":
                return self.gaussians
            case "u":
                return distinct(gaussian.mean for gaussian in self.gaussians)
        return distinct(gaussian.variance for gaussian in self.gaussians)

    def name_part(self, part: Part, macro_type: str, name: str) -> None:
        """Make `part` a macro. A name is free again once no model uses its part."""
        taken = self._macros.get(Reference(macro_type, name))
        if taken is not None and taken is not part and taken.macro == name:
            if taken in self.parts(macro_type):
                raise HtkpyError(f'the macro ~{macro_type} "{name}" exists. Choose another name.')
            taken.macro = None
        old, part.macro = part.macro, name
        self._macros[Reference(macro_type, name)] = part
        if old is not None and old != name:  # a saved tree may still lead to the old name
            self.name_part(part.copy(), macro_type, old)

    def arrays(self, macro_type: str) -> list[Array]:
        """All means (u) or variances (v), also those of macros that no model uses."""
        return list(self._pools()[macro_type])

    def state_named(self, name: str) -> State | None:
        state = self._macros.get(Reference("s", name))
        return state if isinstance(state, State) and state.macro == name else None

    def model_set(self) -> ModelSet:
        """The set as it stands. Macros stay though no model uses them: a tree may lead to one."""
        pools, hmms = self._pools(), self.hmms
        s, t, m, u, v = pools.values()
        return replace(
            self._source,
            kind=self.kind,
            means=np.array([mean.values for mean in u], np.float32),
            variances=np.array([variance.values for variance in v], np.float32),
            gaussians=np.array([(u[g.mean], v[g.variance]) for g in m], np.int32),
            state_offsets=np.cumsum([0, *(len(state.weights) for state in s)], dtype=np.int32),
            component_gaussians=np.array([m[g] for x in s for g in x.gaussians], np.int32),
            component_weights=np.array([w for x in s for w in x.weights], np.float32),
            transitions=tuple(matrix.values for matrix in t),
            models={h.name: Model(tuple(s[x] for x in h.states), t[h.transitions]) for h in hmms},
            logical=self.model_list,
            macros=dict(_macros(pools)),
            variance_floor=self.variance_floor,
            set_id=self.set_id,
        )

    def _pools(self) -> dict[str, dict[Any, int]]:
        named: dict[str, list[Any]] = {macro_type: [] for macro_type in "stmuv"}
        for (macro_type, name), part in self._macros.items():
            if part.macro == name:
                named[macro_type].append(part)
        hmms, states = self.hmms, distinct([*named["s"], *self.states])
        gaussians = distinct([*named["m"], *(g for state in states for g in state.gaussians)])
        return {
            "s": _numbered(states),
            "t": _numbered([*named["t"], *(hmm.transitions for hmm in hmms)]),
            "m": _numbered(gaussians),
            "u": _numbered([*named["u"], *(gaussian.mean for gaussian in gaussians)]),
            "v": _numbered([*named["v"], *(gaussian.variance for gaussian in gaussians)]),
        }


def _linked_pools(models: ModelSet) -> dict[str, list[Any]]:
    means, variances = list(map(Array, models.means)), list(map(Array, models.variances))
    gaussians = [Gaussian(means[u], variances[v]) for u, v in models.gaussians.tolist()]
    components = [gaussians[index] for index in models.component_gaussians.tolist()]
    weights, offsets = models.component_weights.tolist(), models.state_offsets.tolist()
    runs = map(slice, offsets, offsets[1:])
    return {
        "s": [State(weights[run], components[run]) for run in runs],
        "t": list(map(Array, models.transitions)),
        "m": gaussians,
        "u": means,
        "v": variances,
    }


def _numbered(parts: Iterable[Item]) -> dict[Item, int]:
    return {part: index for index, part in enumerate(dict.fromkeys(parts))}


def _macros(pools: Mapping[str, Mapping[Part, int]]) -> Iterator[tuple[Reference, int]]:
    for macro_type, pool in pools.items():
        for part, index in pool.items():
            if part.macro is not None:
                yield Reference(macro_type, part.macro), index
