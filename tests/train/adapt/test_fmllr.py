import numpy as np
import pytest

from htkpy.acoustic.acoustics import Acoustics
from htkpy.features.transforms import identity
from htkpy.train.adapt.fmllr import Fmllr
from htkpy.train.adapt.regression import Regression
from tests.hmm.kinds import random_kind


@pytest.mark.parametrize("streams", [(), ((0, 1, 3, 4), (2, 5))])
def test_the_prior_alone_gives_the_identity(streams):
    models = random_kind(0, streams=streams)
    fmllr = Fmllr(Acoustics(models), (), prior=1.0)
    np.testing.assert_allclose(fmllr.solve([Regression.zeros(6)])[0], identity(6), atol=1e-4)
