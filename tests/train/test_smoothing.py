from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from htkpy.data.models import Codebooks, Model
from htkpy.train.smoothing import smoothed_counts
from tests.hmm.kinds import kind_of


def normalised(counts):
    return counts / counts.sum(axis=-1, keepdims=True)


def test_each_state_takes_the_share_that_best_predicts_the_deleted_blocks():
    rng, names = np.random.default_rng(0), ["x-a", "y-a", "z-a", "b"]
    models = replace(
        kind_of("discrete"),
        models={name: Model((state,), 0) for state, name in enumerate(names)},
        codebooks=Codebooks((6,), np.zeros(4, int), np.ones((4, 6))),
    )
    blocks = 0.1 + rng.poisson(20 * rng.dirichlet([5] * 6, 4), (3, 4, 6))
    found, total = smoothed_counts(models, list(blocks)), blocks.sum(axis=0)
    shares, others = np.linspace(0, 1, 1001)[:, None, None, None], total[:3] - blocks[:, :3]
    mixed = shares * normalised(others) + (1 - shares) * normalised(others.sum(1, keepdims=True))
    best = shares.ravel()[(blocks[:, :3] * np.log(mixed)).sum(axis=(1, 3)).argmax(axis=0)][:, None]
    assert ((best > 0) & (best < 1)).any()
    wanted = best * normalised(total[:3]) + (1 - best) * normalised(total[:3].sum(axis=0))
    assert_allclose(normalised(found[:3]), wanted, atol=1e-3)
    assert_allclose(found[3], total[3])
