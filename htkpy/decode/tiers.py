"""A search's result as tiers of words, phones and states."""

from typing import Literal, TypeAlias

from htkpy.acoustic.model import AcousticModel
from htkpy.data.tiers import Interval, Tier
from htkpy.decode.graph.state_graph import Detail
from htkpy.decode.hypothesis import Hypothesis

Level: TypeAlias = Literal["words", "phones", "states"]
DETAILS: dict[Level, Detail] = {
    "words": Detail.WORDS,
    "phones": Detail.MODELS,
    "states": Detail.STATES,
}


def tiers_of(
    found: Hypothesis, model: AcousticModel, period: int, detail: Detail, *, printed: bool
) -> tuple[Tier, ...]:
    """Silence is a gap between words. If `printed`, words are given as their output symbols.

    A word's score is its confidence if `found` has those, and else its acoustic log likelihood.
    Phones have the dictionary's names, since a tied model may be named after another phone.
    """
    quiet = model.quiet_phones

    def interval(name: str, start: int, end: int, score: float) -> Interval:
        return Interval(name, start * period, end * period, score)

    words, phones, states = [], [], []
    scores = found.confidences or [word.acoustic for word in found.spans]
    for word, score in zip(found.spans, scores, strict=True):
        named = zip(map(model.label, word.pronunciation.phones), word.models, strict=False)
        timed = [(name, span) for name, span in named if span.start < span.end]
        phones += [interval(name, *span[1:4]) for name, span in timed]
        states += [interval(f"s{s.number}", *s[1:]) for _, span in timed for s in span.states]
        spoken = [span for name, span in timed if name not in quiet]
        start, end = (spoken[0].start, spoken[-1].end) if spoken else (word.start, word.end)
        silent = quiet.issuperset(word.pronunciation.phones)
        if not silent and (name := word.output if printed else word.word):
            words.append(interval(name, start, end, score))
    return tuple(map(Tier, DETAILS, map(tuple, (words, phones, states))))[: detail + 1]
