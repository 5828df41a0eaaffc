"""Back-off models from n-gram counts, discounted as HTK's LBuild does it.

A *count model* is an `NGramModel` whose scores are counts. In place of a back-off weight, a history
has the total count of the successors that were cut off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.ngram import NGramList, NGramModel

_NO_SCORE = -99.99
_ALMOST_ALL, _ALMOST_NONE = 0.99, 0.001


class Discount(NamedTuple):
    """Counts up to `cutoff` are dropped. Katz's `coefficients` multiply the counts from 1.

    An `absolute` discount has one coefficient, which is taken from every count.
    """

    cutoff: int
    coefficients: tuple[float, ...]
    absolute: bool = False


class Lookup(NamedTuple):
    """The log10 `scores` of the n-grams that were asked of one order.

    `exact` of them were listed, and `backed` others had a history with a back-off weight.
    """

    scores: Floats
    exact: int
    backed: int


def summed(ngrams: Ints, counts: Floats) -> tuple[Ints, Floats]:
    """The distinct rows of `ngrams` in order, and the total of each."""
    order = np.argsort(keys := _keys(ngrams), kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return ngrams[order[starts]], np.add.reduceat(counts[order], starts)


def count_model(words: Sequence[str], ngrams: Ints, counts: Floats, floor: float) -> NGramModel:
    """A shorter n-gram counts wherever it begins a longer one. No word counts under `floor`."""
    unigrams = np.bincount(ngrams[:, 0], counts, len(words)).clip(min=floor)
    levels: list[tuple[Ints, Floats]] = [(np.arange(len(words))[:, None], unigrams)]
    levels += [summed(ngrams[:, :order], counts) for order in range(2, ngrams.shape[1] + 1)]
    orders = (NGramList(*level, np.full(len(level[1]), np.nan)) for level in levels)
    return NGramModel.from_lists(words, orders)


def frequencies(counts: Floats, highest: int) -> Ints:
    """How many of `counts` are 1, 2 and so on."""
    return np.bincount(counts.clip(0, highest + 1).astype(int), minlength=highest + 2)[1:-1]


def good_turing(found: Ints, cutoff: int, span: int) -> Discount:
    """From the `frequencies`, over the widest range up to `span` that gives no negative share."""
    n = np.append(found, np.zeros(span + 1))[: span + 1]
    coefficients = np.full(span, _ALMOST_ALL)
    for limit in range(span if n[: span - 1].all() else 0, 1, -1):
        counts = np.arange(1, limit + 1)
        ratios = (counts + 1) * n[1 : limit + 1] / (counts * n[:limit]).clip(min=1)
        common = (limit + 1) * n[limit] / n[0]
        shares = (ratios - common) / ((1 - common) or np.inf)
        if (shares[max(cutoff - 1, 0) : -1] > 0).all():
            coefficients = np.where(shares > 1, _ALMOST_ALL, shares.clip(min=_ALMOST_NONE))
            break
    coefficients[:cutoff] = 0
    return Discount(cutoff, tuple(coefficients.tolist()))


def absolute_discount(found: Ints, cutoff: int) -> Discount:
    once, twice = np.append(found, [0, 0])[:2].tolist()
    return Discount(cutoff, (once / (once + 2 * twice) if once and twice else 0.5,), True)


def with_cutoffs(counts: NGramModel, discounts: Sequence[Discount]) -> NGramModel:
    """The count model less its rare n-grams. `discounts` are for the orders from 2."""
    orders = [counts.orders[0]]
    for listed, discount in zip(counts.orders[1:], discounts, strict=True):
        histories, size = _places(orders[-1].ngrams, listed.ngrams[:, :-1]), len(orders[-1].scores)
        kept = (listed.scores > discount.cutoff) & (histories >= 0)
        lost = np.bincount(histories + 1, listed.scores * ~kept, size + 1)[1:]
        lost += np.nan_to_num(orders[-1].backoffs)
        followed = np.bincount(histories[kept], minlength=size) > 0
        orders[-1] = orders[-1]._replace(backoffs=np.where(followed, lost, np.nan))
        orders.append(listed.rows(kept))
    return NGramModel.from_lists(counts.words, orders)


def backoff_model(
    counts: NGramModel, discounts: Sequence[Discount], start: str, given: Sequence[NGramList] = ()
) -> NGramModel:
    """The probabilities of a count model. The lowest orders may be `given`, in its numbering."""
    unigrams, *longer = counts.orders
    predicted = np.array([word != start for word in counts.words])[unigrams.ngrams[:, 0]]
    with np.errstate(divide="ignore"):
        scores = np.log10(unigrams.scores * predicted / unigrams.scores[predicted].sum())
    orders = list(given) or [unigrams._replace(scores=scores.clip(min=_NO_SCORE))]
    levels = list(zip(counts.orders, longer, discounts, strict=False))
    for shorter, listed, discount in levels[len(orders) - 1 :]:
        listed = listed.rows(_places(orders[-1].ngrams, listed.ngrams[:, :-1]) >= 0)
        shares = _shares(listed, shorter, discount)
        histories, size = _places(orders[-1].ngrams, listed.ngrams[:, :-1]), len(orders[-1].scores)
        below = 10.0 ** look_up(orders, listed.ngrams[:, 1:])[0].scores
        spare, room = (1 - np.bincount(histories, values, size) for values in (shares, below))
        weights = np.log10(np.where(room > 0, spare.clip(min=1e-30) / room.clip(min=1e-30), 1))
        followed = np.bincount(histories, minlength=size) > 0
        orders[-1] = orders[-1]._replace(backoffs=np.where(followed, weights, np.nan))
        orders.append(NGramList(listed.ngrams, np.log10(shares), np.full(len(shares), np.nan)))
    return NGramModel.from_lists(counts.words, orders)


def _shares(listed: NGramList, shorter: NGramList, discount: Discount) -> Floats:
    """A history that would spare nothing has all its counts discounted as the rarest are."""
    histories, counts = _places(shorter.ngrams, listed.ngrams[:, :-1]), listed.scores.astype(float)
    totals = np.bincount(histories, counts, len(shorter.scores)) + np.nan_to_num(shorter.backoffs)
    if discount.absolute:
        return np.asarray((counts - discount.coefficients[0]).clip(min=1e-30) / totals[histories])
    factors = np.array([1, *discount.coefficients, 1])
    kept = counts * factors[counts.astype(int).clip(max=len(factors) - 1)]
    whole = np.bincount(histories, kept, len(totals)) >= totals
    rarest = factors[discount.cutoff + 1] if discount.cutoff + 2 < len(factors) else _ALMOST_ALL
    return np.asarray(kept * np.where(whole, rarest, 1)[histories] / totals[histories])


def look_up(orders: Sequence[NGramList], ngrams: Ints) -> list[Lookup]:
    """What is found for `ngrams` at their own order, and then at each that they back off to."""
    listed = orders[(order := ngrams.shape[1]) - 1]
    missed = (found := _places(listed.ngrams, ngrams)) < 0
    scores, exact = np.append(listed.scores, -np.inf)[found], int((~missed).sum())
    if order == 1:
        return [Lookup(scores, exact, 0)]
    shorter, lower = orders[order - 2], look_up(orders, ngrams[missed, 1:])
    weights = np.append(shorter.backoffs, np.nan)[_places(shorter.ngrams, ngrams[missed, :-1])]
    scores[missed] = np.nan_to_num(weights) + lower[0].scores
    return [Lookup(scores, exact, int((~np.isnan(weights)).sum())), *lower]


def _keys(ngrams: Ints) -> Ints:
    """A number for each row, in the order of the rows."""
    keys, size = np.zeros(len(ngrams), np.int64), int(ngrams.max(initial=0)) + 1
    for column in ngrams.T:
        if int(keys.max(initial=0)) * size >> 62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * size + column
    return keys


def _places(table: Ints, ngrams: Ints) -> Ints:
    """The row of `table` that each n-gram is, or -1."""
    known, wanted = np.split(_keys(np.concatenate([table, ngrams])), [len(table)])
    order = np.append(np.argsort(known, kind="stable"), -1)
    places = order[np.searchsorted(known[order[:-1]], wanted)]
    return np.where(np.append(known, -1)[places] == wanted, places, -1)
