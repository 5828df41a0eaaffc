"""Back-off n-gram models of any order from text, and unigrams from lists of words."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.ngram import END, NEVER, START, UNKNOWN, NGramList, NGramModel
from htkpy.data.ngram_store import NGramStore, NGramTrie
from htkpy.data.words import absent_in_any_case
from htkpy.errors import HtkpyError

Smoothing: TypeAlias = Literal["kneser-ney", "katz"]

_KATZ_RELIABLE = 5
"""Katz takes nothing from a count above this."""


class _Level(NamedTuple):
    """The distinct n-grams of one order, sorted. Each is known by its place here."""

    words: Ints
    counts: Ints
    histories: Ints
    """The place of all but the last word, one level down."""
    endings: Ints
    """The place of all but the first word."""


def train_ngram(
    sentences: Iterable[Sequence[str]],
    order: int = 3,
    *,
    smoothing: Smoothing = "kneser-ney",
    vocabulary: Iterable[str] | None = None,
    min_count: int = 1,
    start: str = START,
    end: str = END,
) -> NGramModel:
    """Interpolated modified Kneser-Ney, or Katz's back-off with Good-Turing discounts.

    Every word of `vocabulary` gets a probability. Other words count as `<unk>` if it has that, and
    else their n-grams are left out. So are those above unigrams seen under `min_count` times.
    Raises `HtkpyError` if there are no words, or for an order under 1 or an unknown smoothing.

    >>> model = train_ngram([["a", "b"], ["a", "c"]], 2)
    >>> round(sum(10 ** model.log_probability(word, ["a"]) for word in model.vocabulary), 9)
    1.0
    """
    if order < 1:
        raise HtkpyError(f"the order of an n-gram model is at least 1, not {order}")
    if smoothing not in get_args(Smoothing):
        raise HtkpyError(f"the smoothing is kneser-ney or katz, not '{smoothing}'")
    words, text = _numbered(sentences, vocabulary, (start, end))
    first, predicted = words.index(start), len(words) - 1
    levels = _count(text, order, len(words), first)
    interpolated = smoothing == "kneser-ney"
    counts = _continuation_counts(levels) if interpolated else [level.counts for level in levels]
    discounts = _kneser_ney_discounts if interpolated else _good_turing_discounts

    # The unigrams are always interpolated, with a uniform distribution.
    shares, spare = _discounted(counts[0], levels[0].histories, discounts(counts[0]))
    lower = shares + spare / predicted
    ngrams, scores = levels[0].words[:, None], np.log10(lower)
    scores[first] = NEVER
    orders, listed = [], np.ones(len(words), bool)
    for level, counted in zip(levels[1:], counts[1:], strict=True):
        shares, spare = _discounted(counted, level.histories, discounts(counted))
        kept, backed_off = level.counts >= min_count, lower[level.endings]
        shares += spare * backed_off * interpolated
        followers, seen, seen_below = (
            np.bincount(level.histories, kept * values, len(lower))
            for values in (1, shares, backed_off)
        )
        full = followers == predicted  # nothing is left to back off to
        # HTK wants a weight on every history, even on one that never backs off.
        backs_off, backoffs = (followers > 0) & ~full, np.where(full, 0, np.nan)
        backoffs[backs_off] = np.log10((1 - seen[backs_off]) / (1 - seen_below[backs_off]))
        orders.append(NGramList(ngrams, scores, backoffs).rows(listed))
        lower, listed = shares / np.where(full, seen, 1)[level.histories], kept
        ngrams, scores = np.column_stack([ngrams[level.histories], level.words]), np.log10(lower)
    orders.append(NGramList(ngrams, scores, np.full(len(scores), np.nan)).rows(listed))
    return NGramModel.from_lists(words, tuple(orders))


def loop_model(words: Iterable[str]) -> NGramStore:
    """Any of `words` may follow any other, all equally likely, and a sentence ends for free."""
    listed = (START, END, *(word for word in words if word not in (START, END)))
    scores = np.full(len(listed) + 1, -math.log(max(len(listed) - 2, 1)), np.float32)
    scores[:3] = 0, -math.inf, 0
    word, first = np.arange(-1, len(listed), dtype=np.int32), np.array([1, len(scores)], np.int32)
    trie = NGramTrie(word, scores, np.zeros_like(word), first, np.zeros(1, np.float32))
    return NGramStore(listed, (len(listed),), trie)


def with_unigrams(model: NGramStore, words: Iterable[str]) -> NGramStore:
    """`model` with those of `words` that it lacks in any case, each as likely as the mean word.

    The other scores stay as they are, so the probabilities sum to a little over 1.
    """
    if not (new := [word for word in dict.fromkeys(words) if word not in model.numbers]):
        return model
    new = absent_in_any_case(new, model.words)
    (word, score, shorter, first, backoff), size, count = model.trie, len(model.words), len(new)
    places = np.full(count, 1 + size)  # after the last unigram
    first = np.append(first[:1], first[1:] + count)
    if model.order > 1:
        first, backoff = np.insert(first, places, first[1 + size]), np.insert(backoff, places, 0)
    trie = NGramTrie(
        np.insert(word, places, np.arange(size, size + count)),
        np.insert(score, places, -math.log(size + count)),
        np.insert(np.where(shorter > size, shorter + count, shorter), places, 0),
        first,
        backoff,
    )
    return NGramStore((*model.words, *new), (size + count, *model.counts[1:]), trie)


def _numbered(
    sentences: Iterable[Sequence[str]], vocabulary: Iterable[str] | None, marks: tuple[str, str]
) -> tuple[tuple[str, ...], Ints]:
    """The sorted words, and the text as their numbers with its marks. -1 is a word left out."""
    text = [[word for word in sentence if word not in marks] for sentence in sentences]
    if not any(text):
        raise HtkpyError("a language model needs text, and there are no words")
    words = sorted({*(chain.from_iterable(text) if vocabulary is None else vocabulary), *marks})
    numbers = {word: number for number, word in enumerate(words)}
    unknown = numbers.get(UNKNOWN, -1)
    said = (word for sentence in text for word in (marks[0], *sentence, marks[1]))
    return tuple(words), np.fromiter((numbers.get(word, unknown) for word in said), np.int32)


def _count(text: Ints, order: int, size: int, start: int) -> list[_Level]:
    predicted = np.flatnonzero((text >= 0) & (text != start))
    nothing = np.zeros(size, np.int32)
    counts = np.bincount(text[predicted], minlength=size)
    levels = [_Level(np.arange(size, dtype=np.int32), counts, nothing, nothing)]
    ending_here = text  # the place of the n-gram that ends at each word of the text, or -1
    for _ in range(1, order):
        predicted = predicted[ending_here[predicted - 1] >= 0]
        keys = ending_here[predicted - 1].astype(np.int64) * size + text[predicted]
        keys, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
        endings = np.empty(len(keys), np.int32)
        endings[places] = ending_here[predicted]
        histories, words = (part.astype(np.int32) for part in np.divmod(keys, size))
        levels.append(_Level(words, counts, histories, endings))
        ending_here = np.full(len(text), -1, np.int32)
        ending_here[predicted] = places
    return levels


def _continuation_counts(levels: Sequence[_Level]) -> list[Ints]:
    """Below the top order, count the different words before an n-gram, where there are any."""
    adjusted = []
    for level, longer in pairwise(levels):
        before = np.bincount(longer.endings, minlength=len(level.counts))
        adjusted.append(np.where(before > 0, before, level.counts))
    return [*adjusted, levels[-1].counts]


def _discounted(counts: Ints, histories: Ints, discounts: list[float]) -> tuple[Floats, Floats]:
    """Each n-gram's share, and what its history has to spare.

    `discounts` are for the counts from 1, and the last is for all higher ones too. Where a history
    has no count discounted, one is added as unseen.
    """
    taken = np.array([0, *discounts])[np.minimum(counts, len(discounts))]
    spare = np.bincount(histories, taken)[histories]
    totals = np.bincount(histories, counts)[histories] + (spare == 0)
    return (counts - taken) / totals, np.where(spare == 0, 1, spare) / totals


def _counts_of_counts(counts: Ints, highest: int) -> list[int]:
    found: list[int] = np.bincount(counts[counts <= highest], minlength=highest + 1).tolist()
    return found


def _kneser_ney_discounts(counts: Ints) -> list[float]:
    """Chen and Goodman's three discounts, or fixed ones where the text is too small for them."""
    n = _counts_of_counts(counts, 4)
    if n[1] and n[2] and n[3]:
        y = n[1] / (n[1] + 2 * n[2])
        estimates = [r - (r + 1) * y * n[r + 1] / n[r] for r in (1, 2, 3)]
        if all(0 < d < r for r, d in enumerate(estimates, 1)):
            return estimates
    return [0.5, 1.0, 1.5]


def _good_turing_discounts(counts: Ints) -> list[float]:
    """Katz's discounts, over the widest range in which they are sound, or else a fixed one."""
    n = _counts_of_counts(counts, _KATZ_RELIABLE + 1)
    for limit in range(_KATZ_RELIABLE, 1, -1):
        if all(n[1 : limit + 1]) and (limit + 1) * n[limit + 1] < n[1]:
            common = (limit + 1) * n[limit + 1] / n[1]
            taken = [(r - (r + 1) * n[r + 1] / n[r]) / (1 - common) for r in range(1, limit + 1)]
            if all(0 < amount < r for r, amount in enumerate(taken, 1)):
                return [*taken, 0.0]
    return [0.5]
