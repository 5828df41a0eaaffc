"""A model set's densities, laid out for the kernels that score them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.data.models import Codebooks, ModelSet
from htkpy.data.signals import Features, ParameterKind
from htkpy.data.vq import VQTable
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine, compose, identity, log_determinant
from htkpy.hmm.disassembly import MIN_WEIGHT, gconsts
from htkpy.hmm.stream_density import DEFUNCT, StreamLayout

_FEW_VIEWS = 4
"""Up to this many, a diagonal Gaussian is scored on all views, being flat outside its own."""
_NO_CODEBOOKS = Codebooks((), np.zeros(0, np.int32), np.zeros((0, 0), np.float32))


class Space(NamedTuple):
    """Each component's Gaussian, and the view of the features that it is scored on."""

    means: Floats
    variances: Floats
    views: Floats
    """(views, vector size, feature size + 1): affine transforms of the features"""
    component_views: Ints
    jacobians: Floats
    """(views,): what each adds to a log likelihood"""


class Densities(NamedTuple):
    parameters: Floats
    """(components, dimensions, 2): the mean, and sqrt(1 / 2 variance). Dimensions are even."""
    constants: Floats
    """(components,): the log of the weight and of the normalising factor"""
    state_offsets: Ints
    """Each mixture's run of components, or of symbols."""
    vector_size: int
    """Of the frames that are given."""
    view: Floats | None = None
    """The affine transform that frames pass first: all the views, side by side."""
    order: Ints | None = None
    """The columns that are then taken, so that each stream's stand together."""
    layout: StreamLayout | None = None
    """For all but diagonal Gaussians in one stream."""
    quantise: Callable[[Floats], Floats] | None = None
    """For a discrete set: what turns frames into symbols, before all else."""


def own_space(models: ModelSet) -> Space:
    if (stated := models.options.parent_transform) and models.semi_tied is None:
        raise HtkpyError(
            f"the models need their semi-tied transform '{getattr(stated, 'name', '')}' and its "
            "base classes. Load them with the models (-H), or name their folders (-J)."
        )
    if models.projection is not None and len(models.projection) != models.vector_size:
        raise HtkpyError(
            f"the input transform gives {len(models.projection)} values a frame, "
            f"but the models have {models.vector_size}"
        )
    means, views = models.component_means, identity(models.vector_size)[None]
    choices: Ints = np.zeros(len(means), np.int64)
    if models.semi_tied:
        views, choices, _ = models.semi_tied
    jacobians = log_determinant(views)
    if models.projection is not None:
        views = np.array([compose(view, models.projection) for view in views])
    return Space(means, models.component_variances, views, choices, jacobians)


def seen_through(
    space: Space, frames: Floats, components: Records
) -> Iterator[tuple[Floats, Records]]:
    """Each view of the frames, with the occupancies of the components that are scored on it."""
    views = space.component_views[components["index"]]
    for view in sorted(set(views.tolist())):
        yield apply_affine(space.views[view], frames), components[views == view]


def modelled_frames(models: ModelSet, frames: Floats) -> Floats:
    """Frames as symbols, or past the input transform, if the set asks for either."""
    if models.vq_table:
        frames = _symbols(models.kind, models.vq_table, frames)
    if frames.shape[1:] != (size := models.feature_size,):
        hint = ". Discrete models need symbols, or a VQTABLE" * models.is_discrete
        raise HtkpyError(f"has {frames.shape[-1]} values a frame, but the model {size}{hint}")
    return frames if models.projection is None else apply_affine(models.projection, frames)


def as_modelled(
    models: ModelSet, frames: Floats, components: Records
) -> Iterator[tuple[Floats, Records]]:
    """The same for the set's own transforms, of which most sets have none."""
    if models.is_discrete:
        return
    if models.projection is not None:
        frames = apply_affine(models.projection, frames)
    if models.semi_tied is None:
        yield frames, components
        return
    matrices, choices, _ = models.semi_tied
    none = np.zeros(0)
    yield from seen_through(Space(none, none, matrices, choices, none), frames, components)


def pack_densities(models: ModelSet, space: Space | None = None) -> Densities:
    """`space` replaces the set's own Gaussians and transforms."""
    transformed = bool(space or models.semi_tied) or models.projection is not None
    space = space or own_space(models)
    _check(models, space)
    means, variances = models.narrowed(space.means), models.narrowed(space.variances)
    constants = _log_weights(models) - gconsts(variances) / 2
    if models.stated_constants:
        constants -= models.gconst_excess[models.component_gaussians] / 2
    constants += space.jacobians[space.component_views] / models.stream_count
    views, size, offsets = len(space.views), models.vector_size, models.state_offsets
    columns = np.arange(means.shape[1])[None]
    order = layout = None
    if views > _FEW_VIEWS or not is_diagonal(models):
        order = (np.arange(views)[:, None] * size + np.concatenate(models.stream_columns)).ravel()
        layout = _layout(models, space.component_views)
        offsets = layout.entries if layout.discrete else offsets
        if len(layout.factors):
            constants += np.log(np.einsum("cii->ci", layout.factors)).sum(axis=1)
    elif views > 1:
        columns = columns + space.component_views[:, None] * size
    width = means.shape[1] if layout else views * size
    parameters = np.zeros((len(means), width + width % 2, 2), np.float32)
    own = np.s_[:, :width] if len(columns) == 1 else (np.arange(len(means))[:, None], columns)
    parameters[..., 0][own], parameters[..., 1][own] = means, np.sqrt(0.5 / variances)
    return Densities(
        np.nan_to_num(parameters, copy=False) if models.streams else parameters,
        constants.clip(min=DEFUNCT).astype(np.float32),
        offsets.astype(np.int32),
        models.feature_size,
        np.concatenate(list(space.views)) if transformed else None,
        order,
        layout,
        partial(_symbols, models.kind, models.vq_table) if models.vq_table else None,
    )


def _symbols(kind: ParameterKind, table: VQTable, frames: Floats) -> Floats:
    from htkpy.features.streams import symbols_of

    if frames.shape[-1] == len(table.streams):  # a file of symbols
        return frames
    if kind.base == "DISCRETE":  # the table knows the kind by which streams are dealt
        with suppress(HtkpyError):
            kind = ParameterKind.from_code(table.magic)
    return symbols_of(Features(frames, kind), table).astype(np.float32)


def is_diagonal(models: ModelSet) -> bool:
    """Whether each state is one mixture of its own diagonal Gaussians."""
    extras = models.stream_weights, models.codebooks, models.precisions
    return not models.streams and all(extra is None for extra in extras)


def _check(models: ModelSet, space: Space) -> None:
    valid = (space.variances > 0) & np.isfinite(space.means)
    if not models.streams:
        valid &= np.isfinite(space.variances)
    if not valid.all():
        raise HtkpyError(
            f"model '{_user(models, int(valid.all(axis=1).argmin()))}' has a variance that is not "
            "positive, or a value that is not finite. Train with a variance floor."
        )


def _user(models: ModelSet, component: int) -> str:
    state = models.component_states[component]
    return next((name for name, model in models.models.items() if state in model.states), "?")


def _log_weights(models: ModelSet) -> Floats:
    weights = models.component_weights
    if models.codebooks:
        return np.zeros(len(weights))
    return np.where(weights > MIN_WEIGHT, np.log(weights.clip(min=MIN_WEIGHT)), -np.inf)


def _layout(models: ModelSet, component_views: Ints) -> StreamLayout:
    widths = np.array([len(columns) for columns in models.stream_columns], np.int32)
    starts = (widths.cumsum() - widths)[models.component_streams]
    exponents, codebooks = models.stream_weights, models.codebooks or _NO_CODEBOOKS
    if exponents is None:
        exponents = np.ones((models.state_count, len(widths)), np.float32)
    if exponents.shape != (models.state_count, len(widths)):
        raise HtkpyError(f"expected a weight for each state and stream, found {exponents.shape}")
    if models.codebooks:
        _check_codebooks(models, models.codebooks)
    return StreamLayout(
        widths,
        (starts + component_views * models.vector_size).astype(np.int32),
        np.require(exponents, np.float32, ("C", "W")),
        np.require(_factors(models), np.float32, ("C", "W")),
        np.require(codebooks.states, np.int32, ("C", "W")),
        codebooks.offsets,
        np.require(codebooks.weights, np.float32, ("C", "W")),
        int(codebooks.best),
        float(codebooks.beam),
        models.is_discrete,
    )


def _check_codebooks(models: ModelSet, codebooks: Codebooks) -> None:
    sizes, states = np.diff(models.state_offsets), codebooks.states
    count = len(sizes) // models.stream_count
    if not (
        len(codebooks.sizes) == models.stream_count
        and (models.is_discrete or np.array_equal(sizes, np.tile(codebooks.sizes, count)))
        and codebooks.weights.shape == (len(states), sum(codebooks.sizes))
        and 0 <= states.min() <= states.max() < (1 if models.is_discrete else count)
    ):
        raise HtkpyError("the codebooks' sizes, states and weights do not fit the set's mixtures")
    if codebooks.best < 0 or not codebooks.beam >= 0:
        raise HtkpyError("the limits on a codebook's Gaussians cannot be negative")


def _factors(models: ModelSet) -> Floats:
    """For each component, upper triangular U such that U'U inverts its correlations."""
    if models.precisions is None:
        return np.zeros((0, 0, 0))
    rows = models.gaussians[models.component_gaussians, 1]
    deviations = np.sqrt(np.nan_to_num(models.variances[rows].astype(np.float64), nan=1.0))
    inverses = models.precisions[rows] * deviations[:, :, None] * deviations[:, None]
    try:
        return np.linalg.cholesky(inverses).transpose(0, 2, 1)
    except np.linalg.LinAlgError:
        name = _user(models, int(np.linalg.eigvalsh(inverses)[:, 0].argmin()))
        raise HtkpyError(f"model '{name}' has a covariance that is not positive definite") from None
