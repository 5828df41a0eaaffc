import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.units import kmeans, quantise, split_codebook


def distances(frames, codebook):
    return ((frames[:, None] - codebook) ** 2).sum(axis=2)


@pytest.mark.parametrize("count", [0, 1, 16, 37])
def test_quantising_agrees_with_brute_force(count):
    rng = np.random.default_rng(count)
    frames, codebook = rng.normal(size=(count, 5)), rng.normal(size=(19, 5))
    found, table = quantise(frames, codebook), distances(frames, codebook)
    assert found.labels.tolist() == table.argmin(axis=1).tolist()
    np.testing.assert_allclose(found.distances, table.min(axis=1), rtol=1e-5)


@pytest.mark.parametrize("train", [kmeans, split_codebook])
@pytest.mark.parametrize("size", [3, 4])
def test_separate_clouds_get_their_own_means(train, size):
    rng = np.random.default_rng(0)
    clouds = [rng.normal(centre, 0.1, (40, 2)) for centre in (0, 10, 25, 35)[:size]]
    codebook = train(np.concatenate(clouds), size)
    means = [cloud.mean(axis=0) for cloud in clouds]
    np.testing.assert_allclose(np.sort(codebook, axis=0), means, atol=1e-4)


@pytest.mark.parametrize("train", [kmeans, split_codebook])
def test_identical_frames_do_not_break_training(train):
    np.testing.assert_array_equal(train(np.ones((9, 2)), 4), np.ones((4, 2)))


def test_too_few_frames_are_refused():
    with pytest.raises(HtkpyError, match="cannot make 5 codewords from 3 frames"):
        kmeans(np.eye(3), 5)
