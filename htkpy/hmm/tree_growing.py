"""Top-down clustering by questions, for the greatest likelihood (Young, Odell and Woodland, 1994).

Nothing here knows of phones: an item is any context with statistics, and a question is any subset
of the items.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Ints
from htkpy.data.trees import Branch, Split, Tree
from htkpy.errors import HtkpyError
from htkpy.hmm.pooling import GaussianStatistics

_ROUNDING = 1e-6
"""Gains closer than this are the same, and the earlier question wins."""


class GrownTree(NamedTuple):
    tree: Tree
    clusters: dict[str, Ints]
    """The items of each leaf."""
    unmerged: list[Ints]
    """The items of each branch's end, before those that are alike became one leaf."""


class _Leaf(NamedTuple):
    """With its best question, and what that gains. `parent` is a split and 0 for no, 1 for yes."""

    items: Ints
    parent: tuple[int, int] | None
    gain: float
    question: int


def answers_of(
    contexts: Sequence[Hashable], sets: Mapping[str, Collection[Hashable]]
) -> dict[str, Bools]:
    """For `grow_tree`: whether each item's context is in each named set."""
    return {name: np.array([x in members for x in contexts]) for name, members in sets.items()}


def grow_tree(
    statistics: GaussianStatistics,
    answers: Mapping[str, Bools],
    *,
    min_gain: float,
    min_occupancy: float = 0.0,
    max_leaves: int | None = None,
    merge: bool = True,
    prefix: str = "",
) -> GrownTree:
    """Split the leaf that gains the most log likelihood, while that is over `min_gain`.

    `answers` has each question's answer for each item. No split leaves a side with under
    `min_occupancy` frames. With `merge`, pairs of leaves then join if that loses less than
    `min_gain`. Leaves are named `prefix` and a number from 1. Raises `HtkpyError` if a question
    lacks an item's answer.

    >>> means = np.array([[0.0], [0.1], [5.0]])
    >>> statistics = GaussianStatistics.of(np.full(3, 50.0), means, np.ones((3, 1)))
    >>> answers = answers_of("mnt", {"labial": "mp", "nasal": "mn"})
    >>> grow_tree(statistics, answers, min_gain=10, prefix="a").tree.splits
    (Split(question='nasal', no='a1', yes='a2'),)
    """
    count, names = len(statistics.rows), list(answers)
    if any(len(row) != count for row in answers.values()):
        raise HtkpyError(f"each question needs an answer for each of the {count} items")
    table = np.array(list(answers.values()), np.bool_).reshape(len(names), count)

    def leaf(items: Ints, parent: tuple[int, int] | None) -> _Leaf:
        return _Leaf(items, parent, *_best_question(statistics, table, items, min_occupancy))

    leaves = [leaf(np.arange(count), None)]
    asked: list[str] = []
    branches: dict[tuple[int, int] | None, Branch] = {}
    while len(leaves) < (max_leaves or count):
        place = max(range(len(leaves)), key=lambda index: leaves[index].gain)
        items, parent, gain, question = leaves[place]
        if gain <= min_gain:
            break
        yes, number = table[question, items], len(asked)
        asked.append(names[question])
        branches[parent] = number
        leaves[place : place + 1] = [leaf(items[~yes], (number, 0)), leaf(items[yes], (number, 1))]
    pooled = replace(statistics, rows=np.array([statistics.pooled(x.items) for x in leaves]))
    groups = _merged(pooled, min_gain if merge else -np.inf)
    clusters = {}
    for number, group in enumerate(groups, 1):
        clusters[f"{prefix}{number}"] = np.sort(np.concatenate([leaves[i].items for i in group]))
        branches |= {leaves[index].parent: f"{prefix}{number}" for index in group}
    splits = tuple(Split(name, branches[n, 0], branches[n, 1]) for n, name in enumerate(asked))
    return GrownTree(Tree(branches[None], splits), clusters, [x.items for x in leaves])


def _merged(leaves: GaussianStatistics, max_loss: float) -> list[list[int]]:
    """From the last leaf back, each pairs with its nearest if that loses little, as in HTK."""
    left, groups = list(range(len(leaves.rows))), []
    while left:
        groups.append([left.pop()])
        losses = leaves.merging_loss(leaves.rows[groups[-1]], leaves.rows[left])
        if left and losses.min() < max_loss:
            groups[-1].append(left.pop(int(losses.argmin())))
    return groups[::-1]


def _best_question(
    statistics: GaussianStatistics, table: Bools, items: Ints, min_occupancy: float
) -> tuple[float, int]:
    answers, rows = table[:, items], statistics.rows[items]
    useful = np.flatnonzero(answers.any(axis=1) & ~answers.all(axis=1))
    yes, no = (np.tensordot(side, rows, 1) for side in (answers[useful], ~answers[useful]))
    smaller = np.minimum(statistics.occupancy(yes), statistics.occupancy(no))
    allowed = (smaller >= min_occupancy) & (smaller > 0)
    if not allowed.any():
        return -np.inf, -1
    gains = statistics.merging_loss(yes[allowed], no[allowed])
    best = int(np.argmax(gains >= gains.max() - _ROUNDING))
    return float(gains[best]), int(useful[allowed][best])
