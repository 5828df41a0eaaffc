import numpy as np
import pytest
from scipy.spatial.distance import cdist

from htkpy.units.vq.codebooks import cluster

DISTANCES = ["euclidean", "cityblock", "cosine", "correlation", "hamming"]


def table(frames, clusters):
    points = frames > clusters.medians if clusters.distance == "hamming" else frames
    return cdist(points, clusters.centres, clusters.distance)


@pytest.fixture
def frames():
    return (np.random.default_rng(1).gamma(2, size=(600, 7)) * np.arange(1, 8)).astype("f4")


@pytest.mark.parametrize("distance", DISTANCES)
def test_each_frame_takes_the_nearest_centre_by_scipy(frames, distance):
    clusters = cluster(frames[:400], 9, distance)
    distances = table(frames, clusters)
    chosen = distances[np.arange(len(frames)), clusters.labels(frames)]
    np.testing.assert_allclose(chosen, distances.min(axis=1), atol=1e-5)


@pytest.mark.parametrize("distance", DISTANCES[1:])
def test_iterating_brings_the_centres_nearer(frames, distance):
    start, end = (table(frames, cluster(frames, 9, distance, iterations=n)) for n in (0, 100))
    assert end.min(axis=1).sum() < 0.98 * start.min(axis=1).sum()


def test_a_city_block_centre_is_the_median(frames):
    centre = cluster(frames, 1, "cityblock").centres[0]
    np.testing.assert_allclose(centre, np.median(frames, axis=0))
