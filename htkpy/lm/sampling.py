"""Random sentences from a word network."""

import math
import random
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from htkpy.data.lattice import Lattice
from htkpy.errors import HtkpyError

_MAX_STEPS = 1_000_000


class Sample(NamedTuple):
    """`bits` is minus the base-2 log of the probability of the path."""

    words: list[str]
    bits: float


def random_sentences(network: Lattice, seed: int | None = None) -> Iterator[Sample]:
    """Endless random sentences, each with its cost in bits.

    Each node's arcs are taken in proportion to their probabilities. Raises `HtkpyError` if a
    sentence does not come to an end.
    """
    arcs: list[list[tuple[int, float]]] = [[] for _ in network.words]
    columns = network.sources.tolist(), network.targets.tolist(), network.language.tolist()
    for source, target, score in zip(*columns, strict=True):
        arcs[source].append((target, score))
    choices = [_choices(leaving) for leaving in arcs]
    rng, start, end = random.Random(seed), network.start, network.end
    while True:
        path, bits = [start], 0.0
        while path[-1] != end:
            if len(path) > _MAX_STEPS:
                raise HtkpyError(f"a sentence did not reach the end in {_MAX_STEPS:,} steps")
            steps, cumulative = choices[path[-1]]
            ((target, cost),) = rng.choices(steps, cum_weights=cumulative)
            path.append(target)
            bits += cost
        yield Sample([word for node in path if (word := network.words[node]) is not None], bits)


def _choices(arcs: list[tuple[int, float]]) -> tuple[list[tuple[int, float]], list[float]]:
    """Each arc's target and bits, and the running sum of the arcs' weights."""
    best = max((score for _, score in arcs), default=0.0)
    logs = [0.0 if score == best else score - best for _, score in arcs]
    cumulative = list(accumulate(map(math.exp, logs)))
    steps = [
        (target, (math.log(cumulative[-1]) - log) / math.log(2))
        for (target, _), log in zip(arcs, logs, strict=True)
    ]
    return steps, cumulative
