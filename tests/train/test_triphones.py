from itertools import product

import numpy as np
import pytest

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.errors import HtkpyError
from htkpy.train.triphones import Inventory, Tying

WORDS = {"A": ["a", "e"], "BE": ["b e"], "BAD": ["b a d", "b e d"]}
POSITIONED = {"A": ["a_S", "e_S"], "BE": ["b_B e_E"], "BAD": ["b_B a_I d_E", "b_B e_I d_E"]}


def inventory(words=WORDS):
    entries = ((w, Pronunciation(tuple(p.split()))) for w, ps in words.items() for p in ps)
    return Inventory(Dictionary(entries), "sil")


def paths(network, node=0):
    if node == len(network.models) - 1:
        return [()]
    onward = network.targets[network.sources == node]
    return [(network.models[n], *rest) for n in onward for rest in paths(network, n)]


def spelt(words):
    """Every way to say `words`, with and without each pause."""
    ways = [[f"{p}{end}" for p in POSITIONED[word] for end in ("", " sil")] for word in words[:-1]]
    for choice in product(["sil"], *ways, POSITIONED[words[-1]], ["sil"]):
        p = " ".join(choice).split()
        yield [x if x == "sil" else f"{p[n - 1]}-{x}+{p[n + 1]}" for n, x in enumerate(p)]


@pytest.mark.parametrize("words", ["A", "A A A", "BAD A BE", "BE BAD"])
def test_a_transcript_has_each_way_to_say_it_once(words):
    known = inventory()
    possible = set(map(known.name, known.possible_triphones()))
    network = known.transcript(words.split()).network
    found = [[known.name(known.triphones[n]) for n in path[:-1]] for path in paths(network)]
    assert sorted(found) == sorted(spelt(words.split()))
    assert possible >= {name for path in found for name in path}


def test_a_tree_ties_unseen_contexts_by_their_class():
    # Phone 1 sounds one way after phone 2, and another after silence. It never follows phone 3.
    seen = np.array([[0, 1, 0], [2, 1, 0], [0, 0, 0]])
    moments = np.array([[100.0, 100 * mean, 100 * (mean**2 + 1)] for mean in (0, 5, 9)])[:, None]
    limits = {"min_gain": 10, "min_frames": 10, "variance_floor": np.array([0.01])}
    tying = Tying.of_monophones(np.ones(4, int), np.arange(4))
    tying = tying.regrown(seen, moments, np.array([[False, False, True, True]]), **limits)
    plain, after_two, after_three = tying.states(np.array([[0, 1, 2], [2, 1, 0], [3, 1, 3]]))
    assert plain != after_two == after_three
    assert tying.senones == 5


def test_phones_that_look_like_contexts_are_refused():
    with pytest.raises(HtkpyError, match="Rename a-b"):
        inventory({"W": ["a-b"]})
