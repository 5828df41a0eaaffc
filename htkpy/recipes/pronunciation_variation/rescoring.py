"""The stages of chapter 7: tag rules help to choose among the baseline's N best hypotheses.

The baseline's own answer leads each list, so rules of no weight change nothing.
"""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.arabic.rule_tagger import tag_by_rule
from htkpy.corpus.corpus import Utterance
from htkpy.data.tagged import TagRule
from htkpy.recipes.pronunciation_variation.lists import Rival, find_rivals
from htkpy.recipes.pronunciation_variation.stages import HeldOut, Search, Tags
from htkpy.recipes.pronunciation_variation.trials import NBestSettings
from htkpy.recipes.shared.recognition import HviteFiles, read_words, write_hypotheses
from htkpy.recipes.shared.training import write_names
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.system.training.stages import Product, Step
from htkpy.system.training.tuning import thinned
from htkpy.variants.files import read_tagger, write_tag_rules
from htkpy.variants.tag_rules import distinct_hypotheses, mine_tag_rules, rule_counter


class RuleWeight(Product, frozen=True):
    value: float
    trials: list[tuple[float, float]]
    """Each weight, and its accuracy on held-out speech."""
    alone: float | None = None
    """The accuracy there of the rules alone."""


class Rescored(Product, frozen=True):
    labels: Path
    labels_by_rules: Path
    """By the thesis's choice, in which the decoder's score only breaks ties."""
    weight: RuleWeight
    rules: int
    best_rules: list[tuple[str, float]]
    mining_seconds: float
    decoding_seconds: float
    """With the tagging and the rescoring."""
    mean_list_size: float
    changed: int
    """Utterances for which the weighted rules chose another hypothesis than the baseline's."""
    oracle_accuracy: float


class RuledList(NamedTuple):
    rivals: list[Rival]
    matches: list[int]
    """The rules that each matches."""

    def choice(self, weight: float) -> tuple[str, ...]:
        """`weight` is the log score that a matched rule is worth. The earlier wins a tie."""
        pairs = zip(self.rivals, self.matches, strict=True)
        scores: list[float] = [
            n if weight == math.inf else weight * n - rival.loss for rival, n in pairs
        ]
        return self.rivals[scores.index(max(scores))].words


def choose_rule_weight(
    step: Step,
    system: HviteFiles,
    search: Search,
    tags: Tags,
    baseline: HeldOut,
    settings: NBestSettings,
) -> RuleWeight:
    """`system` has not heard the held-out speech, and the rules do not read it."""
    rest, held_out = step.corpus.held_out()
    sample = thinned(held_out, search.settings.tuning_utterances)
    rules = mine_tag_rules([tags.tags[u.id] for u in rest], settings.rules)
    folder, text = step.folder / "held-out", [u.words for u in rest]
    found = find_rivals(step, folder, system, search, text, sample, settings)
    lists = _ruled(sample, read_words(baseline.labels), found, rules, tags, settings.size)
    accuracies = {
        weight: _counts(sample, (each.choice(weight) for each in lists)).accuracy
        for weight in sorted({*settings.weights, math.inf})
    }
    alone = accuracies.pop(math.inf)
    return RuleWeight(max(accuracies, key=accuracies.__getitem__), [*accuracies.items()], alone)


def rescore(
    step: Step,
    system: HviteFiles,
    search: Search,
    tags: Tags,
    baseline: Path,
    weight: RuleWeight,
    settings: NBestSettings,
) -> Rescored:
    folder, corpus, started = step.folder, step.corpus, time.perf_counter()
    rules = mine_tag_rules(list(tags.tags.values()), settings.rules)
    mined, test = time.perf_counter(), corpus.test
    write_tag_rules(folder / "rules.json", rules)
    text = [utterance.words for utterance in corpus.train]
    found = find_rivals(step, folder, system, search, text, test, settings)
    lists = _ruled(test, read_words(baseline), found, rules, tags, settings.size)
    chosen, by_rules = (
        {u.id: each.choice(value) for u, each in zip(test, lists, strict=True)}
        for value in (weight.value, math.inf)
    )
    finished = time.perf_counter()
    write_hypotheses(folder / "hyp.txt", corpus.scored, chosen)
    closest = [
        min((r.words for r in each.rivals), key=lambda words: count_errors(u.words, words).errors)
        for u, each in zip(test, lists, strict=True)
    ]
    return Rescored(
        write_names(folder / "hyp.mlf", chosen),
        write_names(folder / "rules-alone.mlf", by_rules),
        weight,
        len(rules),
        [(str(rule), rule.accuracy) for rule in rules[:5]],
        round(mined - started, 2),
        round(finished - mined, 2),
        round(sum(len(each.rivals) for each in lists) / len(lists), 1),
        sum(each.choice(weight.value) != each.rivals[0].words for each in lists),
        round(_counts(corpus.scored, [*closest, *[()] * len(corpus.lost)]).accuracy, 2),
    )


def _ruled(
    utterances: Sequence[Utterance],
    baseline: Mapping[str, Sequence[str]],
    found: Sequence[Sequence[Rival]],
    rules: Sequence[TagRule],
    tags: Tags,
    size: int,
) -> list[RuledList]:
    matches = rule_counter(rules, read_tagger(tags.tagger) if tags.tagger else tag_by_rule)
    lists = []
    for utterance, rivals in zip(utterances, found, strict=True):
        first = tuple(baseline.get(utterance.id, ()))
        losses = dict(rivals) | {first: 0.0}
        kept = [tuple(words) for words in distinct_hypotheses([first, *losses])[:size]]
        lists.append(RuledList([Rival(w, losses[w]) for w in kept], list(map(matches, kept))))
    return lists


def _counts(utterances: Sequence[Utterance], said: Iterable[Sequence[str]]) -> ErrorCounts:
    pairs = zip(utterances, said, strict=True)
    return sum((count_errors(u.words, words) for u, words in pairs), ErrorCounts())
