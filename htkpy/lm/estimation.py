"""Back-off n-gram models of any order, from text."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from htkpy.data.ngram import END, NEVER, START, UNKNOWN, NGram, NGramModel
from htkpy.errors import HtkpyError

Smoothing: TypeAlias = Literal["kneser-ney", "katz"]
_Words: TypeAlias = tuple[str, ...]
_Discount: TypeAlias = Callable[[int], float]
"""What is taken from a count."""

_KATZ_RELIABLE = 5
"""Katz takes nothing from a count above this."""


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

    >>> model = train_ngram([["a", "b"], ["a", "c"]], 2)
    >>> round(sum(10 ** model.log_probability(word, ["a"]) for word in model.vocabulary), 9)
    1.0
    """
    if order < 1:
        raise HtkpyError(f"the order of an n-gram model is at least 1, not {order}")
    if smoothing not in get_args(Smoothing):
        raise HtkpyError(f"the smoothing is kneser-ney or katz, not '{smoothing}'")
    text = [[word for word in sentence if word not in (start, end)] for sentence in sentences]
    if not any(text):
        raise HtkpyError("a language model needs text, and there are no words")
    given = (word for sentence in text for word in sentence) if vocabulary is None else vocabulary
    words = sorted({*given, end} - {start})
    seen = _count(text, order, set(words), start, end)
    interpolated = smoothing == "kneser-ney"
    counts = _continuation_counts(seen) if interpolated else seen
    discounts = _kneser_ney_discount if interpolated else _good_turing_discount

    # The unigrams are always interpolated, with a uniform distribution.
    shares, spare = _discounted(counts[0], discounts(counts[0].values()))
    probabilities: list[dict[_Words, float]] = [
        {(word,): shares.get((word,), 0.0) + spare / len(words) for word in words}
    ]
    backoffs: dict[_Words, float] = {}
    for table, raw in zip(counts[1:], seen[1:], strict=True):
        lower, discount, level = probabilities[-1], discounts(table.values()), {}
        for history, followers in _by_history(table).items():
            shares, spare = _discounted(followers, discount)
            kept = {
                ngram: share + spare * lower[ngram[1:]] * interpolated
                for ngram, share in shares.items()
                if raw[ngram] >= min_count
            }
            if len(kept) == len(words):  # nothing is left to back off to
                total = sum(kept.values())
                kept = {ngram: share / total for ngram, share in kept.items()}
            elif kept:
                unseen = 1 - math.fsum(lower[ngram[1:]] for ngram in kept)
                backoffs[history] = math.log10((1 - math.fsum(kept.values())) / unseen)
            level.update(kept)
        probabilities.append(level)

    tables = [
        {ngram: NGram(math.log10(p), backoffs.get(ngram)) for ngram, p in sorted(level.items())}
        for level in probabilities
    ]
    tables[0] = dict(sorted({(start,): NGram(NEVER, backoffs.get((start,))), **tables[0]}.items()))
    return NGramModel(tuple(tables))


def _count(
    text: Iterable[Sequence[str]], order: int, known: set[str], start: str, end: str
) -> list[Counter[_Words]]:
    counts: list[Counter[_Words]] = [Counter() for _ in range(order)]
    for sentence in text:
        runs = [[start]]
        for word in [*sentence, end]:
            if word in known or UNKNOWN in known:
                runs[-1].append(word if word in known else UNKNOWN)
            else:
                runs.append([])
        for run in runs:
            for size, table in enumerate(counts, 1):
                table.update(zip(*(run[skip:] for skip in range(size)), strict=False))
    del counts[0][(start,)]
    return counts


def _continuation_counts(counts: Sequence[Counter[_Words]]) -> list[Counter[_Words]]:
    """Below the top order, count the different words before an n-gram, where there are any."""
    adjusted = []
    for table, longer in pairwise(counts):
        before = Counter(ngram[1:] for ngram in longer)
        adjusted.append(Counter({ngram: before[ngram] or n for ngram, n in table.items()}))
    return [*adjusted, counts[-1]]


def _by_history(counts: Mapping[_Words, int]) -> dict[_Words, dict[_Words, int]]:
    groups: dict[_Words, dict[_Words, int]] = defaultdict(dict)
    for ngram, count in counts.items():
        groups[ngram[:-1]][ngram] = count
    return groups


def _discounted(
    counts: Mapping[_Words, int], discount: _Discount
) -> tuple[dict[_Words, float], float]:
    """Each n-gram's share, and the rest. Where no count is discounted, one is added as unseen."""
    taken = sum(map(discount, counts.values()))
    total = sum(counts.values()) + (not taken)
    return {ngram: (n - discount(n)) / total for ngram, n in counts.items()}, (taken or 1) / total


def _kneser_ney_discount(counts: Iterable[int]) -> _Discount:
    """Chen and Goodman's three discounts, or fixed ones where the text is too small for them."""
    n = Counter(counts)
    discounts = [0.5, 1.0, 1.5]
    if n[1] and n[2] and n[3]:
        y = n[1] / (n[1] + 2 * n[2])
        estimates = [r - (r + 1) * y * n[r + 1] / n[r] for r in (1, 2, 3)]
        if all(0 < d < r for r, d in enumerate(estimates, 1)):
            discounts = estimates
    return lambda count: discounts[min(count, 3) - 1]


def _good_turing_discount(counts: Iterable[int]) -> _Discount:
    """Katz's discounts, over the widest range in which they are sound, or else a fixed one."""
    n = Counter(counts)
    for limit in range(_KATZ_RELIABLE, 1, -1):
        if all(n[r] for r in range(1, limit + 1)) and (limit + 1) * n[limit + 1] < n[1]:
            common = (limit + 1) * n[limit + 1] / n[1]
            taken = {r: (r - (r + 1) * n[r + 1] / n[r]) / (1 - common) for r in range(1, limit + 1)}
            if all(0 < amount < r for r, amount in taken.items()):
                return defaultdict(float, taken).__getitem__
    return lambda _: 0.5
