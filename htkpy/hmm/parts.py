"""A model set as linked objects, which is the form for editing.

Tying is a shared object, and a part that may be shared has a macro name. `EditableModels` converts
from and to the arrays of a `ModelSet`, and `select` picks its parts by an item list. The arrays
inside parts are replaced, never written to.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import Reference
from htkpy.data.models import Codebooks, Model, ModelSet, SemiTied
from htkpy.errors import HtkpyError
from htkpy.hmm.assembly import TIED_MIXTURE_BEAM
from htkpy.hmm.disassembly import MIN_WEIGHT, macro_names
from htkpy.hmm.item_lists import ItemSet, NameIndex, listing_rank
from htkpy.hmm.pools import covariances, padded, padded_matrices, unpadded

_Any = TypeVar("_Any")
Inherit: TypeAlias = Callable[[Any, str], Any]
"""Gives what a copy holds in place of a part, which comes with its type of macro."""


def _inherited(part: Any, macro_type: str) -> Any:
    """Macros stay shared, and the rest is copied."""
    return part.copy() if part.macro is None else part


@dataclass(eq=False, slots=True)
class Array:
    """A mean, a variance or a transition matrix."""

    values: Floats
    macro: str | None = None
    covariance: Floats | None = None
    """For a variance: the matrix, if it is full. Its diagonal is whatever `values` are."""

    def copy(self, inherit: Inherit = _inherited) -> "Array":
        return Array(self.values, None, self.covariance)

    @property
    def matrix(self) -> Floats:
        """Of a variance."""
        if self.covariance is None:
            return np.diag(self.values.astype(np.float64))
        return self.covariance + np.diag(self.values - self.covariance.diagonal())


@dataclass(eq=False, slots=True)
class Gaussian:
    mean: Array
    variance: Array
    macro: str | None = None

    def copy(self, inherit: Inherit = _inherited) -> "Gaussian":
        return Gaussian(inherit(self.mean, "u"), inherit(self.variance, "v"))


@dataclass(eq=False, slots=True)
class Mixture:
    """One stream of a state. A discrete one has a weight for each symbol, and no Gaussians."""

    weights: list[float]
    gaussians: list[Gaussian]

    def log_likelihoods(self, points: Floats) -> Floats:
        """Of each row of `points`, under the live components."""
        terms = []
        for weight, gaussian in zip(self.weights, self.gaussians, strict=True):
            if weight > MIN_WEIGHT:
                offsets, matrix = points - gaussian.mean.values, gaussian.variance.matrix
                distances = np.vecdot(offsets @ np.linalg.inv(matrix), offsets)
                constant = np.linalg.slogdet(2 * np.pi * matrix)[1]
                terms.append(np.log(weight) - (distances + constant) / 2)
        return np.asarray(np.logaddexp.reduce(terms, axis=0))

    @property
    def means(self) -> Floats:
        return np.array([gaussian.mean.values for gaussian in self.gaussians], np.float64)

    @property
    def variances(self) -> Floats:
        return np.array([gaussian.variance.values for gaussian in self.gaussians], np.float64)


@dataclass(eq=False, slots=True)
class State:
    mixtures: list[Mixture]
    """One for each stream."""
    stream_weights: Floats | None = None
    macro: str | None = None
    occupancy: float = 0.0
    """Frames of training data."""

    def copy(self, inherit: Inherit = _inherited) -> "State":
        mixtures = [
            Mixture(mixture.weights.copy(), [inherit(g, "m") for g in mixture.gaussians])
            for mixture in self.mixtures
        ]
        return State(mixtures, self.stream_weights, None, self.occupancy)

    @property
    def gaussians(self) -> list[Gaussian]:
        return [gaussian for mixture in self.mixtures for gaussian in mixture.gaussians]


@dataclass(eq=False, slots=True)
class Hmm:
    """A physical model."""

    name: str
    states: list[State]
    transitions: Array

    def copy(self, name: str, inherit: Inherit = _inherited) -> "Hmm":
        return Hmm(name, [inherit(x, "s") for x in self.states], inherit(self.transitions, "t"))


Part: TypeAlias = Array | Gaussian | State


def distinct(items: Iterable[_Any]) -> list[_Any]:
    return list(dict.fromkeys(items))


def new_gaussian(mean: Floats, variance: Floats) -> Gaussian:
    return Gaussian(Array(mean.astype(np.float32)), Array(variance.astype(np.float32)))


class EditableModels:
    """A model set that the functions of `editing`, `tying` and `mixtures` change in place."""

    def __init__(self, models: ModelSet) -> None:
        self.kind = models.kind
        self.variance_floor = models.variance_floor
        self.set_id = models.set_id
        self.columns = models.stream_columns
        """Of each stream."""
        self.tied = models.codebooks is not None
        """Whether mixtures share whole codebooks, or are discrete."""
        self.full = models.precisions is not None
        self.source = models
        """The set as it came, which gives what is not held here."""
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
    def mixtures(self) -> list[Mixture]:
        return _mixtures(self.states)

    @property
    def gaussians(self) -> list[Gaussian]:
        return distinct(gaussian for state in self.states for gaussian in state.gaussians)

    @property
    def model_list(self) -> dict[str, str]:
        return {name: hmm.name for name, hmm in self.logical.items()}

    @property
    def vector_size(self) -> int:
        return sum(map(len, self.columns))

    def parts(self, macro_type: str) -> Sequence[Part]:
        """Those in use of one of HTK's types: s, t, m, u or v."""
        if macro_type in "st":
            return self.states if macro_type == "s" else distinct(x.transitions for x in self.hmms)
        if macro_type == "m":
            return self.gaussians
        return distinct(g.mean if macro_type == "u" else g.variance for g in self.gaussians)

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

    def all_states(self) -> list[State]:
        """Also the macros that no model uses."""
        return list(self._pools()["s"])

    def stream_arrays(self, macro_type: str, stream: int) -> list[Array]:
        """The means (u) or variances (v) of one stream, from 0, also those that no model uses."""
        if len(self.columns) == 1:
            return list(self._pools()[macro_type])
        gaussians = (g for state in self.all_states() for g in state.mixtures[stream].gaussians)
        return distinct(g.mean if macro_type == "u" else g.variance for g in gaussians)

    def forget_macros(self, macro_types: str) -> None:
        for (macro_type, _), part in self._macros.items():
            if macro_type in macro_types:
                part.macro = None

    def state_named(self, name: str) -> State | None:
        state = self._macros.get(Reference("s", name))
        return state if isinstance(state, State) and state.macro == name else None

    def model_set(self) -> ModelSet:
        """The set as it stands. Macros stay though no model uses them: a tree may lead to one."""
        pools, hmms = self._pools(), self.hmms
        s, t, m, u, v = pools.values()
        width, source = max(map(len, self.columns)), self.source
        codebooks, mixtures = _codebooks(source, list(s)) if self.tied else (None, _mixtures(s))
        precisions = [np.linalg.inv(variance.matrix) for variance in v] if self.full else []
        return replace(
            source,
            kind=self.kind,
            means=padded([mean.values for mean in u], width),
            variances=padded([variance.values for variance in v], width),
            gaussians=np.array([(u[g.mean], v[g.variance]) for g in m], np.int32).reshape(-1, 2),
            state_offsets=np.cumsum([0, *(len(x.weights) for x in mixtures)], dtype=np.int32),
            component_gaussians=np.array([m[g] for x in mixtures for g in x.gaussians], np.int32),
            component_weights=np.array([w for x in mixtures for w in x.weights], np.float32),
            streams=self.columns if len(self.columns) > 1 or not m else (),
            stream_weights=_stream_weights(list(s)),
            codebooks=codebooks,
            precisions=padded_matrices(precisions, width) if self.full else None,
            semi_tied=_semi_tied(source, mixtures),
            transitions=tuple(matrix.values for matrix in t),
            models={h.name: Model(tuple(s[x] for x in h.states), t[h.transitions]) for h in hmms},
            logical=self.model_list,
            macros={
                Reference(macro_type, part.macro): index
                for macro_type, pool in pools.items()
                for part, index in pool.items()
                if part.macro is not None
            },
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


def _mixtures(states: Iterable[State]) -> list[Mixture]:
    return [mixture for state in states for mixture in state.mixtures]


def _codebooks(source: ModelSet, states: Sequence[State]) -> tuple[Codebooks, list[Mixture]]:
    """Also the codebooks' own mixtures."""
    members = [tuple(tuple(mixture.gaussians) for mixture in state.mixtures) for state in states]
    sizes = {tuple(len(mixture.weights) for mixture in state.mixtures) for state in states}
    if len(sizes) > 1:
        raise HtkpyError("the mixtures of a stream must all keep one size in a tied-mixture set")
    numbers = _numbered(members)
    weights = np.array([[w for x in state.mixtures for w in x.weights] for state in states], "f4")
    codebooks = Codebooks(sizes.pop(), np.array([numbers[own] for own in members]), weights)
    old = source.codebooks or replace(codebooks, beam=TIED_MIXTURE_BEAM)
    mixtures = [Mixture([1 / len(run) for _ in run], list(run)) for own in numbers for run in own]
    return replace(codebooks, best=old.best, beam=old.beam), mixtures


def _stream_weights(states: Sequence[State]) -> Floats | None:
    if all(state.stream_weights is None for state in states):
        return None
    ones = np.ones(len(states[0].mixtures))
    return np.array([ones if x.stream_weights is None else x.stream_weights for x in states], "f4")


def _semi_tied(source: ModelSet, mixtures: Sequence[Mixture]) -> SemiTied | None:
    """Several transforms go by base classes, so they are bound again when the set is loaded."""
    if source.semi_tied is None or len(source.semi_tied.matrices) > 1:
        if source.semi_tied and not source.options.parent_transform:
            raise HtkpyError("a set with several semi-tied transforms needs base classes for edits")
        return None
    return source.semi_tied._replace(choices=np.zeros(sum(len(x.weights) for x in mixtures), int))


def _linked_pools(models: ModelSet) -> dict[str, list[Any]]:
    means, variances = ([*map(Array, unpadded(pool))] for pool in (models.means, models.variances))
    if models.precisions is not None:
        for variance, matrix in zip(variances, covariances(models), strict=True):
            variance.covariance = matrix[: len(variance.values), : len(variance.values)]
    gaussians = [Gaussian(means[u], variances[v]) for u, v in models.gaussians.tolist()]
    components = [gaussians[index] for index in models.component_gaussians.tolist()]
    weights, offsets = models.component_weights.tolist(), models.state_offsets.tolist()
    runs, count = list(map(slice, offsets, offsets[1:])), models.stream_count
    if codebooks := models.codebooks:
        own = list(map(slice, codebooks.offsets, codebooks.offsets[1:]))
        mixtures = [
            Mixture(row[own[stream]], components[runs[codebook * count + stream]])
            for codebook, row in zip(codebooks.states, codebooks.weights.tolist(), strict=True)
            for stream in range(count)
        ]
    else:
        mixtures = [Mixture(weights[run], components[run]) for run in runs]
    states = [State(mixtures[first : first + count]) for first in range(0, len(mixtures), count)]
    if models.stream_weights is not None:
        for state, exponents in zip(states, models.stream_weights, strict=True):
            state.stream_weights = exponents
    return {
        "s": states,
        "t": list(map(Array, models.transitions)),
        "m": gaussians,
        "u": means,
        "v": variances,
    }


def _numbered(parts: Iterable[_Any]) -> dict[_Any, int]:
    return {part: index for index, part in enumerate(dict.fromkeys(parts))}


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
