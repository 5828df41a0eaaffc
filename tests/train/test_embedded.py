import importlib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from htkpy.acoustic.acoustics import Acoustics
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError
from htkpy.hmm.density import state_log_likelihoods
from htkpy.hmm.topology import left_to_right
from htkpy.train import Statistics, Update, accumulate, transcript_graph, update_models
from tests.train.toys import expected_counts, random_frames, random_models, state_likelihoods

NAMES = ["sil", "a", "sp", "a", "sp", "sil"]


def statistics_of(models, names, *utterances, pruning=None, **how):
    acoustics, statistics = Acoustics(models), Statistics.zeros(models)
    for frames in utterances:
        graph = transcript_graph(acoustics, names)
        accumulate(statistics, acoustics, graph, frames, pruning or Pruning(), **how)
    return statistics


@pytest.mark.parametrize("components", [1, 3, 4, 9])
@pytest.mark.parametrize("width", [1, 4])
def test_scores_are_those_of_the_formula(components, width):
    models, frames = random_models(components=components, width=width), random_frames(35, 1, width)
    wanted = np.log(state_likelihoods(models, frames))
    assert_allclose(state_log_likelihoods(models, frames), wanted, atol=1e-4)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_frame_that_is_not_finite_is_named(value):
    frames = random_frames(40)
    frames[17, 1] = value
    with pytest.raises(HtkpyError, match="frame 17 "):
        state_log_likelihoods(random_models(), frames)


@pytest.mark.parametrize(
    "names", [["a"], ["sil"], NAMES, ["sp", "a", "sp"], ["a", "sp", "sp", "sil"]]
)
@pytest.mark.parametrize("components", [1, 2])
def test_statistics_are_the_sum_over_every_path(names, components):
    models, frames = random_models(components=components), random_frames(8)
    log_likelihood, occupancy, uses = expected_counts(models, names, frames)
    found = statistics_of(models, names, frames, min_occupancy=1e-8)
    assert found.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)
    assert_allclose(found.occupancy, occupancy.sum(axis=0), atol=5e-4)
    assert_allclose(found.sums, occupancy.T @ frames, atol=5e-4)
    assert_allclose(found.squares, occupancy.T @ frames**2, atol=1e-3)
    assert_allclose(found.transitions, uses, atol=1e-4)
    assert found.examples.tolist() == [names.count(name) for name in models.models]


@pytest.mark.parametrize("beam", [np.inf, 6.0])
def test_checkpoints_change_nothing(monkeypatch, beam):
    arguments = random_models(), NAMES * 4, random_frames(150)
    whole = statistics_of(*arguments, pruning=Pruning(beam))
    monkeypatch.setattr(importlib.import_module("htkpy.decode.forward_backward"), "MAX_VALUES", 1)
    pieces = statistics_of(*arguments, pruning=Pruning(beam))
    for name, value in vars(whole).items():
        assert_array_equal(getattr(pieces, name), value)


def test_a_beam_drops_paths_and_a_wide_one_hardly_any():
    arguments = random_models(), NAMES * 3, random_frames(100)
    exact, wide, narrow = (
        statistics_of(*arguments, pruning=Pruning(beam, 1, 50)).log_likelihood
        for beam in (np.inf, 100, 1)
    )
    assert narrow < exact - 0.5
    assert wide == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("threshold", [3, 4, 6])
def test_the_forward_pass_drops_whole_models_at_the_ends_of_its_band(threshold):
    names, frames, least = list("abcdef"), random_frames(60, width=1), np.exp(-threshold)
    topologies = dict.fromkeys(names, left_to_right(3))
    models = random_models(components=1, width=1, topologies=topologies)
    emitted = state_likelihoods(models, frames)
    steps = np.zeros((18, 19))
    for at in range(0, 18, 3):
        steps[at : at + 3, at : at + 4] = left_to_right(3)[1:4, 1:]
    steps, betas = steps[:, :-1], [steps[:, -1]]
    for scores in emitted[:0:-1]:
        betas.insert(0, steps @ (scores * betas[0]))
    alpha = np.eye(18)[0] / betas[0][0]
    shares = [alpha * betas[0]]
    for scores, beta in zip(emitted[1:], betas[1:], strict=True):
        entering = [0, *(alpha[2:-1:3] * steps.diagonal(1)[2::3] * (scores * beta)[3::3])]
        kept = np.flatnonzero(np.maximum(shares[-1].reshape(6, 3).max(axis=1), entering) >= least)
        alpha = alpha @ steps * scores
        alpha[: 3 * kept[0]] = alpha[3 * kept[-1] + 3 :] = 0
        shares.append(alpha * beta)
    wanted = np.sum(shares, axis=0, where=np.array(shares) > least)
    found = statistics_of(models, names, frames, min_occupancy=least)
    assert_allclose(found.occupancy, wanted, atol=1e-3)
    with pytest.raises(NoPathError, match="the least that counts"):
        statistics_of(models, names, frames, min_occupancy=0.99)


def test_an_utterance_with_no_frame_to_spare_trains_under_a_beam():
    found = statistics_of(random_models(), NAMES, random_frames(6), pruning=Pruning(250))
    assert found.occupancy.sum() == pytest.approx(6, abs=1e-3)
    with pytest.raises(NoPathError, match="needs at least 6 frames and has 5"):
        statistics_of(random_models(), NAMES, random_frames(5))


def test_likelihood_never_falls():
    models, utterances, seen = random_models(), [random_frames(40, n) for n in range(6)], []
    for _ in range(6):
        statistics = statistics_of(models, NAMES, *utterances)
        models = update_models(models, statistics, Update(min_variance=0.01))
        seen.append(statistics.log_likelihood)
    assert (np.diff(seen) > 0).all()


@pytest.fixture
def two():
    """Models of one state, `x` and `y`, with three utterances each."""
    models = random_models(components=1, topologies=dict.fromkeys("xy", left_to_right(1)))
    return models, random_frames(30, 1) + 2, 3 * random_frames(60, 2)


def updated(models, x, y, **how):
    statistics = statistics_of(models, ["x"], *np.split(x, 3))
    statistics += statistics_of(models, ["y"], *np.split(y, 3))
    return update_models(models, statistics, Update(**how))


def test_one_state_takes_the_moments_of_its_frames(two):
    _, x, y = two
    new = updated(*two)
    assert_allclose(new.means, [x.mean(axis=0), y.mean(axis=0)], atol=1e-5)
    assert_allclose(new.variances, [x.var(axis=0), y.var(axis=0)], rtol=1e-5)
    assert_allclose(new.transitions[0][1], [0, 0.9, 0.1], atol=1e-6)


def test_a_shared_variance_pools_deviations_from_the_old_means(two):
    models, x, y = two
    new = updated(replace(models, gaussians=np.array([[0, 0], [1, 0]])), x, y)
    deviations = np.concatenate([x - models.means[0], y - models.means[1]])
    assert_allclose(new.variances[0], (deviations**2).mean(axis=0), rtol=1e-5)


def test_a_shared_mean_pools_its_frames(two):
    models, x, y = two
    new = updated(replace(models, gaussians=np.array([[0, 0], [0, 1]])), x, y)
    assert_allclose(new.means[0], np.concatenate([x, y]).mean(axis=0), atol=1e-5)
    assert_allclose(new.variances[1], ((y - models.means[0]) ** 2).mean(axis=0), rtol=1e-5)


def test_map_weighs_the_old_mean_as_some_frames(two):
    models, x, _ = two
    new = updated(*two, prior_frames=10.0)
    assert_allclose(new.means[0], (x.sum(axis=0) + 10 * models.means[0]) / 40, atol=1e-5)


def test_limits_hold(two):
    models, x, y = two
    assert_array_equal(updated(*two, min_examples=4).means, models.means)
    assert_array_equal(updated(*two, variances=False).variances, models.variances)
    assert updated(*two, min_variance=5.0).variances.min() == 5
    floored = replace(models, variance_floor=np.array([4, 0, 0], "f4"))
    assert_allclose(updated(floored, x, y, min_variance=5.0).variances[0], [4, *x.var(0)[1:]], 1e-5)
    assert_allclose(updated(*two, floor_percentile=50.0).variances[0], y.var(axis=0), rtol=1e-5)


def test_weights_are_floored_and_still_add_up():
    models = random_models(topologies={"x": left_to_right(1)})
    models.means[1] += 30
    statistics = statistics_of(models, ["x"], *np.split(random_frames(30), 3))
    assert update_models(models, statistics, Update()).component_weights.tolist() == [1, 0]
    floored = update_models(models, statistics, Update(min_weight=0.1))
    assert_allclose(floored.component_weights, [0.9, 0.1])
    with pytest.raises(HtkpyError, match="2 weights cannot"):
        update_models(models, statistics, Update(min_weight=0.6))
