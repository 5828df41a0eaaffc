"""From the macros of definition files to a model set."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from htkpy._types import Bools, Floats
from htkpy.data.definitions import (
    Component,
    Covariance,
    DiscreteTable,
    GaussianDefinition,
    GeneralState,
    GlobalOptions,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
    Stream,
    TiedMixture,
)
from htkpy.data.models import Codebooks, Model, ModelSet, StatedConstants
from htkpy.errors import HtkpyError, UnsupportedError, counted, naming, some_of
from htkpy.features.streams import columns_of_widths
from htkpy.hmm.disassembly import COST_SCALE, gconsts, pooled_name
from htkpy.hmm.pools import padded, padded_matrices

TIED_MIXTURE_BEAM = 10.0
"""HTK's default."""
_ROUNDING = 0.01
_UNUSED_COVARIANCES = {"c": "<LLTCOVAR>", "x": "<XFORM>"}


def assemble_models(
    files: Mapping[str, ModelFile],
    model_list: Mapping[str, str] | None = None,
    find: Callable[[Reference], Any] = lambda _: None,
) -> ModelSet:
    """The models of `files`, which are keyed by path.

    `model_list` maps logical names to physical ones, and models outside it are left out. Without
    it, each model stands for itself. Transforms and regression classes are passed over, unless the
    global options name them: `find` gives the body of such a macro that `files` lack, or None.
    Durations, and covariances as `<LLTCOVAR>` or `<XFORM>`, raise `UnsupportedError`. A model or a
    macro that is missing, or that does not fit the others, raises `HtkpyError`.
    """
    pools = _Pools(None if model_list is None else set(model_list.values()))
    for path, file in files.items():
        for macro in file.macros:
            with naming(f"{path}: ~{macro.type}" + (macro.name and f' "{macro.name}"')):
                pools.define(Reference(macro.type, macro.name), macro.body, path)
    logical = {name: name for name in pools.models} if model_list is None else dict(model_list)
    where = some_of(files) or "no file"
    if missing := [name for name in dict.fromkeys(logical.values()) if name not in pools.models]:
        raise HtkpyError(f"the model list has {some_of(missing, 10)}, not defined in {where}")
    if not logical:
        raise HtkpyError(f"{where}: no models")
    with naming(where):
        models = with_constants(_model_set(pools, logical), np.array(pools.gconsts, float))
        if not (models.options.input_transform or models.options.parent_transform):
            return models
        from htkpy.hmm.stated_transforms import finding, with_stated_transforms

        return with_stated_transforms(models, finding(pools.others.get, find))


def _model_set(pools: "_Pools", logical: Mapping[str, str]) -> ModelSet:
    options, widths = pools.options, pools.widths or (1,)
    if options.kind is None:
        raise HtkpyError("no parameter kind. Add the file with the ~o macro, first.")
    _check_values(pools)
    columns = columns_of_widths(options.kind, widths)
    floor = np.zeros(sum(widths), np.float32)
    for stream, values in pools.floors.items():
        floor[list(columns[stream])] = values
    exponents = np.array(pools.stream_weights, np.float32)
    models = ModelSet(
        kind=options.kind,
        means=padded(pools.means, max(widths)),
        variances=padded(pools.variances, max(widths)),
        gaussians=np.array(pools.gaussians, np.int32).reshape(-1, 2),
        state_offsets=np.array(pools.mixture_offsets, np.int32),
        component_gaussians=np.array(pools.component_gaussians, np.int32),
        component_weights=np.array(pools.component_weights, np.float32),
        transitions=tuple(pools.transitions),
        models=pools.models,
        logical=logical,
        macros=pools.macros,
        variance_floor=floor if pools.floors else None,
        files=pools.files,
        set_id=options.set_id,
        streams=columns if len(widths) > 1 else (),
        stream_weights=exponents if (exponents != 1).any() else None,
        options=GlobalOptions(
            nuisance_size=options.nuisance_size,
            input_transform=options.input_transform,
            parent_transform=options.parent_transform,
        ),
        named_weights=pools.named_weights,
    )
    if pools.precisions:
        matrices = (pools.precisions.get(row) for row in range(len(pools.variances)))
        pairs = zip(matrices, pools.variances, strict=True)
        full = [np.diag(1 / diagonal) if matrix is None else matrix for matrix, diagonal in pairs]
        models = replace(models, precisions=padded_matrices(full, max(widths)))
    if pools.tables:
        states, weights = np.array(pools.state_codebooks), np.array(pools.tables, np.float32)
        codebooks = Codebooks(pools.sizes, states, weights, beam=TIED_MIXTURE_BEAM)
        models = replace(models, codebooks=codebooks)
    if models.is_discrete:
        symbols = tuple((stream,) for stream in range(len(widths)))
        stated = replace(models.options, stream_widths=widths)
        models = replace(models, streams=symbols, options=stated, variance_floor=None)
    return models


def _check_values(pools: "_Pools") -> None:
    for what, rows in (
        ("mean", pools.means),
        ("variance", pools.variances),
        ("weight", [pools.component_weights, *pools.tables]),
        ("stream weight", pools.stream_weights),
    ):
        values = np.concatenate([[], *rows])
        if not (valid := np.isfinite(values) & ((values >= 0) | (what == "mean"))).all():
            raise HtkpyError(f"a Gaussian has a {what} of {values[~valid][0]:g}")


def with_constants(models: ModelSet, stated: Floats) -> ModelSet:
    """`stated` has each Gaussian's GCONST, or NaN for the one that its variances give.

    HTK scores with the GCONST that a file states. A script that pastes in new variances leaves the
    old one, and so does HERest where a model with too few examples shares a variance.
    """
    if models.precisions is not None or models.is_discrete:
        return models
    excess = stated - gconsts(models.variances)[models.gaussians[:, 1]]
    if not (odd := np.isfinite(excess) & (abs(excess) > _ROUNDING)).any():
        return replace(models, stated_constants=None)
    constants = StatedConstants(models.variances, models.gaussians, np.where(odd, excess, 0))
    return replace(models, stated_constants=constants)


def with_old_constants(new: ModelSet, old: ModelSet, updated: Bools) -> ModelSet:
    """A Gaussian keeps its GCONST unless one of the `updated` models has it."""
    if new.codebooks:
        return new
    stated = gconsts(old.variances)[old.gaussians[:, 1]] + old.gconst_excess
    fresh = np.zeros(old.state_count, bool)
    for model, is_updated in zip(old.models.values(), updated, strict=True):
        fresh[list(model.states)] |= is_updated
    stated[old.component_gaussians[fresh[old.component_states]]] = np.nan
    return with_constants(new, stated)


def _unsupported(feature: str) -> UnsupportedError:
    return UnsupportedError(
        f"models with {feature} can be read and written, but not trained or decoded with"
    )


class _Pools:
    """Each `_add_` method adds one entry and returns its index."""

    def __init__(self, wanted: set[str] | None) -> None:
        self.wanted = wanted
        self.options = GlobalOptions()
        self.widths: tuple[int, ...] = ()
        self.floors: dict[int, Floats] = {}
        self.means: list[Floats] = []
        self.variances: list[Floats] = []
        self.precisions: dict[int, Floats] = {}
        """For the variances that are a full covariance's diagonal."""
        self.transitions: list[Floats] = []
        self.gaussians: list[tuple[int, int]] = []
        self.gconsts: list[float | None] = []
        self.mixture_offsets = [0]
        self.component_gaussians: list[int] = []
        self.component_weights: list[float] = []
        self.stream_weights: list[Sequence[float]] = []
        """For each state."""
        self.sizes: tuple[int, ...] = ()
        self.state_codebooks: list[int] = []
        self.tables: list[Floats] = []
        """These three are `Codebooks`' sizes, states and weights."""
        self.models: dict[str, Model] = {}
        self.macros: dict[Reference, int] = {}
        self.named_weights: dict[str, Floats] = {}
        self.others: dict[Reference, Any] = {}
        """The bodies of macros that are no part of a set, such as transforms."""
        self.files: dict[Reference, str] = {}
        self._codebooks: dict[tuple[str | None, ...], int] = {}
        self._adders: dict[str, Callable[[Any], int]] = {
            "u": self._add_mean,
            "v": self._add_variance,
            "i": self._add_precision,
            "m": self._add_gaussian,
            "s": self._add_state,
            "t": self._add_transitions,
        }

    def define(self, stated: Reference, body: Any, path: str) -> None:
        name = pooled_name(stated)
        if name.type == "o":
            self._set_options(body)
            self.files[Reference("o", path)] = path
            return
        if name.type not in "hw" and name.type not in self._adders:
            self.others[name] = body
            return
        if name.type == "h" and self.wanted is not None and name.name not in self.wanted:
            return
        if name in self.files:
            raise HtkpyError(f"is already defined in {self.files[name]}")
        self.files[name] = path
        if name.type == "h":
            self.models[name.name] = self._model(body)
        elif name.type == "w":
            self.named_weights[name.name] = body
        elif stated.type == "v" and (floor := re.fullmatch(r"varFloor([1-9]\d?)", name.name)):
            self._check_width(self._checked(body), int(floor[1]) - 1)
            self.floors[int(floor[1]) - 1] = body
        else:
            self.macros[name] = self._adders[stated.type](body)

    def _index(self, macro_type: str, part: object) -> int:
        if not isinstance(part, Reference):
            return self._adders[macro_type](part)
        if (index := self.macros.get(pooled_name(part))) is None:
            raise HtkpyError(f'uses ~{part.type} "{part.name}", which is not defined before it')
        return index

    def _set_options(self, options: GlobalOptions) -> None:
        if options.covariance in ("LLTC", "XFORMC", "INVDIAGC"):
            raise _unsupported(f"<{options.covariance}> covariances")
        if options.duration not in (None, "NULLD"):
            raise _unsupported(f"<{options.duration}> durations")
        options = replace(options, kind=options.kind and options.kind.minus("CK"))
        widths = options.stream_widths or self.widths or tuple(filter(None, [options.vector_size]))
        for old, new in (
            (self.options.kind, options.kind),
            (sum(self.widths), options.vector_size),
            (sum(widths), options.vector_size),
            (self.options.stream_widths, options.stream_widths),
        ):
            if old and new and old != new:
                raise HtkpyError(f"has the option {new}, but earlier definitions have {old}")
        earlier = {
            f.name: value for f in fields(options) if (value := getattr(self.options, f.name))
        }
        self.options, self.widths = replace(options, **earlier), widths

    def _checked(self, vector: Floats) -> Floats:
        self.widths = self.widths or (len(vector),)
        if len(vector) not in self.widths:
            wanted = " or ".join(map(str, dict.fromkeys(self.widths)))
            raise HtkpyError(f"has a vector of {len(vector)} values, not {wanted}")
        return vector

    def _check_width(self, vector: Floats, stream: int) -> None:
        if self.widths[stream : stream + 1] != (len(vector),):
            raise HtkpyError(
                f"has a vector of {len(vector)} values for stream {stream + 1}, "
                f"but the streams' widths are {' '.join(map(str, self.widths))}"
            )

    def _add_mean(self, mean: Floats) -> int:
        self.means.append(self._checked(mean))
        return len(self.means) - 1

    def _add_variance(self, variance: Floats) -> int:
        self.variances.append(self._checked(variance))
        return len(self.variances) - 1

    def _add_precision(self, upper: Floats) -> int:
        matrix = (upper + np.triu(upper, 1).T).astype(np.float64)
        if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise HtkpyError("has an <INVCOVAR> that is not positive definite")
        self.precisions[len(self.variances)] = matrix
        return self._add_variance(np.linalg.inv(matrix).diagonal())

    def _add_gaussian(self, gaussian: GaussianDefinition) -> int:
        mean, variance, gconst = gaussian
        if isinstance(variance, (Reference, Covariance)) and variance.type in _UNUSED_COVARIANCES:
            raise _unsupported(f"{_UNUSED_COVARIANCES[variance.type]} covariances")
        spread = ("i", variance.matrix) if isinstance(variance, Covariance) else ("v", variance)
        self.gaussians.append((self._index("u", mean), self._index(*spread)))
        self.gconsts.append(gconst)
        return len(self.gaussians) - 1

    def _add_plain(self, gaussians: Sequence[Any]) -> Sequence[int]:
        """Adds them all at once if each is diagonal and shares nothing, as nearly all are."""
        if Reference in map(type, gaussians):
            return ()
        means, variances, gconsts = zip(*gaussians, strict=True)
        vectors, count = means + variances, len(means)
        if {*map(type, vectors)} != {np.ndarray} or not {*map(len, vectors)} <= {*self.widths}:
            return ()
        rows = (range(len(pool), len(pool) + count) for pool in (self.means, self.variances))
        self.gaussians += zip(*rows, strict=True)
        self.means += means
        self.variances += variances
        self.gconsts += gconsts
        return range(len(self.gaussians) - count, len(self.gaussians))

    def _add_state(self, state: StateDefinition | GeneralState) -> int:
        streams, weights, duration = (
            state if isinstance(state, GeneralState) else ((state,), None, None)
        )
        if duration is not None:
            raise _unsupported("<DURATION> parameters")
        if isinstance(weights, Reference):
            if weights.name not in self.named_weights:
                raise HtkpyError(f'uses ~w "{weights.name}", which is not defined before it')
            weights = self.named_weights[weights.name]
        exponents = [1.0] * len(streams) if weights is None else weights.tolist()
        if not len(streams) == len(exponents) == (count := len(self.widths) or 1):
            raise HtkpyError(
                f"has a state with {counted(len(streams), 'stream')} and "
                f"{counted(len(exponents), 'stream weight')}, but <STREAMINFO> gives {count}"
            )
        for number, stream in enumerate(streams):
            if isinstance(stream, StateDefinition):
                self._add_mixture(stream, number)
        if self.tables or not all(isinstance(stream, StateDefinition) for stream in streams):
            self._add_table(streams)
        self.stream_weights.append(exponents)
        return len(self.stream_weights) - 1

    def _add_mixture(self, mixture: StateDefinition, stream: int) -> None:
        size, components = mixture
        if size < 1:
            raise HtkpyError("has a state with no mixture components")
        if len(components) < size:
            # Defunct components keep their places, because item lists go by number.
            ones = np.ones(self.widths[stream] if self.widths else 1, np.float32)
            given = {component.number: component for component in components}
            blank = Component(0, 0.0, GaussianDefinition(0 * ones, ones))
            components = tuple(given.get(number, blank) for number in range(1, size + 1))
        _, weights, definitions = zip(*components, strict=True)
        gaussians = self._add_plain(definitions) or [self._index("m", one) for one in definitions]
        for mean, variance in map(self.gaussians.__getitem__, gaussians if self.widths[1:] else ()):
            self._check_width(self.means[mean], stream)
            self._check_width(self.variances[variance], stream)
        self.component_gaussians += gaussians
        self.component_weights += weights
        self.mixture_offsets.append(len(self.component_weights))

    def _add_table(self, streams: Sequence[Stream]) -> None:
        tied = [stream for stream in streams if isinstance(stream, TiedMixture)]
        costs = [stream.costs for stream in streams if isinstance(stream, DiscreteTable)]
        names = tuple(stream.name for stream in tied) or (None,) * len(costs)
        rows = [stream.weights for stream in tied]
        rows += [np.exp(cost / COST_SCALE) for cost in costs]
        alike = all((None in known) == (None in names) for known in self._codebooks)
        if len(names) < len(streams) or len(self.tables) < len(self.stream_weights) or not alike:
            raise HtkpyError("<TMIX> or <DPROB> must be used for every stream of a set, or none")
        self.sizes = self.sizes or tuple(map(len, rows))
        if (sizes := tuple(map(len, rows))) != self.sizes:
            raise HtkpyError(f"has <NUMMIXES> of {sizes}, but earlier states have {self.sizes}")
        if names not in self._codebooks:
            self._codebooks[names] = len(self._codebooks)
            for stream, (name, size) in enumerate(zip(names, sizes, strict=True)):
                if name is None:  # a discrete stream has no Gaussians
                    self.mixture_offsets.append(len(self.component_weights))
                    continue
                numbers = range(1, size + 1)
                entries = [Component(n, 1 / size, Reference("m", f"{name}{n}")) for n in numbers]
                self._add_mixture(StateDefinition(size, tuple(entries)), stream)
        self.state_codebooks.append(self._codebooks[names])
        self.tables.append(np.concatenate(rows))

    def _add_transitions(self, matrix: Floats) -> int:
        totals = matrix[:-1].sum(axis=1)
        if not (valid := (abs(totals - 1) < 0.01) & (matrix[:-1] >= 0).all(axis=1)).all():
            row = int(valid.argmin())
            raise HtkpyError(f"row {row + 1} of <TRANSP> is not probabilities that add up to 1")
        self.transitions.append(matrix)
        return len(self.transitions) - 1

    def _model(self, model: ModelDefinition) -> Model:
        if model.options:
            self._set_options(model.options)
        if model.duration is not None:
            raise _unsupported("<DURATION> parameters")
        states = tuple(self._index("s", state) for state in model.states)
        transitions = self._index("t", model.transitions)
        if (size := len(self.transitions[transitions])) != len(states) + 2:
            raise HtkpyError(f"has {len(states) + 2} states, but a <TRANSP> of size {size}")
        return Model(states, transitions)
