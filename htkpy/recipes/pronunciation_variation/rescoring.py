"""The stage of chapter 7: tag rules choose among the baseline's N best hypotheses."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import msgspec

from htkpy.arabic.rule_tagger import tag_by_rule
from htkpy.formats.nbest import read_nbest
from htkpy.recipes.pronunciation_variation.stages import Search, Tags
from htkpy.recipes.pronunciation_variation.trials import NBestSettings
from htkpy.recipes.shared.hypotheses import write_hypotheses
from htkpy.recipes.shared.recognition import HviteFiles, build_network, decode
from htkpy.recipes.shared.training import write_names
from htkpy.recipes.stages import Product, Step
from htkpy.scoring.alignment import align_sequences
from htkpy.scoring.counts import ErrorCounts
from htkpy.variants.files import read_tagger, write_tag_rules
from htkpy.variants.tag_rules import distinct_hypotheses, mine_tag_rules, rescore_by_rules


class Rescored(Product, frozen=True):
    labels: Path
    rules: int
    best_rules: list[tuple[str, float]]
    mining_seconds: float
    decoding_seconds: float
    """With the tagging and the rescoring."""
    mean_list_size: float
    changed: int
    """Utterances for which the rules chose another hypothesis than the first."""
    oracle_accuracy: float
    first_accuracy: float
    """Of the lists' first hypotheses. Their beam is wider than the baseline's."""


def rescore(
    step: Step,
    system: HviteFiles,
    search: Search,
    tags: Tags,
    settings: NBestSettings,
) -> Rescored:
    folder, test, started = step.folder, step.corpus.test, time.perf_counter()
    rules = mine_tag_rules(list(tags.tags.values()), settings.rules)
    mined = time.perf_counter()
    write_tag_rules(folder / "rules.json", rules)
    script, labels = search.features.script(folder / "test.scp", test), folder / "nbest.mlf"
    options = "-n", settings.tokens, max(settings.candidates, settings.size)
    wide = msgspec.structs.replace(
        search.settings, beam=settings.beam, max_active=settings.max_active
    )
    network = build_network(step, folder, system, search.lm, [u.words for u in step.corpus.train])
    decode(step, system, network, script, labels, search.tuned.weights, wide, options)
    decoded = read_nbest(labels)
    lists = [distinct_hypotheses(decoded.get(u.id, [()]))[: settings.size] for u in test]
    tagger = read_tagger(tags.tagger) if tags.tagger else tag_by_rule
    chosen = rescore_by_rules(lists, rules, tagger)
    finished = time.perf_counter()
    hypotheses = {u.id: words for u, words in zip(test, chosen, strict=True)}
    write_hypotheses(folder / "hyp.txt", step.corpus.scored, hypotheses)
    closest = (
        min(map(partial(_counts, u.words), candidates), key=lambda counts: counts.errors)
        for u, candidates in zip(test, lists, strict=True)
    )
    first = (_counts(u.words, found[0]) for u, found in zip(test, lists, strict=True))
    return Rescored(
        write_names(folder / "hyp.mlf", hypotheses),
        len(rules),
        [(str(rule), rule.accuracy) for rule in rules[:5]],
        round(mined - started, 2),
        round(finished - mined, 2),
        round(sum(map(len, lists)) / len(lists), 1),
        sum(words != found[0] for words, found in zip(chosen, lists, strict=True)),
        round(sum(closest, ErrorCounts()).accuracy, 2),
        round(sum(first, ErrorCounts()).accuracy, 2),
    )


def _counts(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    return ErrorCounts.of(align_sequences(reference, hypothesis))
