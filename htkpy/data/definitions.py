"""HMM definitions as a file states them: macros, which may refer to each other by name.

This is the form for reading and writing. `hmm.assemble_models` turns it into a `ModelSet` to
compute with. Macro types are HTK's letters:

    o  global options    u  mean                      a  adaptation transform
    h  model             v  variance                  b  base classes
    s  state             i  inverse covariance        r  regression tree
    m  Gaussian          c  its Choleski factor       g  set of linear transforms
    t  transitions       x  matrix of a transform     f  linear transform
    d  durations         w  stream weights            y  bias
                                                      j  input transform

The body of u, v, w, d and y is a vector, and that of t, x, i and c a matrix. For i and c it is the
upper triangle, as in the file, with zeros below.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from htkpy._types import Floats, Ints
from htkpy.data.signals import ParameterKind


class Reference(NamedTuple):
    """The use of a macro: `~s "name"`."""

    type: str
    name: str


class LinearTransform(NamedTuple):
    """`A x + bias`, where A has `blocks` on its diagonal, with `block_sizes` rows each.

    `log_det` is twice the log of A's determinant. A semi-tied transform has a `variance_floor`.
    """

    vector_size: int
    block_sizes: tuple[int, ...]
    blocks: tuple[Floats | Reference, ...]
    bias: Floats | Reference | None = None
    log_det: float | None = None
    variance_floor: Floats | Reference | None = None


class InputTransform(NamedTuple):
    """A transform of all features of one kind, for the model sets whose id matches `mask`."""

    mask: str
    kind: ParameterKind
    transform: LinearTransform | Reference
    before_qualifiers: bool = False


class BaseClasses(NamedTuple):
    """Each class is an item list in HHEd's syntax, such as `{*.state[2-4].mix[1-8]}`."""

    classes: tuple[str, ...]
    mask: str = "*"
    parameters: str = "MIXBASE"


class RegressionNode(NamedTuple):
    """`members` are the numbers of a leaf's base classes, or of another node's children."""

    number: int
    members: tuple[int, ...]
    is_leaf: bool


class RegressionTree(NamedTuple):
    """A tree over base classes, for sharing transforms. The root is node 1."""

    base_classes: BaseClasses | Reference
    nodes: tuple[RegressionNode, ...]


class TransformSet(NamedTuple):
    """Linear transforms of one `kind`: MLLRMEAN, MLLRVAR, MLLRCOV, CMLLR or SEMIT."""

    kind: str
    transforms: tuple[LinearTransform | Reference, ...]


class AdaptationTransform(NamedTuple):
    """Linear transforms, with the classes of Gaussians to which they apply.

    `assignment` has the number of each base class's transform: from 1, or 0 for none.

    `parent` is applied first. `adapt_kind`, BASE or TREE, says how the classes were grouped.
    """

    base_classes: BaseClasses | Reference
    transforms: TransformSet | Reference
    assignment: tuple[int, ...]
    adapt_kind: str = "BASE"
    parent: "AdaptationTransform | Reference | None" = None


@dataclass(frozen=True)
class GlobalOptions:
    """The content of a `~o` macro. None stands for an option that is not stated."""

    vector_size: int | None = None
    kind: ParameterKind | None = None
    stream_widths: tuple[int, ...] = ()
    covariance: str | None = "DIAGC"
    duration: str | None = "NULLD"
    set_id: str | None = None
    nuisance_size: int | None = None
    input_transform: InputTransform | Reference | None = None
    parent_transform: AdaptationTransform | Reference | None = None


class Covariance(NamedTuple):
    """A covariance that is not diagonal. `type` is the macro type of its matrix: i, c or x."""

    type: str
    matrix: Floats


class GaussianDefinition(NamedTuple):
    """One Gaussian. `mean` and a diagonal `variance` have shape (values,)."""

    mean: Floats | Reference
    variance: Floats | Covariance | Reference
    gconst: float | None = None


class Component(NamedTuple):
    """A weighted Gaussian of a mixture.

    `number` counts from 1. Components of no weight are left out of a file.
    """

    number: int
    weight: float
    gaussian: GaussianDefinition | Reference


class StateDefinition(NamedTuple):
    """A mixture of Gaussians: the usual state. `size` is the declared number of components."""

    size: int
    components: tuple[Component, ...]


class TiedMixture(NamedTuple):
    """Weights for the Gaussians `~m "NAME1"`, `~m "NAME2"` and so on."""

    name: str
    weights: Floats


class DiscreteTable(NamedTuple):
    """For each symbol, -2371.8 times the log of its probability."""

    costs: Ints


Stream: TypeAlias = StateDefinition | TiedMixture | DiscreteTable


class GeneralState(NamedTuple):
    """A state that is anything more than one mixture of Gaussians."""

    streams: tuple[Stream, ...]
    weights: Floats | Reference | None = None
    duration: Floats | Reference | None = None


class ModelDefinition(NamedTuple):
    """One HMM. `states` are the emitting states, which HTK numbers from 2.

    `transitions` holds probabilities, and has shape (states + 2, states + 2).
    """

    states: tuple[StateDefinition | GeneralState | Reference, ...]
    transitions: Floats | Reference
    options: GlobalOptions | None = None
    duration: Floats | Reference | None = None


Body: TypeAlias = (
    GlobalOptions
    | ModelDefinition
    | StateDefinition
    | GeneralState
    | GaussianDefinition
    | Floats
    | LinearTransform
    | InputTransform
    | TransformSet
    | AdaptationTransform
    | BaseClasses
    | RegressionTree
)


class Macro(NamedTuple):
    """A named definition. `type` is HTK's letter, such as `h` for a model or `s` for a state."""

    type: str
    name: str
    body: Body


@dataclass(frozen=True, eq=False)
class ModelFile:
    """The macros of one file, in order."""

    macros: tuple[Macro, ...]
