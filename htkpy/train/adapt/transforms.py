"""Adaptation transforms, and a model set seen through them.

MLLRMEAN  mean -> A mean + b
MLLRVAR   variance -> A variance, where A is diagonal
CMLLR     frame -> A frame + b (also called fMLLR)
MLLRCOV   frame -> A frame, and mean -> A mean
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.emissions import Emissions
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine, compose, identity, log_determinant
from htkpy.hmm.packing import Space, own_space, pack_densities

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


def transformed_space(acoustics: Acoustics, transform: Transform | None) -> Space:
    if transform is None:
        return own_space(acoustics.models)
    parent = transformed_space(acoustics, transform.parent)
    means, variances, views, component_views, jacobians = parent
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
        jacobians = log_determinant(np.array(matrices))[pairs % count] + jacobians[pairs // count]
    return Space(means, variances, views, component_views, jacobians)


class Adapted:
    """A model set as one speaker's transform makes it.

    Search `adapted.emissions(frames)` on any graph of the unadapted set.
    Likelihoods include the Jacobians. Where components see the features through different
    transforms, the views stand side by side.
    """

    def __init__(self, acoustics: Acoustics, transform: Transform | None = None) -> None:
        self.transform, self._acoustics = transform, acoustics
        if transform is None:
            return
        space = transformed_space(acoustics, transform)
        finite = np.isfinite(space.jacobians).all() and np.isfinite(space.means).all()
        if not (finite and space.variances.min() > 0):
            raise HtkpyError("the transform is singular, or has a value that is not finite")
        self._densities = pack_densities(acoustics.models, space)

    def emissions(self, frames: Floats) -> Emissions:
        if self.transform is None:
            return self._acoustics.emissions(frames)
        return Emissions(frames, self._densities)
