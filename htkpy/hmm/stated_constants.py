"""GCONSTs that do not follow from their variances.

HTK scores with the GCONST that a file states. A script that pastes in new variances leaves the old
one, and so does HERest where it changes a variance that a model with too few examples shares.
"""

from dataclasses import replace

import numpy as np

from htkpy._types import Bools, Floats
from htkpy.data.models import ModelSet, StatedConstants
from htkpy.hmm.disassembly import gconsts

_ROUNDING = 0.01


def with_constants(models: ModelSet, stated: Floats) -> ModelSet:
    """`stated` has each Gaussian's GCONST, or NaN for the one that its variances give."""
    if models.precisions is not None or models.is_discrete:
        return models
    excess = stated - gconsts(models.variances)[models.gaussians[:, 1]]
    if not (odd := np.isfinite(excess) & (abs(excess) > _ROUNDING)).any():
        return replace(models, stated_constants=None)
    constants = StatedConstants(models.variances, models.gaussians, np.where(odd, excess, 0))
    return replace(models, stated_constants=constants)


def with_old_constants(new: ModelSet, old: ModelSet, updated: Bools) -> ModelSet:
    """A Gaussian keeps its GCONST unless one of the `updated` models has it."""
    if new.codebooks:
        return new
    stated = gconsts(old.variances)[old.gaussians[:, 1]] + old.gconst_excess
    fresh = np.zeros(old.state_count, bool)
    for model, is_updated in zip(old.models.values(), updated, strict=True):
        fresh[list(model.states)] |= is_updated
    stated[old.component_gaussians[fresh[old.component_states]]] = np.nan
    return with_constants(new, stated)
