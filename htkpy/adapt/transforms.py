"""Adaptation transforms, and a model set seen through them.

MLLRMEAN  mean -> A mean + b
MLLRVAR   variance -> A variance, where A is diagonal
CMLLR     frame -> A frame + b (also called fMLLR)
MLLRCOV   frame -> A frame, and mean -> A mean
"""

from copy import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine, compose, identity, log_determinant
from htkpy.graph.acoustics import Acoustics

TransformKind: TypeAlias = Literal["MLLRMEAN", "MLLRVAR", "CMLLR", "MLLRCOV"]
UNADAPTED = -1


@dataclass(frozen=True, eq=False)
class Transform:
    kind: TransformKind
    matrices: Floats
    """(transforms, vector size, vector size + 1): each `[A b]`"""
    choices: Ints
    """(components,): the transform of each, or UNADAPTED"""
    parent: "Transform | None" = None
    """Applied first."""


class Space(NamedTuple):
    """Each component's Gaussian, and the view of the features that it is scored on."""

    means: Floats
    variances: Floats
    views: Floats
    """(views, vector size, vector size + 1): affine transforms of the features"""
    component_views: Ints


def transformed_space(acoustics: Acoustics, transform: Transform | None) -> Space:
    if transform is None:
        models = acoustics.models
        means, plain = models.component_means, identity(models.vector_size)[None]
        return Space(means, models.component_variances, plain, np.zeros(len(means), np.int64))
    means, variances, views, component_views = transformed_space(acoustics, transform.parent)
    means, variances = means.copy(), variances.copy()
    for number, matrix in enumerate(transform.matrices):
        chosen = transform.choices == number
        if transform.kind in ("MLLRMEAN", "MLLRCOV"):
            means[chosen] = apply_affine(matrix, means[chosen])
        elif transform.kind == "MLLRVAR":
            variances[chosen] *= matrix.diagonal()
    if transform.kind in ("CMLLR", "MLLRCOV"):
        count = len(transform.matrices) + 1
        pairs, component_views = np.unique(
            component_views * count + transform.choices % count, return_inverse=True
        )
        matrices = [*transform.matrices, identity(means.shape[1])]
        views = np.array([compose(matrices[pair % count], views[pair // count]) for pair in pairs])
    return Space(means, variances, views, component_views)


class Adapted:
    """A model set as one speaker's transform makes it.

    Score `adapted.frames(frames)` with `adapted.acoustics`, on any graph of the unadapted set.
    Likelihoods include the Jacobians. Where components see the features through different
    transforms, the views stand side by side, and each Gaussian is flat outside its own.
    """

    def __init__(self, acoustics: Acoustics, transform: Transform | None = None) -> None:
        self.acoustics, self.transform = acoustics, transform
        if transform is None:
            return
        means, variances, views, component_views = transformed_space(acoustics, transform)
        jacobians = log_determinant(views)
        if not (np.isfinite(jacobians).all() and np.isfinite(means).all() and variances.min() > 0):
            raise HtkpyError("the transform is singular, or has a value that is not finite")
        self._views = np.concatenate(list(views))
        size, width = means.shape[1], len(self._views)
        parameters = np.zeros((len(means), width + width % 2, 2), np.float32)
        own = np.arange(len(means))[:, None], component_views[:, None] * size + np.arange(size)
        parameters[own] = np.stack([means, np.sqrt(0.5 / variances)], axis=-1)
        widening = np.log(variances / acoustics.models.component_variances).sum(axis=1)
        constants = acoustics.densities.constants + jacobians[component_views] - widening / 2
        self.acoustics = copy(acoustics)
        self.acoustics.densities = acoustics.densities._replace(
            parameters=parameters, constants=constants.astype(np.float32), vector_size=width
        )

    def frames(self, frames: Floats) -> Floats:
        if self.transform is None:
            return frames
        if (size := self.acoustics.models.vector_size) != frames.shape[1]:
            raise HtkpyError(f"the models take {size} values a frame, not {frames.shape[1]}")
        return apply_affine(self._views, frames)
