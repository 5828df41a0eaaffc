from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from htkpy.acoustic.acoustics import Acoustics
from htkpy.errors import HtkpyError
from htkpy.hmm.density import make_scorer, pack_densities, state_log_likelihoods
from htkpy.hmm.occupancy import component_occupancies, occupancy_records
from htkpy.hmm.packing import as_modelled
from htkpy.train import Statistics, Update, update_models
from htkpy.train.adapt.estimation import Estimator, Scheme
from htkpy.train.adapt.transforms import adapted
from tests.hmm import kinds

each_kind = pytest.mark.parametrize("kind", kinds.KINDS)


@each_kind
def test_scores_are_those_of_the_formula(kind):
    models = kinds.kind_of(kind)
    frames = kinds.frames_for(models, 37)
    wanted = kinds.log_likelihoods(models, frames)
    assert_allclose(state_log_likelihoods(models, frames), wanted, rtol=2e-5, atol=1e-4)


@pytest.mark.parametrize("symbol", [0, 4, 1.5, -2])
def test_a_symbol_outside_the_table_is_named(symbol):
    models = kinds.kind_of("discrete")
    frames = kinds.frames_for(models, 20)
    frames[17, 1] = symbol
    with pytest.raises(HtkpyError, match=f"frame 17 has the symbol {symbol} in stream 2"):
        state_log_likelihoods(models, frames)


def test_a_covariance_that_is_no_covariance_is_named():
    models = kinds.kind_of("full")
    models.precisions[-1, 0, 1] = models.precisions[-1, 1, 0] = 100
    with pytest.raises(HtkpyError, match="'sil' has a covariance that is not positive definite"):
        pack_densities(models)


@pytest.mark.parametrize("change", [{"sizes": (4, 4)}, {"states": np.arange(6)}, {"best": -1}])
def test_codebooks_that_do_not_fit_never_reach_a_kernel(change):
    models = kinds.kind_of("tied")
    with pytest.raises(HtkpyError, match="codebook"):
        pack_densities(replace(models, codebooks=replace(models.codebooks, **change)))


def trained(models, frames, states, **update):
    """One update from frames whose states are known, given in no order."""
    order = np.random.default_rng(1).permutation(len(frames))
    statistics, scorer = Statistics.zeros(models), make_scorer(pack_densities(models), frames)
    components = statistics.add_states(scorer, occupancy_records(order, states[order], 1), 1e-12)
    for seen in as_modelled(models, frames, components):
        statistics.add_frames(*seen)
    statistics.examples[:] = 3
    assert_allclose(statistics.state_occupancies(models), np.bincount(states))
    return update_models(models, statistics, Update(**update))


@each_kind
def test_an_update_gives_the_weighted_moments(kind):
    old = kinds.kind_of(kind)
    frames, states = kinds.frames_for(old, 900), np.arange(900) % old.state_count
    new = trained(old, frames, states)
    shares, weights = np.zeros((len(frames), len(old.component_weights))), []
    for state, stream in np.ndindex(old.state_count, old.stream_count):
        terms = kinds.weighted_terms(old, state, stream, frames[own := states == state])
        terms /= terms.sum(axis=1, keepdims=True)
        weights += [*terms.mean(axis=0)]
        if not old.is_discrete:
            shares[np.ix_(own, kinds.components_of(old, state, stream))] = terms
    found = new.codebooks.weights.ravel() if new.codebooks else new.component_weights
    assert_allclose(found, weights, atol=1e-4)
    for component, share in enumerate(shares.T):
        mean, covariance, columns = kinds.gaussian_of(new, component)
        seen = kinds.seen_by(old, component, frames)[0][:, columns]
        wanted = np.cov(seen.T, aweights=share, bias=True)
        if old.precisions is None:
            wanted = np.diag(np.diag(wanted))
        assert_allclose(mean, np.average(seen, 0, share), atol=1e-3)
        assert_allclose(covariance, wanted, atol=1e-3)


@pytest.mark.parametrize("kind", ["streams", "full"])
def test_each_stream_has_its_own_columns_of_the_floor(kind):
    floor = np.array([0, 0, 7, 0, 9, 0], "f4")
    old = replace(kinds.kind_of(kind), variance_floor=floor)
    new = trained(old, kinds.frames_for(old, 600), np.arange(600) % old.state_count)
    for component in range(len(new.component_weights)):
        _, covariance, columns = kinds.gaussian_of(new, component)
        diagonal = np.diag(covariance)
        assert_allclose(np.where(diagonal > 6, diagonal, 0), floor[columns], rtol=1e-4)


def test_a_covariance_of_too_few_frames_stays_as_it_was():
    old = kinds.kind_of("full-one-stream")
    new = trained(old, kinds.frames_for(old, 18), np.arange(18) % old.state_count)
    assert_allclose(new.precisions, old.precisions)


@pytest.mark.parametrize("kind", ["streams", "tied-by-phone", "projected"])
def test_cmllr_follows_a_shift_and_a_scaling_of_the_features(kind):
    """The best transform of `2 x + 1` gives the same frames as the best transform of `x`."""
    models = kinds.kind_of(kind)
    models = replace(models, projection=None if models.streams else np.eye(6, 9))
    frames, acoustics = kinds.frames_for(models, 600), Acoustics(models)
    states = occupancy_records(np.arange(600), np.arange(600) % models.state_count, 1)
    components = component_occupancies(make_scorer(acoustics.densities, frames), states, 1e-9)
    scores = np.empty((2, 600, models.state_count), "f4")
    for seen, out in zip((frames, 2 * frames + 1), scores, strict=True):
        estimator = Estimator(acoustics, Scheme("CMLLR", min_frames=0, block_sizes=[1] * 6))
        estimator.add(seen, components)
        speaker = adapted(acoustics, estimator.transform())
        out[:] = speaker.emissions(seen).matrix()
    if models.stream_weights is None:
        assert_allclose(scores[0] - scores[1], 6 * np.log(2), atol=0.01)
    else:
        assert_allclose(np.ptp(scores[0] - scores[1], axis=0), 0, atol=0.01)
