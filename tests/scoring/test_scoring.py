import random
import tracemalloc
from functools import cache

import pytest
from hypothesis import given, strategies as st

from htkpy.data import Label
from htkpy.errors import HtkpyError
from htkpy.scoring import (
    EditCosts,
    ErrorCounts,
    accuracy_interval,
    align_sequences,
    alignment,
    error_rate_interval,
    paired_bootstrap,
)
from htkpy.scoring.alignment import NIST_COSTS
from htkpy.scoring.spotting import KeywordSpots

sentences = st.text("abc", max_size=7)


@given(
    sentences,
    sentences,
    st.builds(EditCosts, *[st.integers(0, 9)] * 4, st.sampled_from(["PDI", "DPI"])),
)
def test_the_alignment_is_the_cheapest(said, heard, costs):
    def cost(a, b):
        if a is None or b is None:
            return costs.insertion if a is None else costs.deletion
        return costs.match if a == b else costs.substitution

    @cache
    def cheapest(a, b):
        ways = [cost(a[0], None) + cheapest(a[1:], b)] if a else []
        ways += [cost(None, b[0]) + cheapest(a, b[1:])] if b else []
        ways += [cost(a[0], b[0]) + cheapest(a[1:], b[1:])] if a and b else []
        return min(ways, default=0)

    pairs = align_sequences(said, heard, costs)
    assert ["".join(pair[side] or "" for pair in pairs) for side in (0, 1)] == [said, heard]
    assert sum(cost(*pair) for pair in pairs) == cheapest(said, heard)


@pytest.mark.parametrize("costs", [EditCosts(), NIST_COSTS])
def test_a_long_alignment_in_pieces_is_that_of_the_whole_table(costs, monkeypatch):
    rng = random.Random(0)
    texts = [[rng.choices("abc", k=rng.randrange(120)) for _ in "ab"] for _ in range(30)]
    whole = [align_sequences(*pair, costs) for pair in texts]
    monkeypatch.setattr(alignment, "_MOST_CELLS", 30)
    assert [align_sequences(*pair, costs) for pair in texts] == whole


def test_memory_grows_only_with_the_length():
    said = [str(number % 97) for number in range(20_000)]
    align_sequences("a", "b")
    tracemalloc.start()
    pairs = align_sequences(said, ["x" if at % 10 == 0 else word for at, word in enumerate(said)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ErrorCounts.of(pairs).errors == 2000 and peak < 50e6


def test_htk_and_nist_break_ties_differently():
    assert align_sequences("bc", "a") == [("b", None), ("c", "a")]
    assert align_sequences("bc", "a", NIST_COSTS) == [("b", "a"), ("c", None)]


def utterances(errors):
    return [ErrorCounts(hits=10 - count, substitutions=count) for count in errors]


def test_pairing_finds_a_small_steady_gain_that_separate_intervals_hide():
    baseline, system = utterances([1, 9] * 20), utterances([1, 9, 0, 8] * 10)
    assert accuracy_interval(system)[0] < accuracy_interval(baseline)[1]
    result = paired_bootstrap(baseline, system)
    assert result.gain == 5
    assert result.significant
    assert result.p_value < 0.01
    # The gains are 0 or 10 points, so their standard error is 5 / sqrt(40).
    assert (result.low, result.high) == pytest.approx((5 - 1.55, 5 + 1.55), abs=0.3)
    assert paired_bootstrap(system, baseline).gain == -5


def test_gains_that_cancel_are_not_significant():
    result = paired_bootstrap(utterances([1, 2] * 20), utterances([2, 1] * 20))
    assert (result.gain, result.significant) == (0, False)
    assert result.p_value > 0.9


def test_pairing_needs_the_same_references():
    with pytest.raises(HtkpyError, match="same references"):
        paired_bootstrap(utterances([1]), utterances([1, 1]))


def test_wilsons_interval_at_the_extremes():
    assert error_rate_interval(0, 10) == pytest.approx((0, 27.75), abs=0.01)
    assert error_rate_interval(130, 10) == pytest.approx((72.25, 100), abs=0.01)


def test_figure_of_merit():
    keyword = KeywordSpots()
    keyword.add(
        [Label("a", 0, 100), Label("a", 200, 300)],
        [Label("a", 0, 60, -1.0), Label("a", 110, 140, -2.0), Label("a", 200, 300, -3.0)],
    )
    assert (keyword.hits, keyword.false_alarms) == (2, 1)
    assert keyword.figure_of_merit(1.0) == pytest.approx((50 + 9 * 100) / 10)
    assert keyword.hit_rate(1) == pytest.approx(75)


@pytest.mark.parametrize(("hits", "rate"), [("TTTFTF", 25), ("TFTTTF", 0), ("TT", 20)])
def test_the_roc_point_at_no_false_alarms_is_extrapolated(hits, rate):
    spots = KeywordSpots([(-place, hit == "T") for place, hit in enumerate(hits)], spoken=10)
    assert spots.hit_rate(0) == pytest.approx(rate)
