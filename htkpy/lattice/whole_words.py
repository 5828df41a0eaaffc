"""Joins the pieces of a lattice into words."""

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.data.words import canonical
from htkpy.lattice.sorted_lattice import SortedLattice
from htkpy.lm.pieces import bare, joins

_MARGIN = 9.0
"""A word whose best path is further below the best of all is left out. In units of the scale."""
_MOST_PREFIXES = 3000
"""Of each length. Their number can grow exponentially, so only the best go on."""


def whole_words(lattice: Lattice, weights: Weights) -> Lattice:
    """The likely words that a lattice's paths spell, with the sums of their pieces' scores.

    `lattice` has times. Its nodes between words stay, with no word, and each word gets a node of
    its own between two of them. `weights` say which are likely, and their penalty is for a word.
    """
    graph = SortedLattice.of(lattice)
    lattice, (first, leaving) = graph.lattice, graph.leaving()
    assert lattice.times is not None
    tokens, symbols = graph.symbols(())
    unfinished = np.array([token is not None and joins(token)[1] for token in tokens])[symbols]
    scores = graph.scores(weights) - weights.word_penalty * unfinished[graph.targets]
    before, after = graph.forward(scores)[0], graph.backward(scores)
    floor = before[graph.end] - _MARGIN * max(weights.language_scale, 1)
    kinds = lattice.language, lattice.acoustic, lattice.pronunciation
    columns = np.column_stack([scores, *(0 * scores if x is None else x for x in kinds)])

    # A prefix runs from a node between words, and has a spelling and the sums of `columns`.
    starts = nodes = np.flatnonzero(~unfinished & (before + after >= floor))
    spelt, sums = np.zeros_like(starts), np.zeros((len(starts), columns.shape[1]))
    spellings, letters, found = [""], [bare(token or "") for token in tokens], []
    while len(nodes):
        counts = first[nodes + 1] - first[nodes]
        owners = np.arange(len(nodes)).repeat(counts)
        arcs = leaving[np.arange(len(owners)) + (first[nodes] - counts.cumsum() + counts)[owners]]
        starts, nodes, sums = starts[owners], graph.targets[arcs], sums[owners] + columns[arcs]
        keys = spelt[owners] * len(tokens) + symbols[nodes]
        kept = _best(before[starts] + sums[:, 0] + after[nodes], floor, starts, nodes, keys)
        starts, nodes, sums = starts[kept], nodes[kept], sums[kept]
        keys, spelt = np.unique(keys[kept], return_inverse=True)
        spelt += len(spellings)
        spellings += [spellings[k // len(tokens)] + letters[k % len(tokens)] for k in keys.tolist()]
        going = unfinished[nodes]
        found.append([part[~going] for part in (starts, nodes, spelt, sums)])
        starts, nodes, spelt, sums = (part[going] for part in (starts, nodes, spelt, sums))

    starts, ends, spelt, sums = map(np.concatenate, zip(*found, strict=True))
    keys, words = np.unique(spelt * graph.size + ends, return_inverse=True)
    spelt, ends = np.divmod(keys, graph.size)
    between, numbers = np.unique(np.append(starts, ends), return_inverse=True)
    own, sums = len(between) + np.arange(len(keys)), np.vstack([sums, np.zeros((len(keys), 4))])
    return Lattice(
        (*[None] * len(between), *(canonical(spellings[at]) or None for at in spelt.tolist())),
        np.append(numbers[: len(starts)], own).astype(np.int32),
        np.append(own[words], numbers[len(starts) :]).astype(np.int32),
        sums[:, 1],
        sums[:, 2],
        lattice.times[np.append(between, ends)],
        pronunciation=sums[:, 3],
        header={"start": "0", "end": str(between.searchsorted(graph.end))},
    )


def _best(totals: Floats, floor: float, *identity: Ints) -> Ints:
    """The places of the best prefixes, without those that differ from a better one only in time."""
    (places,) = np.nonzero(totals >= floor)
    places = places[np.lexsort([-totals[places], *(column[places] for column in identity)])]
    places = places[np.diff([column[places] for column in identity], prepend=-1).any(axis=0)]
    return places[np.argsort(-totals[places], kind="stable")[:_MOST_PREFIXES]]
