"""Shares out each pronunciation's phones among the letters of its word.

A graphone is one letter with the phones that it gives, which may be none: `x` with `K S`. How
likely each is, is learned by expectation-maximisation over all the ways of sharing out
(Bisani and Ney, 2008).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints

_ROUNDS = 6
_UNEVEN = 0.2
"""The weight of a letter with one phone more or fewer than usual. A small dictionary needs it."""


class Graphone(NamedTuple):
    letter: str
    phones: tuple[str, ...]


def align_graphones(
    spellings: Sequence[str], sounds: Sequence[Sequence[str]]
) -> tuple[list[Graphone], Ints, Ints]:
    """The graphones in order of letter, the number of each letter's, and each word's length.

    The few words with far more phones than letters, such as `W`, are left out.

    >>> graphones, numbers, lengths = align_graphones(["ox", "o"], [("AA", "K", "S"), ("AA",)])
    >>> [graphones[number].phones for number in numbers[: lengths[0]]]
    [('AA',), ('K', 'S')]
    """
    ratios = np.array([len(s) / len(word) for word, s in zip(spellings, sounds, strict=True)])
    most = math.ceil(max(2, 2 * np.median(ratios), np.quantile(ratios, 0.99, method="higher")))
    kept = np.flatnonzero(ratios <= most).tolist()
    alphabet, letters, letter_starts = _numbered([spellings[n] for n in kept])
    phone_set, phones, phone_starts = _numbered([sounds[n] for n in kept])
    runs, places = _runs(phones, len(phone_set), most)
    sizes = np.array([size for _, size in places])

    prior = _UNEVEN ** (sizes - max(1.0, np.median(ratios))) ** 2
    weights = np.tile(prior / len(phone_set) ** sizes.clip(0, 1), (len(alphabet), 1))
    chosen = np.empty(len(letters), np.int64)
    for last in [False] * _ROUNDS + [True]:
        counts = np.zeros_like(weights)
        _share_out(letters, letter_starts, runs, phone_starts, weights, counts, chosen, last)
        weights = prior * (counts + 1e-9) / (counts.sum(1, keepdims=True) + 1e-9)

    used, numbers = np.unique(letters * len(places) + chosen, return_inverse=True)
    graphones = []
    for letter, run in zip(*np.divmod(used, len(places)), strict=True):
        start, size = places[run]
        given = tuple(phone_set[phone] for phone in phones[start : start + size])
        graphones.append(Graphone(alphabet[letter], given))
    return graphones, numbers, np.diff(letter_starts)


def _numbered(sequences: Sequence[Sequence[str]]) -> tuple[list[str], Ints, Ints]:
    """The symbols, all the sequences end to end as numbers, and where each begins."""
    flat = [symbol for sequence in sequences for symbol in sequence]
    number = {symbol: n for n, symbol in enumerate(sorted(set(flat)))}
    starts = np.cumsum([0, *map(len, sequences)], dtype=np.int64)
    return list(number), np.fromiter(map(number.__getitem__, flat), np.int64, len(flat)), starts


def _runs(phones: Ints, kinds: int, most: int) -> tuple[Ints, list[tuple[int, int]]]:
    """`runs[i, n]` numbers the `n` phones from `i`. For each number, such an `i` and `n`."""
    runs = np.zeros((len(phones) + 1, most + 1), np.int64)
    places = [(0, 0)]
    for size in range(1, min(most, len(phones)) + 1):
        keys = runs[:-size, size - 1] * kinds + phones[size - 1 :]
        _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
        runs[:-size, size] = numbers + len(places)
        places += [(first, size) for first in firsts.tolist()]
    return runs, places


@kernel
def _share_out(
    letters: Ints,
    letter_starts: Ints,
    runs: Ints,
    phone_starts: Ints,
    weights: Floats,
    counts: Floats,
    chosen: Ints,
    best_only: bool,
) -> None:
    """Adds up the expected `counts`, or else puts each letter's best run into `chosen`."""
    most = runs.shape[1] - 1
    for word in range(len(letter_starts) - 1):
        first, base = letter_starts[word], phone_starts[word]
        length, size = letter_starts[word + 1] - first, phone_starts[word + 1] - base
        rest = np.zeros((length + 1, size + 1))  # the weight of the letters from i, phones from j
        taken = np.zeros((length, size + 1), np.int64)
        rest[length, size] = 1.0
        for i in range(length - 1, -1, -1):
            for j in range(size + 1):
                for n in range(min(most, size - j) + 1):
                    way = weights[letters[first + i], runs[base + j, n]] * rest[i + 1, j + n]
                    if not best_only:
                        rest[i, j] += way
                    elif way > rest[i, j] * (1 - 1e-9):  # of `ll`, always the first has the sound
                        rest[i, j], taken[i, j] = way, n
        if best_only:
            j = 0
            for i in range(length):
                chosen[first + i] = runs[base + j, taken[i, j]]
                j += taken[i, j]
            continue
        reached = np.zeros((length + 1, size + 1))
        reached[0, 0] = 1 / rest[0, 0] if rest[0, 0] > 1e-300 else 0.0
        for i in range(length):
            for j in range(size + 1):
                for n in range(min(most, size - j) + 1):
                    letter, run = letters[first + i], runs[base + j, n]
                    way = reached[i, j] * weights[letter, run]
                    reached[i + 1, j + n] += way
                    counts[letter, run] += way * rest[i + 1, j + n]
