from itertools import product

import numpy as np
import pytest

from htkpy.decode.durations import DurationLimits, cheapest_phones
from htkpy.errors import HtkpyError


@pytest.mark.parametrize("seed", range(8))
def test_without_limits_the_path_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    costs, transitions = rng.random((1 + seed % 6, 3)), rng.random((3, 3))

    def total(path):
        return costs[range(len(path)), path].sum() + transitions[[2, *path], [*path, 2]].sum()

    best = min(product(range(3), repeat=len(costs)), key=total)
    assert tuple(cheapest_phones(costs, transitions, edge=2)) == best


@pytest.mark.parametrize("seed", range(8))
def test_limits_follow_figure_7_2(seed):
    rng = np.random.default_rng(seed)
    costs, transitions, low, high = (
        3 * rng.random((40, 3)),
        rng.random((3, 3)),
        [2, 3, 1],
        [4, 5, 2],
    )
    cells = [(cost, [phone]) for phone, cost in enumerate(costs[0])]

    def extended(cell, phone, row):
        total, path = cell
        last = path[-1]
        length = next((n for n, p in enumerate(reversed(path)) if p != last), len(path))
        fined = length > high[last] or (phone != last and length < low[last])
        return total + transitions[last, phone] + 1.5 * fined + row[phone], [*path, phone]

    for row in costs[1:]:
        cells = [min(extended(cell, phone, row) for cell in cells) for phone in range(3)]
    limits = DurationLimits(np.array(low), np.array(high), 1.5)
    assert cheapest_phones(costs, transitions, limits).tolist() == min(cells)[1]


def test_input_is_checked():
    assert not len(cheapest_phones(np.empty((0, 2)), np.zeros((2, 2))))
    with pytest.raises(HtkpyError, match="do not fit"):
        cheapest_phones(np.zeros((4, 3)), np.zeros((2, 2)))
    with pytest.raises(HtkpyError, match="not a number"):
        cheapest_phones(np.full((4, 2), np.nan), np.zeros((2, 2)))
