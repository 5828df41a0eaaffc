"""Rules on the tags at fixed places in a sentence, and N-best rescoring with them (chapter 7).

Rules are ranked by Scheffer's predictive accuracy: the confidence that a rule is expected to have
on new text, given its confidence and support here and how confident random rules are.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from htkpy._types import Floats, Ints
from htkpy.arabic.script import strip_diacritics
from htkpy.data.words import PlacedTag, TagRule

_Body: TypeAlias = tuple[int, ...]
"""Columns of the table of sentences by placed tags, in rising order."""

_CONFIDENCES = (np.arange(100) + 0.5) / 100
_RANDOM_RULES = 5000
_TRUSTED_SUPPORT = 10
"""The confidence of a random rule with less support says too little to count towards the prior."""


def mine_tag_rules(
    tags: Sequence[Sequence[str]], count: int = 3000, *, conditions: int = 5
) -> list[TagRule]:
    """The best `count` rules of up to `conditions` conditions, from each sentence's tags.

    A rule is left out if one with only some of its conditions is as accurate, and so is any that
    holds in just one sentence.
    """
    items, table = tag_table(tags)
    accuracies = predictive_accuracies(table, conditions)
    places = np.array([place for place, _ in items], int)
    best: list[tuple[float, int, _Body, int]] = []
    accepted: dict[tuple[_Body, int], float] = {}
    supports: dict[_Body, int] = {}
    # Bodies are met by falling support, so each comes after its subsets, and the search can stop at
    # the first whose support is too small for even a perfect rule to be among the best.
    pending: list[tuple[int, int, _Body, Ints]] = [(-len(table), 0, (), np.arange(len(table)))]
    while pending and count > 0:
        negated, _, body, rows = heapq.heappop(pending)
        support, bar = -negated, best[0][0] if len(best) == count else 0.0
        if accuracies(support)[support] <= bar:
            break
        if body:
            # A condition that excludes no sentence adds nothing, here or in any longer body.
            shorter = combinations(body, len(body) - 1)
            if any(supports.get(part, support) == support for part in shorter if part):
                continue
            rows = rows[table[rows, body[-1]]]
        supports[body] = support
        hits = table[rows].sum(axis=0)
        hits[np.isin(places, places[list(body)])] = 0
        scores = accuracies(support)[hits]
        for head in np.flatnonzero((scores > bar) & (hits > 1)).tolist() if body else ():
            parts = (part for size in range(1, len(body)) for part in combinations(body, size))
            if all(accepted.get((part, head), 0.0) < scores[head] for part in parts):
                accepted[body, head] = score = float(scores[head])
                push = heapq.heappush if len(best) < count else heapq.heappushpop
                push(best, (score, -len(accepted), body, head))
        for item in np.flatnonzero(hits > 1).tolist() if len(body) < conditions else ():
            if not body or item > body[-1]:
                heapq.heappush(pending, (-int(hits[item]), len(body) + 1, (*body, item), rows))
    return [
        TagRule(tuple(items[item] for item in body), items[head], score)
        for score, _, body, head in sorted(best, reverse=True)
    ]


def tag_table(tags: Sequence[Sequence[str]]) -> tuple[list[PlacedTag], NDArray[np.bool_]]:
    """The placed tags that occur, and which of them each sentence has."""
    items = sorted({item for sentence in tags for item in enumerate(sentence, 1)})
    columns = {item: column for column, item in enumerate(items)}
    table = np.zeros((len(tags), len(items)), bool)
    for row, sentence in zip(table, tags, strict=True):
        row[[columns[item] for item in enumerate(sentence, 1)]] = True
    return items, table


def predictive_accuracies(table: NDArray[np.bool_], conditions: int) -> Callable[[int], Floats]:
    """A function from a body's support to the accuracy of a rule with 0, 1, 2... hits."""
    rng, prior = np.random.default_rng(0), np.ones(len(_CONFIDENCES))
    by_item = np.ascontiguousarray(table.T)
    for row in table[rng.integers(len(table), size=_RANDOM_RULES)] if table.any() else ():
        body = rng.permutation(np.flatnonzero(row))[: rng.integers(conditions) + 1]
        holds, head = by_item[body].all(axis=0), rng.integers(len(by_item))
        if head not in body and holds.sum() >= _TRUSTED_SUPPORT:
            prior[min(int(by_item[head, holds].mean() * len(prior)), len(prior) - 1)] += 1

    @cache
    def accuracies(support: int) -> Floats:
        hits = np.arange(support + 1)[:, None]
        likelihood = hits * np.log(_CONFIDENCES) + (support - hits) * np.log1p(-_CONFIDENCES)
        posterior = prior * np.exp(likelihood - likelihood.max(axis=1, keepdims=True))
        return np.asarray(posterior @ _CONFIDENCES / posterior.sum(axis=1))

    return accuracies


def distinct_hypotheses(hypotheses: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    """The first of each set of hypotheses that differ only in diacritics."""
    first: dict[str, Sequence[str]] = {}
    for words in hypotheses:
        first.setdefault(strip_diacritics(" ".join(words)), words)
    return list(first.values())


def rescore_by_rules(
    lists: Iterable[Sequence[Sequence[str]]],
    rules: Iterable[TagRule],
    tagger: Callable[[Sequence[str]], Sequence[str]],
) -> list[Sequence[str]]:
    """From each N-best list, the hypothesis that matches most rules. The earlier wins a tie."""
    matches = rule_counter(rules, tagger)
    return [max(hypotheses, key=matches, default=()) for hypotheses in lists]


def rule_counter(
    rules: Iterable[TagRule], tagger: Callable[[Sequence[str]], Sequence[str]]
) -> Callable[[Sequence[str]], int]:
    """A function from a sentence to the number of `rules` that its tags match."""
    bodies: dict[PlacedTag, list[tuple[PlacedTag, ...]]] = defaultdict(list)
    for rule in rules:
        bodies[rule.conclusion].append(rule.conditions)

    @cache  # the hypotheses of a list have few different strings of tags
    def count(tags: tuple[str, ...]) -> int:
        placed = set(enumerate(tags, 1))
        return sum(placed.issuperset(body) for item in placed for body in bodies.get(item, ()))

    return lambda words: count(tuple(tagger(words)))
