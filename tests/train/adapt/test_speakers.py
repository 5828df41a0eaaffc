import numpy as np
import pytest

from htkpy.acoustic.acoustics import Acoustics
from htkpy.features.transforms import identity
from htkpy.train.adapt.regression import free_entries, solve_features
from htkpy.train.adapt.speakers import Gaussians
from tests.hmm.kinds import random_kind


@pytest.mark.parametrize("streams", [(), ((0, 1, 3, 4), (2, 5))])
def test_the_prior_alone_gives_the_identity(streams):
    models = random_kind(0, streams=streams)
    weights = np.ones(models.state_count)
    gaussians = Gaussians(models.component_means, models.component_variances, weights)
    prior = gaussians.prior(Acoustics(models))
    np.testing.assert_allclose(solve_features([prior], free_entries(6))[0], identity(6), atol=1e-4)
