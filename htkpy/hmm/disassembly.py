"""From a model set back to macros."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import (
    Body,
    Component,
    Covariance,
    DiscreteTable,
    GaussianDefinition,
    GeneralState,
    GlobalOptions,
    InputTransform,
    LinearTransform,
    Macro,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
    Stream,
    TiedMixture,
)
from htkpy.data.models import Model, ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.pools import unpadded

MIN_WEIGHT = 1e-5
"""A component of no more weight than this is defunct: it is neither scored nor saved."""
COST_SCALE, MAX_COST = -2371.8, 32767
"""A symbol's cost is the first times its log probability. The second is the most, for 1e-6."""


def floor_name(stream: int) -> Reference:
    """Streams count from 0."""
    return Reference("v", f"varFloor{stream + 1}")


def pooled_name(name: Reference) -> Reference:
    """A set knows an inverse covariance (~i) as a variance (~v)."""
    return Reference("v", name.name) if name.type == "i" else name


def gconsts(variances: Floats) -> Floats:
    """HTK's GCONST for each row: the log of (2 pi)^n times the determinant."""
    with np.errstate(divide="ignore"):
        logs = np.log(2 * np.pi * variances.astype(np.float64))
    return np.asarray(logs.sum(axis=-1, where=~np.isnan(logs)))


def model_file(models: ModelSet) -> ModelFile:
    """The whole set as one file's macros, for `htkpy.formats.write_model_file`."""
    return ModelFile((Macro("o", "", _options(models)), *_Definitions(models).macros()))


def floor_macros(models: ModelSet, floor: Floats) -> list[Macro]:
    """A variance floor as one macro for each stream."""
    streams = enumerate(models.stream_columns)
    return [Macro(*floor_name(stream), floor[list(columns)]) for stream, columns in streams]


def _options(models: ModelSet) -> GlobalOptions:
    if models.semi_tied and not models.options.parent_transform:
        raise HtkpyError("semi-tied models can be saved only with the name of their transform")
    widths = models.options.stream_widths or tuple(map(len, models.stream_columns))
    transform = models.options.input_transform
    if transform is None and (matrix := models.projection) is not None:
        size, bias = models.feature_size, matrix[:, -1] if matrix[:, -1].any() else None
        linear = LinearTransform(size, (size,), (matrix[:, :-1],), bias)
        transform = InputTransform("*", models.kind, linear)
    diagonal = None if models.is_discrete else "DIAGC"
    return replace(
        models.options,
        vector_size=sum(widths),
        kind=models.kind,
        stream_widths=widths,
        covariance=diagonal if models.precisions is None else "FULLC",
        set_id=models.set_id,
        input_transform=transform,
    )


def model_files(models: ModelSet) -> dict[str, ModelFile]:
    """The set split over the files that it came from, keyed by their paths.

    A new macro goes to the first file that has a model, and no macro comes after a file that uses
    it. Each file starts with the global options.
    """
    options, *macros = model_file(models).macros
    homes = (path for name, path in models.files.items() if name.type == "h")
    default = next(homes, "hmmdefs")
    paths = list(dict.fromkeys([*models.files.values(), default]))
    rank = {path: place for place, path in enumerate(paths)}
    contents: list[list[Macro]] = [[] for _ in paths]
    needed_by: dict[Reference, int] = {}
    for macro in reversed(macros):
        name = pooled_name(Reference(macro.type, macro.name))
        place = min(rank[models.files.get(name, default)], needed_by.get(name, len(paths)))
        contents[place].append(macro)
        for used in _references(macro.body) if place < len(paths) - 1 else ():
            needed_by[used] = min(place, needed_by.get(used, place))
    given = set(models.files.values())
    return {
        path: ModelFile((options, *reversed(content)))
        for path, content in zip(paths, contents, strict=True)
        if content or path in given
    }


def _references(body: object) -> Iterator[Reference]:
    if isinstance(body, Reference):
        yield pooled_name(body)
    elif isinstance(body, TiedMixture):
        yield from (Reference("m", f"{body.name}{n}") for n in range(1, len(body.weights) + 1))
    elif isinstance(body, tuple):
        for part in body:
            yield from _references(part)


class _Definitions:
    def __init__(self, models: ModelSet) -> None:
        self.models, self.names = models, macro_names(models)
        self.means, self.variances = unpadded(models.means), unpadded(models.variances)
        self.gaussians, self.offsets = models.gaussians.tolist(), models.state_offsets.tolist()
        constants = gconsts(models.variances)
        if models.precisions is not None:
            _, logs = np.linalg.slogdet(models.precisions.astype(np.float64))
            constants = np.log(2 * np.pi) * np.array([len(row) for row in self.variances]) - logs
            self.names["v"] = {
                row: name._replace(type="i") for row, name in self.names["v"].items()
            }
        self.gconsts = (constants[models.gaussians[:, 1]] + models.gconst_excess).tolist()
        tied = models.codebooks and not models.is_discrete
        self.prefixes = [self._prefix(m) for m in range(len(self.offsets) - 1)] if tied else []

    def macros(self) -> Iterator[Macro]:
        """Each macro before those that may use it."""
        models = self.models
        if models.variance_floor is not None:
            yield from floor_macros(models, models.variance_floor)
        yield from (Macro("w", name, values) for name, values in models.named_weights.items())
        bodies: dict[str, Callable[[int], Body]] = {
            "u": self.means.__getitem__,
            "v": self._spread,
            "t": lambda index: models.transitions[index],
            "m": self._gaussian,
            "s": self._state,
        }
        for macro_type, body in bodies.items():
            for index, reference in self.names[macro_type].items():
                yield Macro(*reference, body(index))
        yield from (Macro("h", name, self._model(model)) for name, model in models.models.items())

    def _prefix(self, mixture: int) -> str:
        """What the names of a codebook's Gaussians start with. They get such names if need be."""
        members = self.models.component_gaussians[slice(*self.offsets[mixture : mixture + 2])]
        names = self.names["m"]
        prefix = names.get(members[0], Reference("m", "")).name[:-1]
        if any(names.get(g) != ("m", f"{prefix}{n}") for n, g in enumerate(members.tolist(), 1)):
            prefix = f"TM_{mixture + 1}_"
            while any(name.startswith(prefix) for _, name in names.values()):
                prefix += "_"
            names |= {g: Reference("m", f"{prefix}{n}") for n, g in enumerate(members.tolist(), 1)}
        return prefix

    def _spread(self, row: int) -> Floats:
        if self.models.precisions is None:
            return self.variances[row]
        width = len(self.variances[row])
        return np.triu(self.models.precisions[row, :width, :width])

    def _gaussian(self, index: int) -> GaussianDefinition:
        mean, row = self.gaussians[index]
        variance: Floats | Covariance | Reference | None = self.names["v"].get(row)
        if variance is None:
            variance = self._spread(row)
            variance = variance if variance.ndim == 1 else Covariance("i", variance)
        return GaussianDefinition(
            self.names["u"].get(mean) or self.means[mean], variance, self.gconsts[index]
        )

    def _state(self, index: int) -> StateDefinition | GeneralState:
        count, exponents = self.models.stream_count, self.models.stream_weights
        streams = tuple(self._stream(index, stream) for stream in range(count))
        if exponents is not None or count > 1:
            return GeneralState(streams, np.ones(count) if exponents is None else exponents[index])
        return streams[0] if isinstance(streams[0], StateDefinition) else GeneralState(streams)

    def _stream(self, state: int, stream: int) -> Stream:
        count, codebooks = self.models.stream_count, self.models.codebooks
        if codebooks is None:
            return self._mixture(state * count + stream)
        weights = codebooks.weights[state, slice(*codebooks.offsets[stream : stream + 2])]
        if self.prefixes:
            return TiedMixture(self.prefixes[codebooks.states[state] * count + stream], weights)
        # HTK rounds down. The margin keeps a cost that was read from losing one on the way back.
        costs = COST_SCALE * np.log(weights.astype(np.float64).clip(min=1e-9)) + 0.01
        return DiscreteTable(costs.clip(0, MAX_COST).astype(np.int32))

    def _mixture(self, index: int) -> StateDefinition:
        run = slice(*self.offsets[index : index + 2])
        weights = self.models.component_weights[run].tolist()
        pairs = zip(weights, self.models.component_gaussians[run].tolist(), strict=True)
        components = tuple(
            Component(number, weight, self.names["m"].get(gaussian) or self._gaussian(gaussian))
            for number, (weight, gaussian) in enumerate(pairs, 1)
            if weight > MIN_WEIGHT
        )
        return StateDefinition(len(weights), components)

    def _model(self, model: Model) -> ModelDefinition:
        return ModelDefinition(
            tuple(self.names["s"].get(state) or self._state(state) for state in model.states),
            self.names["t"].get(model.transitions) or self.models.transitions[model.transitions],
        )


def macro_names(models: ModelSet) -> dict[str, dict[int, Reference]]:
    """For each type, the names of the entries that have one or are shared."""
    states = np.array([state for model in models.models.values() for state in model.states], int)
    gaussians = models.component_gaussians
    if models.codebooks is None:
        gaussians = gaussians[np.isin(models.component_states, states)]
    means, variances = models.gaussians[np.bincount(gaussians).nonzero()].T
    transitions = np.array([model.transitions for model in models.models.values()], int)
    uses: dict[str, Ints] = {"s": states, "m": gaussians, "u": means, "v": variances}
    uses["t"] = transitions
    names: dict[str, dict[int, Reference]] = {}
    for macro_type, indices in uses.items():
        given = models.macros.items()
        names[macro_type] = {i: name for name, i in given if name.type == macro_type}
        for index in np.flatnonzero(np.bincount(indices) > 1).tolist():
            name = Reference(macro_type, f"shared_{macro_type}{index}")
            while name in models.macros:
                name = Reference(macro_type, f"{name.name}_")
            names[macro_type].setdefault(index, name)
    return names
