"""Adaptation transforms, and a model set seen through them.

MLLRMEAN  mean -> A mean + b
MLLRVAR   variance -> A variance, where A is diagonal
CMLLR     frame -> A frame + b (also called fMLLR)
MLLRCOV   frame -> A frame, and mean -> A mean
"""

from copy import copy
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.acoustic.acoustics import Acoustics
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


def adapted(acoustics: Acoustics, transform: Transform | None) -> Acoustics:
    """The same models, scoring frames as one speaker's transform makes them.

    Their emissions suit any graph of the unadapted set. Likelihoods include the Jacobians.
    """
    if transform is None:
        return acoustics
    space = transformed_space(acoustics, transform)
    finite = np.isfinite(space.jacobians).all() and np.isfinite(space.means).all()
    if not (finite and space.variances.min() > 0):
        raise HtkpyError("the transform is singular, or has a value that is not finite")
    speaker = copy(acoustics)
    speaker.densities = pack_densities(acoustics.models, space)
    return speaker
