"""HMM definitions as a file states them: macros, which may refer to each other by name.

This is the form for reading and writing. `hmm.assemble` turns it into a `ModelSet` to compute
with. Macro types are HTK's letters: o options, h model, s state, m Gaussian, u mean, v variance,
t transitions.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from htkpy._types import Floats
from htkpy.data.signals import ParameterKind


class Reference(NamedTuple):
    """The use of a macro: `~s "name"`."""

    type: str
    name: str


@dataclass(frozen=True)
class GlobalOptions:
    vector_size: int | None = None
    kind: ParameterKind | None = None
    stream_widths: tuple[int, ...] = ()
    covariance: str = "DIAGC"
    duration: str = "NULLD"
    set_id: str | None = None


class GaussianDefinition(NamedTuple):
    mean: Floats | Reference
    variance: Floats | Reference
    gconst: float | None = None


class Component(NamedTuple):
    """`number` counts from 1. Components of no weight are left out of a file."""

    number: int
    weight: float
    gaussian: GaussianDefinition | Reference


class StateDefinition(NamedTuple):
    """`size` is the declared number of components."""

    size: int
    components: tuple[Component, ...]


class ModelDefinition(NamedTuple):
    """`states` are the emitting states, which HTK numbers from 2."""

    states: tuple[StateDefinition | Reference, ...]
    transitions: Floats | Reference
    options: GlobalOptions | None = None


Body: TypeAlias = GlobalOptions | ModelDefinition | StateDefinition | GaussianDefinition | Floats


class Macro(NamedTuple):
    type: str
    name: str
    body: Body


@dataclass(frozen=True, eq=False)
class ModelFile:
    """The macros of one file, in order."""

    macros: tuple[Macro, ...]
