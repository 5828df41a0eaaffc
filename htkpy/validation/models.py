"""What a file of models means: each model's parameters, and which of its parts are tied.

The names of macros, their order, and text or binary storage do not count.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from htkpy.data.definitions import (
    GlobalOptions,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
)
from htkpy.validation.descriptions import Facts, describe
from htkpy.validation.differences import measure


@describe.register
def _model_file(content: ModelFile, place: str = "") -> Facts:
    macros = {Reference(macro.type, macro.name): macro.body for macro in content.macros}
    walker = _Walker(macros)
    for name, body in sorted(macros.items()):
        if isinstance(body, ModelDefinition):
            yield from walker.model(body, name.name)
    for name, body in macros.items():
        if isinstance(body, GlobalOptions):
            stated = replace(body, stream_widths=(), covariance=None, duration=None)
            yield from describe(stated, "options")
        elif name.type != "h" and name not in walker.first_use:
            place = f"~{name.type} {name.name}"
            yield from walker.state(body, place) if name.type == "s" else describe(body, place)


class _Walker:
    def __init__(self, macros: Mapping[Reference, Any]) -> None:
        self.macros = macros
        self.first_use: dict[Reference, str] = {}

    def model(self, model: ModelDefinition, name: str) -> Facts:
        for number, state in enumerate(model.states, 2):
            yield from self._part(state, f"{name} state {number}", self.state)
        yield from self._part(model.transitions, f"{name} transitions", self._probabilities)

    def state(self, state: Any, place: str) -> Facts:
        if not isinstance(state, StateDefinition):
            yield from describe(state, place)
            return
        yield from self._probabilities([c.weight for c in state.components], f"{place} weights")
        for number, _, gaussian in state.components:
            yield from self._part(gaussian, f"{place} mixture {number}", self._gaussian)

    def _gaussian(self, gaussian: Any, place: str) -> Facts:
        variance = gaussian.variance
        variance = self.macros.get(variance) if isinstance(variance, Reference) else variance
        if not (isinstance(variance, np.ndarray) and variance.ndim == 1):
            yield from describe(gaussian[:2], place)
            return
        spread = 0.01 * np.sqrt(np.abs(variance))
        yield from self._part(
            gaussian.mean, f"{place} mean", lambda x, at: [(at, measure(x, spread))]
        )
        yield from self._part(
            gaussian.variance, f"{place} variance", lambda x, at: [(at, measure(x, 0, 0.02))]
        )

    def _probabilities(self, values: Any, place: str) -> Facts:
        yield place, measure(values, 0.002)

    def _part(self, part: Any, place: str, facts: Any) -> Facts:
        """A shared part is described where it is first used, and named by that place elsewhere."""
        if not isinstance(part, Reference):
            yield from facts(part, place)
        elif part not in self.macros:
            yield place, f"~{part.type} {part.name}"
        elif self.first_use.setdefault(part, place) == place:
            yield from facts(self.macros[part], place)
        else:
            yield place, f"tied to {self.first_use[part]}"
