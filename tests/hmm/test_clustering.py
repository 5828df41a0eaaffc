from itertools import combinations

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform
from scipy.stats import norm

from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError
from htkpy.hmm import (
    GaussianStatistics,
    answers_of,
    clustered_questions,
    flat_models,
    grow_tree,
    left_to_right,
)
from htkpy.hmm.clustering import cluster_by_distance, state_distances
from htkpy.hmm.parts import Mixture, State, new_gaussian
from htkpy.hmm.regression_classes import grow_regression_tree


def frames_and_statistics(rng, items):
    frames = [rng.normal(rng.normal(size=3), 1, (rng.integers(5, 40), 3)) for _ in range(items)]
    summaries = [(len(x), x.mean(axis=0), x.var(axis=0)) for x in frames]
    return frames, GaussianStatistics.of(*map(np.array, zip(*summaries, strict=True)))


def fit(frames, items):
    """The log likelihood of the frames themselves under their own Gaussian."""
    pooled = np.concatenate([frames[item] for item in items])
    return norm.logpdf(pooled, pooled.mean(axis=0), pooled.std(axis=0)).sum()


def partition(groups):
    return {frozenset(map(int, group)) for group in groups}


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_is_the_one_that_the_frames_give(seed):
    rng = np.random.default_rng(seed)
    frames, statistics = frames_and_statistics(rng, 14)
    answers = {f"q{number}": rng.random(14) < 0.4 for number in range(8)}

    def leaves(items):
        gains = {}
        for answer in answers.values():
            sides = tuple(i for i in items if answer[i]), tuple(i for i in items if not answer[i])
            if min(sum(len(frames[i]) for i in side) for side in sides) >= 30:
                gains[sides] = sum(fit(frames, side) for side in sides) - fit(frames, items)
        if max(gains.values(), default=0) <= 20:
            return [items]
        return [leaf for side in max(gains, key=gains.get) for leaf in leaves(side)]

    grown = grow_tree(statistics, answers, min_gain=20, min_occupancy=30, merge=False)
    assert len(grown.clusters) > 2
    assert partition(grown.clusters.values()) == partition(leaves(range(14)))
    for leaf, items in grown.clusters.items():
        assert {grown.tree.leaf(lambda name, i=i: answers[name][i]) for i in items} == {leaf}


def test_leaves_that_are_alike_merge_across_branches():
    means = np.array([[0.0], [9.0], [4.0], [0.0]])
    statistics = GaussianStatistics.of(np.full(4, 100.0), means, np.ones((4, 1)))
    answers = answers_of("abcd", {"first half": "ab", "a": "a", "c": "c"})
    answers["a"][2] = answers["c"][0] = True
    assert partition(grow_tree(statistics, answers, min_gain=1).clusters.values()) == partition(
        [[0, 3], [1], [2]]
    )
    assert len(grow_tree(statistics, answers, min_gain=1, merge=False).clusters) == 4
    assert len(grow_tree(statistics, answers, min_gain=1, max_leaves=2).clusters) == 2


def test_a_tree_without_questions_or_data_is_one_leaf():
    statistics = GaussianStatistics.of(np.zeros(2), np.array([[0.0], [5.0]]), np.ones((2, 1)))
    assert grow_tree(statistics, {}, min_gain=0).tree.root == "1"
    assert grow_tree(statistics, {"q": np.array([True, False])}, min_gain=0).tree.root == "1"
    with pytest.raises(HtkpyError, match="each of the 2 items"):
        grow_tree(statistics, {"q": np.array([True])}, min_gain=0)


@pytest.mark.parametrize("seed", range(3))
def test_clusters_are_those_of_complete_linkage(seed):
    condensed = pdist(np.random.default_rng(seed).normal(size=(40, 2)))
    merges, distances = linkage(condensed, "complete"), squareform(condensed)
    for ours, labels in [
        (cluster_by_distance(distances, clusters=6), fcluster(merges, 6, "maxclust")),
        (cluster_by_distance(distances, max_size=1.3), fcluster(merges, 1.3, "distance")),
    ]:
        assert partition(ours) == partition(np.flatnonzero(labels == n) for n in set(labels))


def test_an_outlier_joins_its_nearest_cluster():
    points, frames = np.array([0.0, 0.1, 3.0, 10.0]), np.array([50.0, 50.0, 5.0, 80.0])
    distances = abs(points - points[:, None])
    clusters = cluster_by_distance(distances, max_size=1, occupancies=frames, min_occupancy=20)
    assert partition(clusters) == partition([[0, 1, 2], [3]])


def test_distances_follow_the_formulae():
    rng = np.random.default_rng(0)
    means, deviations = rng.normal(50, 1, (4, 3)), rng.uniform(0.5, 2, (4, 3))
    gaussians = list(map(new_gaussian, means, deviations**2))
    single = state_distances([State([Mixture([1.0], [gaussian])]) for gaussian in gaussians])
    for i, j in combinations(range(4), 2):
        squares = (means[i] - means[j]) ** 2 / (deviations[i] * deviations[j])
        assert single[i, j] == pytest.approx(np.sqrt(squares.mean()), rel=1e-4)

    def surprise(own, others):
        densities = norm.pdf(means[others, None], means[own], deviations[own]).prod(axis=2)
        return -np.log(densities @ [0.3, 0.7]).mean()

    mixtures = state_distances(
        [State([Mixture([0.3, 0.7], gaussians[:2])]), State([Mixture([0.3, 0.7], gaussians[2:])])]
    )
    expected = surprise([0, 1], [2, 3]) + surprise([2, 3], [0, 1])
    assert mixtures[0, 1] == pytest.approx(expected, rel=1e-4)


def test_questions_from_monophones_group_those_that_sound_alike():
    centres = {"m": 0.0, "n": 0.3, "s": 10.0, "z": 10.4, "a": 30.0}
    transitions = dict.fromkeys(centres, left_to_right(3))
    models = flat_models(transitions, ParameterKind.parse("USER"), np.zeros(1), np.ones(1))
    models.means[:, 0] = np.repeat(list(centres.values()), 3)
    classes = [members for members in clustered_questions(models).values() if len(members) > 1]
    assert classes == [("m", "n", "s", "z"), ("m", "n"), ("s", "z")]


def test_regression_classes_split_the_widest_and_keep_silence_apart():
    centres = np.repeat([0.0, 100.0, 120.0, 0.0], 5)[:, None] + np.arange(20)[:, None] % 5 / 10
    nodes, classes = grow_regression_tree(
        np.ones(20), centres, np.ones((20, 1)), 4, apart=np.arange(20) >= 15
    )
    assert partition(classes) == partition(np.arange(20).reshape(4, 5))
    assert classes[0].tolist() == [15, 16, 17, 18, 19]
    assert [node.members for node in nodes if not node.is_leaf] == [(2, 3), (4, 5), (6, 7)]
