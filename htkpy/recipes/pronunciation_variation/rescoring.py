"""The stages of chapter 7: tag rules help to choose among the baseline's N best hypotheses.

The baseline's own answer leads each list, so rules of no weight change nothing.
"""

import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.arabic.rule_tagger import tag_by_rule
from htkpy.corpus.corpus import Utterance
from htkpy.data.weights import Weights
from htkpy.data.words import TagRule
from htkpy.decode.graph.state_graph import Detail
from htkpy.decode.pruning import NoPathError
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.htk.slf import read_lattice
from htkpy.lattice.paths import LatticePath, n_best
from htkpy.recipes.pronunciation_variation.stages import HeldOut, Search, Tags
from htkpy.recipes.pronunciation_variation.trials import NBestSettings
from htkpy.recipes.shared.recognition import (
    HviteFiles,
    WordSearch,
    read_words,
    write_hypotheses,
    write_names,
)
from htkpy.scoring.counts import count_errors
from htkpy.system.searches import DynamicSearch
from htkpy.system.system import System
from htkpy.system.training.settings import DecodingSettings
from htkpy.system.training.stages import Product, Step
from htkpy.system.training.tuning import SearchWeights, errors_in, thinned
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


class Rival(NamedTuple):
    words: tuple[str, ...]
    loss: float
    """How far its log score is below the best's."""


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
    words = WordSearch(step, folder, system, search.lm, search.settings, text)
    found = _n_best_lists(words, search.tuned.weights, sample, settings)
    lists = _ruled(sample, read_words(baseline.labels), found, rules, tags, settings.size)
    accuracies = {
        weight: errors_in(sample, _choices(lists, weight)).accuracy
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
    words = WordSearch(step, folder, system, search.lm, search.settings, text)
    found = _n_best_lists(words, search.tuned.weights, test, settings)
    lists = _ruled(test, read_words(baseline), found, rules, tags, settings.size)
    chosen, by_rules = _choices(lists, weight.value), _choices(lists, math.inf)
    finished = time.perf_counter()
    write_hypotheses(folder / "hyp.txt", corpus.scored, chosen)
    closest = {
        u.id: min(
            (r.words for r in lists[u.id].rivals), key=lambda w: count_errors(u.words, w).errors
        )
        for u in test
    }
    return Rescored(
        write_names(folder / "hyp.mlf", chosen),
        write_names(folder / "rules-alone.mlf", by_rules),
        weight,
        len(rules),
        [(str(rule), rule.accuracy) for rule in rules[:5]],
        round(mined - started, 2),
        round(finished - mined, 2),
        round(sum(len(each.rivals) for each in lists.values()) / len(lists), 1),
        sum(chosen[name] != each.rivals[0].words for name, each in lists.items()),
        round(errors_in(corpus.scored, closest).accuracy, 2),
    )


def _ruled(
    utterances: Sequence[Utterance],
    baseline: Mapping[str, Sequence[str]],
    found: Sequence[Sequence[Rival]],
    rules: Sequence[TagRule],
    tags: Tags,
    size: int,
) -> dict[str, RuledList]:
    matches = rule_counter(rules, read_tagger(tags.tagger) if tags.tagger else tag_by_rule)
    lists = {}
    for utterance, rivals in zip(utterances, found, strict=True):
        first = tuple(baseline.get(utterance.id, ()))
        losses = dict(rivals) | {first: 0.0}
        kept = [tuple(words) for words in distinct_hypotheses([first, *losses])[:size]]
        lists[utterance.id] = RuledList([Rival(w, losses[w]) for w in kept], [*map(matches, kept)])
    return lists


def _choices(lists: Mapping[str, RuledList], weight: float) -> dict[str, tuple[str, ...]]:
    return {name: each.choice(weight) for name, each in lists.items()}


def _n_best_lists(
    words: WordSearch,
    weights: SearchWeights,
    utterances: Sequence[Utterance],
    settings: NBestSettings,
) -> list[list[Rival]]:
    """For each utterance, best first. The list is empty where no path fits."""
    count, step, folder = max(settings.candidates, settings.size), words.step, words.folder
    if not words.by_hvite:
        loaded = words.loaded(weights)
        job = loaded, DynamicSearch(loaded, Detail.WORDS), count
        return list(step.executor.map(_search, job, [*map(words.system.features.path, utterances)]))
    words.settings = DecodingSettings(settings.beam, settings.max_active)
    (lattices := folder / "lattices").mkdir(parents=True, exist_ok=True)
    paths = [lattices / f"{utterance.id}.lat" for utterance in utterances]
    for earlier in paths:
        earlier.unlink(missing_ok=True)
    options = "-n", settings.tokens, 1, "-z", "lat"
    words.hvite(utterances, weights, folder / "wide.mlf", *options, lattices=lattices)
    return list(step.executor.map(_read, (count, Weights(*weights)), paths))


def _search(job: tuple[System, DynamicSearch, int], path: Path) -> list[Rival]:
    system, search, count = job
    (utterance,) = search.adapted([system.code(read_features(path)).features.frames])
    found = search.search(utterance, margin=system.beam)
    if isinstance(found, NoPathError):
        return []
    return _ranked(n_best(found.lattice, count, system.weights))


def _read(job: tuple[int, Weights], path: Path) -> list[Rival]:
    return _ranked(n_best(read_lattice(path), *job)) if path.exists() else []


def _ranked(paths: Sequence[LatticePath]) -> list[Rival]:
    return [Rival(tuple(path.words), max(paths[0].score - path.score, 0.0)) for path in paths]
