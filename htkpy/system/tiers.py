"""A search's result as tiers of words, phones and states."""

import re
from collections.abc import Iterator
from typing import Literal, TypeAlias

from htkpy.data.labels import split_context
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.decode.graph.contexts import ContextRules
from htkpy.decode.graph.state_graph import Detail
from htkpy.decode.hypothesis import Hypothesis, ModelSpan, WordSpan
from htkpy.system.parts import Coded, Parts

Level: TypeAlias = Literal["words", "phones", "states"]
DETAILS: dict[Level, Detail] = {
    "words": Detail.WORDS,
    "phones": Detail.MODELS,
    "states": Detail.STATES,
}


def tiers_of(
    parts: Parts, found: Hypothesis, coded: Coded, level: Level, *, printed: bool
) -> Tiers:
    """As `tiers_at`, over the whole length of the speech."""
    period = coded.features.period
    tiers = tiers_at(parts, found, period, level, printed=printed)
    return Tiers(tiers, 0, max(coded.length, found.frame_count * period))


def tiers_at(
    parts: Parts, found: Hypothesis, period: int, level: Level, *, printed: bool
) -> tuple[Tier, ...]:
    """Silence is a gap between words. If `printed`, words are given as their output symbols.

    A word's score is its confidence if `found` has those, and else its acoustic log likelihood.
    """
    quiet = parts.quiet_phones

    def interval(name: str, start: int, end: int, score: float) -> Interval:
        return Interval(name, start * period, end * period, score)

    words, phones, states = [], [], []
    scores = found.confidences or [word.acoustic for word in found.spans]
    for word, score in zip(found.spans, scores, strict=True):
        timed = [(name, model) for name, model in phones_of(parts, word) if model.start < model.end]
        phones += [interval(name, *model[1:4]) for name, model in timed]
        states += [interval(f"s{s.number}", *s[1:]) for _, model in timed for s in model.states]
        spoken = [model for name, model in timed if name not in quiet]
        start, end = (spoken[0].start, spoken[-1].end) if spoken else (word.start, word.end)
        silent = quiet.issuperset(word.pronunciation.phones)
        if not silent and (name := word.output if printed else word.word):
            words.append(interval(name, start, end, score))
    tiers = tuple(map(Tier, DETAILS, map(tuple, (words, phones, states))))
    return tiers[: DETAILS[level] + 1]


def phones_of(parts: Parts, word: WordSpan) -> Iterator[tuple[str, ModelSpan]]:
    """By the dictionary's names, since a tied model may be named after another phone."""
    names = list(word.pronunciation.phones)
    if isinstance(parts.contexts, ContextRules):
        names = [split_context(phone)[1] for phone in names]
        if parts.adapter and parts.decoder.expander.cross_word:  # version 1 marked the positions
            names = [re.sub("_[BIES]$", "", name) for name in names]
    return zip(names, word.models, strict=False)
