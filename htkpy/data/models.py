"""A set of HMMs, as pools of arrays.

Terms, from the top down. Each refers to the next by index, from 0, and tying is a shared index.

    model      emitting states and a transition matrix
    state      (a senone) a mixture for each stream
    mixture    a run of components
    component  a weight and a Gaussian
    Gaussian   a row of `means` and a row of `variances`

A transition matrix also has a row and a column for the entry and for the exit, which emit nothing.
A tee model can go straight from entry to exit.

A stream is some of a frame's columns. The usual set has one, so a state is a mixture. Otherwise
mixture `s * streams + k` is stream `k` of state `s`, or of codebook `s` if the set has `Codebooks`.
A row of `means` or `variances` holds the values of its own stream, padded with NaN to the widest.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import GlobalOptions, Reference
from htkpy.data.signals import ParameterKind
from htkpy.data.vq import VQTable


class Model(NamedTuple):
    """One HMM of a `ModelSet`: the numbers of its emitting states and its transitions, from 0."""

    states: tuple[int, ...]
    transitions: int


@dataclass(frozen=True, eq=False)
class Codebooks:
    """Mixtures that states share, each state with weights of its own: tied mixtures.

    The set's components are then the codebooks' entries, and `component_weights` take no part in
    scoring. A discrete set has no components: an entry is a symbol, which frames count from 1.
    """

    sizes: tuple[int, ...]
    """(streams,): the entries that every codebook has"""
    states: Ints
    """(states,): the codebook of each"""
    weights: Floats
    """(states, sum of `sizes`), float32: one stream's weights after another's"""
    best: int = 0
    """Only so many of a mixture's Gaussians, the best for the frame, count. 0 is no limit."""
    beam: float = math.inf
    """Only the Gaussians whose log likelihood is within this of the best count."""

    @property
    def offsets(self) -> Ints:
        """(streams + 1,): each stream's run in a row of `weights`"""
        return np.cumsum([0, *self.sizes], dtype=np.int32)


class SemiTied(NamedTuple):
    """Each Gaussian is diagonal, and has its mean, in the space of one of a few transforms."""

    matrices: Floats
    """(transforms, vector size, vector size + 1): each `[A b]`"""
    choices: Ints
    """(components,): the transform of each"""
    floors: Floats | None = None
    """(transforms, vector size): in place of the set's variance floor"""


class StatedConstants(NamedTuple):
    """They hold only while a set has these very arrays, so any edit drops them."""

    variances: Floats
    gaussians: Ints
    excess: Floats


@dataclass(frozen=True, eq=False)
class ModelSet:
    """A set of HMMs as pools of arrays. `models["a-b+c"]` gives a `Model` by its logical name.

    A model has states, a state has a mixture for each stream, a mixture is a run of components, and
    a component is a weight and a Gaussian. Each refers to the next by an index from 0, and tying is
    a shared index. A matrix of `transitions` holds probabilities, and also has a row and a column
    for the entry and for the exit. `htkpy.hmm.assemble_models` makes one from files.
    """

    kind: ParameterKind
    means: Floats
    """(means, vector size), float32"""
    variances: Floats
    """(variances, vector size), float32"""
    gaussians: Ints
    """(Gaussians, 2): the row of the mean, and the row of the variance"""
    state_offsets: Ints
    """(mixtures + 1,): mixture `s` has the components from `[s]` up to `[s + 1]`"""
    component_gaussians: Ints
    component_weights: Floats
    transitions: tuple[Floats, ...]
    models: Mapping[str, Model]
    """The physical models."""
    logical: Mapping[str, str]
    """Each name that may be used, and its physical model: the model list."""
    macros: Mapping[Reference, int] = field(default_factory=dict)
    """The names of pool entries. Whatever is shared gets a name when it is saved."""
    variance_floor: Floats | None = None
    files: Mapping[Reference, str] = field(default_factory=dict)
    """The file that each model or macro came from, which is where it is saved."""
    set_id: str | None = None
    streams: tuple[tuple[int, ...], ...] = ()
    """The columns of each stream. Empty for one stream of Gaussians."""
    stream_weights: Floats | None = None
    """(states, streams): the power to which each stream's likelihood is raised, if not all 1"""
    codebooks: Codebooks | None = None
    precisions: Floats | None = None
    """(variances, widest stream, widest stream): the inverses of full covariances, padded with
    the identity. `variances` are then the covariances' diagonals."""
    projection: Floats | None = None
    """(vector size, feature size + 1): the transform `[A b]` that features pass first, as HLDA's"""
    semi_tied: SemiTied | None = None
    vq_table: VQTable | None = None
    """What turns features into the symbols of a discrete set. It is not saved with the set."""
    options: GlobalOptions = GlobalOptions()  # noqa: RUF009
    """How a file states the transforms, and the widths of a discrete set's streams."""
    named_weights: Mapping[str, Floats] = field(default_factory=dict)
    """Stream weights that are macros. They are saved for other files' sake; no state shares one."""
    stated_constants: StatedConstants | None = None

    def __getitem__(self, name: str) -> Model:
        return self.models[self.logical[name]]

    def __contains__(self, name: str) -> bool:
        return name in self.logical

    @property
    def gconst_excess(self) -> Floats:
        """(Gaussians,): by how much each stated GCONST passes the one that its variances give"""
        stated = self.stated_constants
        if stated and stated.variances is self.variances and stated.gaussians is self.gaussians:
            return stated.excess
        return np.zeros(len(self.gaussians))

    @property
    def vector_size(self) -> int:
        return sum(map(len, self.streams)) or int(self.means.shape[1])

    @property
    def feature_size(self) -> int:
        """The values a frame that the set takes."""
        return self.vector_size if self.projection is None else self.projection.shape[1] - 1

    @property
    def stream_columns(self) -> tuple[tuple[int, ...], ...]:
        return self.streams or (tuple(range(self.vector_size)),)

    @property
    def stream_count(self) -> int:
        return len(self.streams) or 1

    @property
    def is_discrete(self) -> bool:
        return not len(self.component_gaussians)

    @property
    def state_count(self) -> int:
        if self.codebooks:
            return len(self.codebooks.states)
        return (len(self.state_offsets) - 1) // self.stream_count

    @property
    def component_mixtures(self) -> Ints:
        return np.repeat(np.arange(len(self.state_offsets) - 1), np.diff(self.state_offsets))

    @property
    def component_streams(self) -> Ints:
        return self.component_mixtures % self.stream_count

    @property
    def component_states(self) -> Ints:
        """For an entry of a codebook, the first state that uses it."""
        owners = self.component_mixtures // self.stream_count
        if self.codebooks is None:
            return owners
        used, first = np.unique(self.codebooks.states, return_index=True)
        return first.take(np.searchsorted(used, owners), mode="clip")

    @property
    def component_means(self) -> Floats:
        """(components, vector size), with 0 outside each one's stream"""
        return self._widened(self.means[self.gaussians[self.component_gaussians, 0]], 0)

    @property
    def component_variances(self) -> Floats:
        """(components, vector size), infinite outside each one's stream"""
        return self._widened(self.variances[self.gaussians[self.component_gaussians, 1]], np.inf)

    def narrowed(self, rows: Floats, streams: Ints | None = None) -> Floats:
        """`rows` of whole vectors as rows of the pools. Without `streams`, one is a component's."""
        if not self.streams:
            return rows
        streams = self.component_streams if streams is None else streams
        narrow = np.full((len(rows), self.means.shape[1]), np.nan, rows.dtype)
        for stream, columns in enumerate(self.streams):
            narrow[streams == stream, : len(columns)] = rows[streams == stream][:, columns]
        return narrow

    def _widened(self, rows: Floats, filler: float) -> Floats:
        if not self.streams:
            return rows
        wide = np.full((len(rows), self.vector_size), filler, rows.dtype)
        streams = self.component_streams
        for stream, columns in enumerate(self.streams):
            own = np.flatnonzero(streams == stream)
            wide[own[:, None], columns] = rows[own, : len(columns)]
        return wide

    @property
    def transition_offsets(self) -> Ints:
        """Where each matrix starts when all are flattened and joined, and their total size."""
        return np.cumsum([0, *(matrix.size for matrix in self.transitions)])
