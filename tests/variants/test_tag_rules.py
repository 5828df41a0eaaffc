import random
from itertools import combinations

import pytest

from htkpy.data.words import TagRule
from htkpy.variants import distinct_hypotheses, mine_tag_rules, rescore_by_rules
from htkpy.variants.tag_rules import predictive_accuracies, tag_table


def every_rule(tags, conditions):
    """The accuracy of each rule that no more general rule equals."""
    items, table = tag_table(tags)
    accuracies, rules = predictive_accuracies(table, conditions), {}
    for body in (b for n in range(conditions) for b in combinations(range(len(items)), n + 1)):
        rows = table[table[:, body].all(axis=1)]
        for head, hits in enumerate(rows.sum(axis=0)):
            if hits > 1 and head not in body:
                rules[tuple(items[i] for i in body), items[head]] = accuracies(len(rows))[hits]
    return {
        (body, head): accuracy
        for (body, head), accuracy in rules.items()
        if all(
            rules[b, head] < accuracy for n in range(1, len(body)) for b in combinations(body, n)
        )
    }


@pytest.mark.parametrize(("seed", "count"), [(0, 10), (1, 60), (2, 5000)])
def test_the_rules_are_the_best_of_all(seed, count):
    rng = random.Random(seed)
    tags = [["V"] * seed + rng.choices("NAP", [5, 2, 1], k=rng.randint(1, 5)) for _ in range(60)]
    expected, found = every_rule(tags, 3), mine_tag_rules(tags, count, conditions=3)
    assert [rule.accuracy for rule in found] == sorted(expected.values(), reverse=True)[:count]
    assert all(expected[rule.conditions, rule.conclusion] == rule.accuracy for rule in found)


def test_support_counts_as_well_as_confidence():
    rules = mine_tag_rules(["AB"] * 40 + ["CD"] * 2, 4)
    assert [str(rule) for rule in rules[::2]] == ["TAG1=A ==> TAG2=B", "TAG1=C ==> TAG2=D"]
    assert 1 > rules[0].accuracy > rules[2].accuracy
    assert mine_tag_rules([]) == mine_tag_rules([[]]) == []


def test_most_rules_win_and_the_earlier_wins_a_tie():
    rules = [TagRule(((1, "V"),), (2, "N"), 0.9), TagRule(((1, "V"), (2, "N")), (4, "A"), 0.8)]
    lists = [["NN", "VN", "VNPA", "VNNA"], ["NN", "PP"], []]
    assert rescore_by_rules(lists, rules, list) == ["VNPA", "NN", ()]


def test_hypotheses_are_distinct_without_diacritics():
    assert distinct_hypotheses([["عِلْمٌ"], ["عَلَمٍ"], ["عَمَلٍ"]]) == [["عِلْمٌ"], ["عَمَلٍ"]]
