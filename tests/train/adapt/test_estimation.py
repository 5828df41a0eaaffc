from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.signals import ParameterKind
from htkpy.hmm.occupancy import OCCUPANCY
from htkpy.hmm.topology import flat_models, left_to_right
from htkpy.train.adapt.estimation import ClassTree, Estimator, Scheme
from htkpy.train.adapt.transforms import Transform, adapted

SIZE, STATES = 3, 12
TRUE = np.array([[1.2, 0.3, 0, 1], [-0.2, 0.8, 0.1, -2], [0, 0.4, 1.1, 0.5]])


@pytest.fixture(scope="module")
def acoustics():
    rng, ones = np.random.default_rng(0), np.ones(SIZE, np.float32)
    flat = flat_models({"a": left_to_right(STATES)}, ParameterKind("USER"), ones, ones, None)
    means, variances = 3 * rng.normal(size=(STATES, SIZE)), rng.uniform(0.5, 2, (STATES, SIZE))
    return Acoustics(replace(flat, means=np.float32(means), variances=np.float32(variances)))


def speech(acoustics, count):
    """Frames that TRUE maps onto the models, each with its one component."""
    rng, models = np.random.default_rng(1), acoustics.models
    entries = np.zeros(count, OCCUPANCY)
    entries["frame"], entries["index"], entries["weight"] = range(count), np.arange(count) % 12, 1
    clean = rng.normal(models.means[entries["index"]], models.variances[entries["index"]] ** 0.5)
    return np.float32((clean - TRUE[:, -1]) @ np.linalg.inv(TRUE[:, :-1]).T), entries


def estimate(acoustics, scheme, count=600, parent=None):
    estimator = Estimator(acoustics, scheme, parent)
    estimator.add(*speech(acoustics, count))
    return estimator.transform()


def scores(acoustics, transform, frames):
    return adapted(acoustics, transform).emissions(frames).matrix()


def brute_force(models, kind, matrix, frames):
    a, b = matrix[:, :-1], matrix[:, -1] * (kind != "MLLRCOV")
    means = models.means if kind == "CMLLR" else models.means @ a.T + b
    seen = frames if kind == "MLLRMEAN" else frames @ a.T + b
    jacobian = 0 if kind == "MLLRMEAN" else np.linalg.slogdet(a)[1]
    return norm.logpdf(seen[:, None], means, models.variances**0.5).sum(axis=2) + jacobian


@pytest.mark.parametrize("kind", ["MLLRMEAN", "CMLLR", "MLLRCOV"])
def test_no_transform_has_a_higher_likelihood(acoustics, kind):
    frames, entries = speech(acoustics, 120)
    (found,) = estimate(acoustics, Scheme(kind, min_frames=0, iterations=300), 120).matrices

    def loss(values):
        table = brute_force(acoustics.models, kind, values.reshape(SIZE, -1), frames)
        return -table[entries["frame"], entries["index"]].mean()

    assert loss(found) <= minimize(loss, np.eye(SIZE, SIZE + 1).ravel()).fun + 1e-5


def test_cmllr_recovers_the_distortion(acoustics):
    (found,) = estimate(acoustics, Scheme("CMLLR", iterations=50), 12_000).matrices
    assert found == pytest.approx(TRUE, abs=0.05)


def test_blocks_and_no_bias_leave_zeros(acoustics):
    scheme = Scheme("CMLLR", min_frames=0, block_sizes=(2, 1), bias=False)
    (found,) = estimate(acoustics, scheme).matrices
    assert (found != 0).tolist() == [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0]]


@pytest.mark.parametrize("kind", ["MLLRMEAN", "CMLLR", "MLLRCOV"])
def test_each_class_is_scored_with_its_own_transform(acoustics, kind):
    frames, choices = speech(acoustics, 20)[0], np.arange(STATES) % 3 - 1
    matrices = np.array([TRUE, TRUE[::-1], np.eye(SIZE, SIZE + 1)])
    matrices[:, :, -1] *= kind != "MLLRCOV"
    tables = np.array([brute_force(acoustics.models, kind, m, frames) for m in matrices])
    found = scores(acoustics, Transform(kind, matrices[:2], choices), frames)
    assert found == pytest.approx(tables[choices, :, range(STATES)].T, rel=1e-4)


def test_a_child_starts_from_its_parent(acoustics):
    parent = estimate(acoustics, scheme := Scheme("CMLLR", min_frames=0, iterations=200))
    child = estimate(acoustics, scheme, parent=parent)
    assert child.matrices[0] == pytest.approx(np.eye(SIZE, SIZE + 1), abs=1e-2)


def test_variance_transforms_raise_the_likelihood(acoustics):
    frames, entries = speech(acoustics, 600)
    before, after = (
        scores(acoustics, estimate(acoustics, Scheme(min_frames=0, variances=flag)), frames)
        for flag in (False, True)
    )
    assert (after - before)[entries["frame"], entries["index"]].mean() > 0.01


@pytest.mark.parametrize(
    ("min_frames", "choices"), [(700, [-1] * 3), (450, [0] * 3), (150, [1, 0, 0]), (50, [0, 1, 2])]
)
def test_a_tree_gives_as_many_transforms_as_the_data_allow(acoustics, min_frames, choices):
    classes = np.repeat([0, 1, 2], [8, 2, 2])  # of 400, 100 and 100 frames
    tree = ClassTree((0, 1, 2), (ClassTree((0,)), ClassTree((1,)), ClassTree((2,))))
    found = estimate(acoustics, Scheme("MLLRMEAN", classes, [tree], min_frames)).choices
    assert found[[0, 8, 10]].tolist() == choices
