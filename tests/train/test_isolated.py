import numpy as np
import pytest
from numpy.testing import assert_allclose

from htkpy.errors import HtkpyError
from htkpy.hmm.topology import left_to_right
from htkpy.train import Update, reestimations, segment_uniformly
from tests.train.toys import LOOPING, every_path, expected_counts, random_frames, random_models

EXAMPLES = [random_frames(length, length) for length in (3, 4, 5, 6, 7)]
FLOORED = Update(min_variance=0.01)


def test_baum_welch_is_the_sum_over_every_path():
    models = random_models(topologies={"x": LOOPING})
    scores, occupancies, uses = zip(
        *(expected_counts(models, "x", x) for x in EXAMPLES), strict=True
    )
    occupancy, counts = np.concatenate(occupancies), sum(uses).reshape(5, 5)[:4]
    new, average, used = next(reestimations(models, EXAMPLES, FLOORED))
    assert (average, used) == (pytest.approx(np.mean(scores), abs=1e-4), 5)
    means = occupancy.T @ np.concatenate(EXAMPLES) / occupancy.sum(axis=0)[:, None]
    assert_allclose(new.means, means, atol=1e-3)
    assert_allclose(new.transitions[0][:4], counts / counts.sum(axis=1)[:, None], atol=1e-5)


def test_viterbi_takes_the_best_path():
    models = random_models(components=1, topologies={"x": left_to_right(3)})
    best = [max(every_path(models, "x", frames)) for frames in EXAMPLES]
    states, frames = np.concatenate([path[1] for path in best]), np.concatenate(EXAMPLES)
    new, average, _ = next(reestimations(models, EXAMPLES, FLOORED, viterbi=True))
    assert average == pytest.approx(np.log([path[0] for path in best]).mean(), abs=1e-4)
    assert_allclose(new.means, [frames[states == n].mean(axis=0) for n in range(3)], atol=1e-5)


def test_uniform_segmentation_cuts_equal_parts_and_clusters_them():
    models = random_models(topologies={"x": left_to_right(2)}, width=1)
    example = np.array([[-1], [-3], [2], [4], [-5], [-7], [6], [8]], "f4")
    new = segment_uniformly(models, [example] * 3, lambda x, _: (x[:, 0] > 0) * 1, FLOORED)
    assert new.means.ravel().tolist() == [-2, 3, -6, 7]
    assert new.variances.ravel().tolist() == [1, 1, 1, 1]
    assert new.component_weights.tolist() == [0.5] * 4


def test_examples_without_a_path_are_left_out():
    models = random_models(components=1, topologies={"x": left_to_right(5)})
    assert next(reestimations(models, EXAMPLES, FLOORED)).examples == 3
    with pytest.raises(HtkpyError, match="path for 2 of 4 examples, and needs 3"):
        next(reestimations(models, EXAMPLES[:4], FLOORED))


def test_a_collapsed_state_is_an_error():
    models = random_models(components=1, topologies={"x": left_to_right(1)})
    with pytest.raises(HtkpyError, match="variance floor"):
        next(reestimations(models, [np.ones((4, 3), "f4")] * 3, Update()))
