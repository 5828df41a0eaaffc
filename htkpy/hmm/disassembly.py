"""From a model set back to macros."""

from collections.abc import Callable, Iterator

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import (
    Body,
    Component,
    GaussianDefinition,
    GlobalOptions,
    Macro,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
)
from htkpy.data.models import Model, ModelSet
from htkpy.hmm.assembly import VARIANCE_FLOOR

MIN_WEIGHT = 1e-5
"""A component of no more weight than this is defunct: it is neither scored nor saved."""


def gconsts(variances: Floats) -> Floats:
    """HTK's GCONST for each row: the log of (2 pi)^n times the determinant."""
    logs = np.log(2 * np.pi * variances.astype(np.float64))
    return np.asarray(logs.sum(axis=-1, where=~np.isnan(logs)))


def model_file(models: ModelSet) -> ModelFile:
    """The whole set as one file."""
    size = models.vector_size
    options = GlobalOptions(size, models.kind, (size,), set_id=models.set_id)
    return ModelFile((Macro("o", "", options), *_Definitions(models).macros()))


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
        name = Reference(macro.type, macro.name)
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
        yield body
    elif isinstance(body, tuple):
        for part in body:
            yield from _references(part)


class _Definitions:
    def __init__(self, models: ModelSet) -> None:
        self.models = models
        self.gconsts = gconsts(models.variances).tolist()
        self.gaussians = models.gaussians.tolist()
        self.names = macro_names(models)

    def macros(self) -> Iterator[Macro]:
        """Each macro before those that may use it."""
        models = self.models
        if models.variance_floor is not None:
            yield Macro(*VARIANCE_FLOOR, models.variance_floor)
        bodies: dict[str, Callable[[int], Body]] = {
            "u": lambda index: models.means[index],
            "v": lambda index: models.variances[index],
            "t": lambda index: models.transitions[index],
            "m": self._gaussian,
            "s": self._state,
        }
        for macro_type, body in bodies.items():
            for index, reference in self.names[macro_type].items():
                yield Macro(*reference, body(index))
        yield from (Macro("h", name, self._model(model)) for name, model in models.models.items())

    def _gaussian(self, index: int) -> GaussianDefinition:
        mean, variance = self.gaussians[index]
        return GaussianDefinition(
            self.names["u"].get(mean) or self.models.means[mean],
            self.names["v"].get(variance) or self.models.variances[variance],
            self.gconsts[variance],
        )

    def _state(self, index: int) -> StateDefinition:
        run = slice(*self.models.state_offsets[index : index + 2])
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
    gaussians = models.component_gaussians[np.isin(models.component_states, states)]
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
