from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import gamma

from htkpy.data import Audio, Features
from htkpy.decode.durations import best_stays
from htkpy.errors import HtkpyError
from htkpy.units.ergodic import (
    count_transitions,
    gamma_durations,
    train_ergodic,
    transcribe,
    weighted_cepstra,
)


def all_stays(frames, states, longest, start=0):
    if start == frames:
        yield []
    for end in range(start + 1, min(start + longest, frames) + 1):
        for rest in all_stays(frames, states, longest, end):
            yield from ([(state, start, end), *rest] for state in range(states))


@given(st.integers(1, 5), st.integers(1, 3), st.integers(1, 4), st.integers(0, 99))
def test_the_search_finds_the_best_of_all_segmentations(frames, states, longest, seed):
    rng = np.random.default_rng(seed)
    shapes = (frames, states), states, (states, states), (states, longest)
    scores, initial, transitions, durations = (rng.normal(size=shape) for shape in shapes)
    transitions[1:, 0] = -np.inf

    def score(stays):
        own = sum(scores[a:b, state].sum() + durations[state, b - a - 1] for state, a, b in stays)
        return own + initial[stays[0][0]] + sum(transitions[a[0], b[0]] for a, b in pairwise(stays))

    found, likelihood = best_stays(scores, initial, transitions, durations)
    best = max(map(score, all_stays(frames, states, longest)))
    assert (likelihood, score(found)) == pytest.approx((best, best))
    assert found in all_stays(frames, states, longest)


def test_frames_that_no_stays_fit_are_refused():
    with pytest.raises(HtkpyError, match="fits 3 frames"):
        best_stays(np.zeros((3, 1)), np.zeros(1), np.zeros((1, 1)), np.array([[-np.inf, 0]]))


def test_durations_are_the_gamma_density_with_those_moments():
    density = gamma.pdf(np.arange(1, 61), a=8**2 / 12, scale=12 / 8)
    found = np.exp(gamma_durations(np.array([8.0]), np.array([12.0]), 60))[0]
    assert found == pytest.approx(density / density.sum())
    assert found @ np.arange(1, 61) == pytest.approx(8, abs=0.01)


def test_transitions_are_counted_and_never_zero():
    found = count_transitions(["aba", "bxa"], "ab", prior=1)
    assert found.tolist() == [[1 / 3, 2 / 3], [2 / 3, 1 / 3]]


def test_deltas_are_the_papers_equation_4():
    samples = np.random.default_rng(0).normal(0, 100, 2000).astype(np.float32)
    frames = weighted_cepstra(Audio(samples, 11100)).frames
    assert frames[5, 12:] == pytest.approx(0.375 * np.arange(-2, 3) @ frames[3:8, :12], abs=1e-4)


def test_durations_keep_a_glitch_from_becoming_a_phone():
    rng = np.random.default_rng(0)
    centres = {"a": 0, "b": 4}
    segments = {p: [rng.normal(c, 1, (n, 1)) for n in [9, 10, 11] * 9] for p, c in centres.items()}
    model = train_ergodic(segments, count_transitions(["abab"], "ab"), mixtures=1)
    assert model.models.means[:, 0] == pytest.approx([0, 4], abs=0.2)
    features = Features(np.repeat([0, 4, 0, 4], [4, 1, 5, 10]).astype(np.float32)[:, None])
    assert transcribe(features, model, longest=None).names == ["a", "b", "a", "b"]
    found = transcribe(features, model).labels
    assert [label[:3] for label in found] == [("a", 0, 10**6), ("b", 10**6, 2 * 10**6)]
