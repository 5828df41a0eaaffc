"""From the macros of definition files to a model set."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from htkpy._types import Floats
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
    TiedMixture,
)
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError, UnsupportedError, some_of

VARIANCE_FLOOR = Reference("v", "varFloor1")
_COVARIANCES = {"i": "<INVCOVAR>", "c": "<LLTCOVAR>", "x": "<XFORM>"}


def assemble_models(
    files: Mapping[str, ModelFile], model_list: Mapping[str, str] | None = None
) -> ModelSet:
    """The models of `files`, which are keyed by path.

    `model_list` maps logical names to physical ones, and models outside it are left out. Without
    it, each model stands for itself. Transforms and regression classes are passed over: they are no
    part of a model set. Whatever else a `ModelSet` cannot hold raises `UnsupportedError`.
    """
    pools = _Pools(None if model_list is None else set(model_list.values()))
    for path, file in files.items():
        for macro in file.macros:
            try:
                pools.define(Reference(macro.type, macro.name), macro.body, path)
            except HtkpyError as error:
                name = f' "{macro.name}"' if macro.name else ""
                raise type(error)(f"{path}: ~{macro.type}{name}: {error}") from None
    logical = {name: name for name in pools.models} if model_list is None else dict(model_list)
    where = some_of(files) or "no file"
    if missing := [name for name in dict.fromkeys(logical.values()) if name not in pools.models]:
        raise HtkpyError(f"the model list has {some_of(missing, 10)}, not defined in {where}")
    if not logical:
        raise HtkpyError(f"{where}: no models")
    if pools.kind is None:
        raise HtkpyError(f"{where}: no parameter kind. Add the file with the ~o macro, first.")
    means, variances = np.array(pools.means, np.float32), np.array(pools.variances, np.float32)
    weights = np.array(pools.component_weights, np.float32)
    for what, values in ("mean", abs(means)), ("variance", variances), ("weight", weights):
        if not (valid := np.isfinite(values) & (values >= 0)).all():
            raise HtkpyError(f"{where}: a Gaussian has a {what} of {values[~valid][0]:g}")
    return ModelSet(
        kind=pools.kind,
        means=means,
        variances=variances,
        gaussians=np.array(pools.gaussians, np.int32),
        state_offsets=np.array(pools.state_offsets, np.int32),
        component_gaussians=np.array(pools.component_gaussians, np.int32),
        component_weights=weights,
        transitions=tuple(pools.transitions),
        models=pools.models,
        logical=logical,
        macros=pools.macros,
        variance_floor=pools.variance_floor,
        files=pools.files,
        set_id=pools.set_id,
    )


def _unsupported(feature: str) -> UnsupportedError:
    return UnsupportedError(
        f"models with {feature} can be read and written, but not trained or decoded with"
    )


def _mixture(state: GeneralState) -> StateDefinition:
    stream, *others = state.streams
    if others:
        raise _unsupported("several streams")
    if isinstance(stream, TiedMixture):
        raise _unsupported("tied mixtures (<TMIX>)")
    if isinstance(stream, DiscreteTable):
        raise _unsupported("discrete probabilities (<DPROB>)")
    if state.duration is not None:
        raise _unsupported("<DURATION> parameters")
    weights = state.weights
    if weights is not None and (isinstance(weights, Reference) or (weights != 1).any()):
        raise _unsupported("stream weights (<SWEIGHTS>)")
    return stream


class _Pools:
    """The growing pools. Each `_add_` method adds one entry and returns its index."""

    def __init__(self, wanted: set[str] | None) -> None:
        self.wanted = wanted
        self.kind: ParameterKind | None = None
        self.vector_size: int | None = None
        self.set_id: str | None = None
        self.variance_floor: Floats | None = None
        self.means: list[Floats] = []
        self.variances: list[Floats] = []
        self.transitions: list[Floats] = []
        self.gaussians: list[tuple[int, int]] = []
        self.state_offsets = [0]
        self.component_gaussians: list[int] = []
        self.component_weights: list[float] = []
        self.models: dict[str, Model] = {}
        self.macros: dict[Reference, int] = {}
        self.files: dict[Reference, str] = {}
        self._adders: dict[str, Callable[[Any], int]] = {
            "u": self._add_mean,
            "v": self._add_variance,
            "m": self._add_gaussian,
            "s": self._add_state,
            "t": self._add_transitions,
        }

    def define(self, name: Reference, body: Any, path: str) -> None:
        if name.type == "o":
            self._set_options(body)
            self.files[Reference("o", path)] = path
            return
        if name.type != "h" and name.type not in self._adders:
            return
        if name.type == "h" and self.wanted is not None and name.name not in self.wanted:
            return
        if name in self.files:
            raise HtkpyError(f"is already defined in {self.files[name]}")
        self.files[name] = path
        if name.type == "h":
            self.models[name.name] = self._model(body)
        elif name == VARIANCE_FLOOR:
            self.variance_floor = self._checked(body)
        else:
            self.macros[name] = self._adders[name.type](body)

    def _index(self, macro_type: str, part: object) -> int:
        if not isinstance(part, Reference):
            return self._adders[macro_type](part)
        if part not in self.macros:
            raise HtkpyError(f'uses ~{part.type} "{part.name}", which is not defined before it')
        return self.macros[part]

    def _set_options(self, options: GlobalOptions) -> None:
        refused = {
            "several streams": len(options.stream_widths) > 1,
            f"<{options.covariance}> covariances": options.covariance not in (None, "DIAGC"),
            f"<{options.duration}> durations": options.duration not in (None, "NULLD"),
            "<DISCRETE> observations": options.kind and options.kind.base == "DISCRETE",
            "an <INPUTXFORM>": options.input_transform,
            "a <PARENTXFORM> (semi-tied covariances)": options.parent_transform,
            "a <PROJSIZE>": options.nuisance_size,
        }
        for feature, present in refused.items():
            if present:
                raise _unsupported(feature)
        kind = options.kind and options.kind.minus("CK")
        for old, new in ((self.kind, kind), (self.vector_size, options.vector_size)):
            if old and new and old != new:
                raise HtkpyError(f"has the option {new}, but earlier definitions have {old}")
        self.kind = self.kind or kind
        self.vector_size = self.vector_size or options.vector_size
        self.set_id = self.set_id or options.set_id

    def _checked(self, vector: Floats) -> Floats:
        self.vector_size = self.vector_size or len(vector)
        if len(vector) != self.vector_size:
            raise HtkpyError(f"has a vector of {len(vector)} values, not {self.vector_size}")
        return vector

    def _add_mean(self, mean: Floats) -> int:
        self.means.append(self._checked(mean))
        return len(self.means) - 1

    def _add_variance(self, variance: Floats) -> int:
        self.variances.append(self._checked(variance))
        return len(self.variances) - 1

    def _add_gaussian(self, gaussian: GaussianDefinition) -> int:
        mean, variance, _ = gaussian
        if isinstance(variance, (Reference, Covariance)) and variance.type != "v":
            raise _unsupported(f"full covariances ({_COVARIANCES[variance.type]})")
        self.gaussians.append((self._index("u", mean), self._index("v", variance)))
        return len(self.gaussians) - 1

    def _add_state(self, state: StateDefinition | GeneralState) -> int:
        size, components = _mixture(state) if isinstance(state, GeneralState) else state
        if len(components) < size:
            # Defunct components keep their places, because item lists go by number.
            ones = np.ones(self.vector_size or 1, np.float32)
            given = {component.number: component for component in components}
            blank = Component(0, 0.0, GaussianDefinition(0 * ones, ones))
            components = tuple(given.get(number, blank) for number in range(1, size + 1))
        self.component_gaussians += [self._index("m", c.gaussian) for c in components]
        self.component_weights += [c.weight for c in components]
        self.state_offsets.append(len(self.component_weights))
        return len(self.state_offsets) - 2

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
