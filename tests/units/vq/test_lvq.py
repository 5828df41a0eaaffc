import numpy as np
import pytest

from htkpy.units import LvqSchedule, classify, train_class
from htkpy.units.vq.lvq import inside_size, refine_class


def figure_6_6(frames, is_member, inside, outside, rate):
    """One pass, as the thesis prints it."""
    inside, outside = inside.copy(), outside.copy()
    for x, member in zip(frames, is_member, strict=True):
        to_a, to_b = ((inside - x) ** 2).sum(axis=1), ((outside - x) ** 2).sum(axis=1)
        a, b = to_a.argmin(), to_b.argmin()
        if member and to_a[a] > to_b[b]:
            inside[a] += rate * (x - inside[a])
            outside[b] -= rate * (x - outside[b])
        elif not member and to_b[b] > to_a[a]:
            inside[a] -= rate * (x - inside[a])
            outside[b] += rate * (x - outside[b])
    return inside, outside


@pytest.fixture
def data():
    frames = np.random.default_rng(1).normal(size=(1500, 6)).astype(np.float32)
    return frames, frames[:, 0] > 0.5


def test_a_pass_is_the_thesis_algorithm_on_the_frames_in_reach(data):
    frames, is_member = data
    inside, outside = frames[is_member][:5], frames[~is_member][:21]
    nearest = [
        ((frames[:, None] - book) ** 2).sum(axis=2).min(axis=1) for book in (inside, outside)
    ]
    near = is_member | (nearest[0] < 3 * nearest[1])
    found = refine_class(frames, is_member, inside, outside, LvqSchedule(iterations=1))
    expected = figure_6_6(frames[near], is_member[near], inside, outside, 0.1)
    np.testing.assert_allclose(found.inside, expected[0], atol=1e-4)
    np.testing.assert_allclose(found.outside, expected[1], atol=1e-4)


def test_training_removes_errors_and_counts_them_on_all_frames(data):
    frames, is_member = data
    before, after = (
        train_class(*data, LvqSchedule(iterations=n), outside_size=16) for n in (0, 50)
    )
    assert after.misses + after.false_alarms < (before.misses + before.false_alarms) / 2
    claimed = classify(frames, [after.inside, after.outside]) == 0
    assert after.misses == (is_member & ~claimed).sum()
    assert after.false_alarms == (claimed & ~is_member).sum()


def test_codebook_sizes_follow_table_6_2():
    sizes = [inside_size(n) for n in (3, 15, 16, 499, 500, 1000, 1999, 2000)]
    assert sizes == [3, 8, 16, 16, 32, 48, 48, 64]
