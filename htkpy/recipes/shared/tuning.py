"""Chooses a search's weights on held-out speech."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Annotated, NamedTuple, TypeAlias

import msgspec

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.errors import counted
from htkpy.recipes.results import align_all
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.language import LanguageModel, is_ngram
from htkpy.recipes.stages import Product
from htkpy.scoring.counts import ErrorCounts

_NOT_EMPTY = msgspec.Meta(min_length=1)
_MOST_STEPS = 6
"""Beyond an end of a list."""


class DecodingSettings(Settings, frozen=True):
    beam: Positive
    max_active: Annotated[int, msgspec.Meta(ge=0)]
    penalties: Annotated[tuple[float, ...], _NOT_EMPTY]
    scales: Annotated[tuple[float, ...], _NOT_EMPTY]
    tuning_utterances: Count


class SearchWeights(NamedTuple):
    scale: float = 1.0
    penalty: float = 0.0


Trial: TypeAlias = tuple[Sequence[Utterance], Callable[[SearchWeights], dict[str, list[str]]]]
"""Held-out utterances, and a function that recognises them with given weights."""


class Tuned(Product, frozen=True):
    weights: SearchWeights
    note: str
    accuracy: float | None = None
    """On the held-out speech, in percent."""


def untuned_weights(lm: LanguageModel, settings: DecodingSettings) -> SearchWeights:
    """The middle scale. Its penalty is the mildest, since an n-gram already charges for words."""
    if lm == "one-word":
        return SearchWeights()
    if is_ngram(lm):
        return SearchWeights(
            settings.scales[len(settings.scales) // 2], min(settings.penalties, key=abs)
        )
    return SearchWeights(1.0, settings.penalties[len(settings.penalties) // 2])


def search_weights(
    corpus: Corpus,
    lm: LanguageModel,
    settings: DecodingSettings,
    prepare: Callable[[SearchWeights], Trial],
) -> Tuned:
    """Try the scales, and then the penalties. `prepare` gets the weights to start from."""
    scales, best = settings.scales if is_ngram(lm) else (1.0,), untuned_weights(lm, settings)
    if lm == "one-word":
        return Tuned(best, "A one-word grammar has no weights to choose.")
    if not corpus.held_out()[1] or len(scales) * len(settings.penalties) == 1:
        return Tuned(best, "The search weights were set, not chosen on held-out speech.")
    sample, words_with = prepare(best)

    @cache
    def counts_with(scale: float, penalty: float) -> ErrorCounts:
        said = words_with(SearchWeights(scale, penalty))
        aligned = align_all({u.id: u.words for u in sample}, said)
        return sum(map(ErrorCounts.of, aligned.values()), ErrorCounts())

    scale = least_along(scales, best.scale, lambda s: counts_with(s, best.penalty).errors, 0.0)
    penalty = least_along(settings.penalties, best.penalty, lambda p: counts_with(scale, p).errors)
    source = f"{counted(len(sample), 'utterance')} of {corpus.held_out_source}"
    note, counts = f"The search weights were chosen on {source}.", counts_with(scale, penalty)
    return Tuned(SearchWeights(scale, penalty), note, counts.accuracy if counts.total else None)


def least_along(
    values: Sequence[float],
    start: float,
    errors: Callable[[float], int],
    above: float = -float("inf"),
) -> float:
    """The value with the fewest errors. While that is at an end, the list goes on by its last step.

    >>> least_along([10, 15, 20], 15, lambda value: abs(value - 31))
    30
    """
    tried = sorted(set(values))
    best = min([start, *values], key=errors)
    for _ in range(_MOST_STEPS):
        if len(tried) < 2 or tried[0] < best < tried[-1]:
            break
        if (further := 2 * best - tried[1 if best == tried[0] else -2]) <= above:
            break
        tried, best = sorted([*tried, further]), min(best, further, key=errors)
    return best


def least_on_grid(
    lists: Sequence[Sequence[float]], errors: Callable[..., int], above: Sequence[float]
) -> tuple[float, ...]:
    """The best of all combinations, from which each list goes on in turn, as in `least_along`.

    >>> least_on_grid([[1, 2], [0, 5]], lambda a, b: abs(a - 9) + abs(b - 10), above=[0, 0])
    (9, 10)
    """
    counted_once, tried = cache(errors), [list(values) for values in lists]
    best = list(min(product(*lists), key=lambda point: counted_once(*point)))
    for _ in range(_MOST_STEPS):
        for at, values in enumerate(tried):

            def errors_with(value: float, at: int = at, values: list[float] = values) -> int:
                values.append(value)
                return counted_once(*best[:at], value, *best[at + 1 :])

            best[at] = least_along(sorted({*values}), best[at], errors_with, above[at])
    return tuple(best)


def tuning_sample(corpus: Corpus, settings: DecodingSettings) -> Sequence[Utterance]:
    """Held-out utterances, evenly spread, and no more than the settings allow."""
    held_out = corpus.held_out()[1]
    return held_out[:: -(-len(held_out) // settings.tuning_utterances) or 1]
