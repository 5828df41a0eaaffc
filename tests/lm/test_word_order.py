import itertools

from htkpy.data.lattice import Lattice
from htkpy.lm.networks import in_word_order

SCORES = {("A", "B"): -1.0, ("B", "A"): -2.0, ("B", "C"): -3.0, ("<s>", "A"): 0, ("C", "</s>"): -4}


def arcs_of(network):
    ends = zip(network.sources, network.targets, network.language, strict=True)
    return [((network.words[a], network.words[b]), score) for a, b, score in ends]


def test_every_order_of_the_words_gives_one_network():
    found = set()
    for order in itertools.permutations("ABC"):
        words = ["<s>", *order, "</s>"]
        arcs = [(words.index(a), words.index(b), score) for (a, b), score in SCORES.items()]
        network = in_word_order(Lattice.from_arcs(words, sorted(arcs)), "CAB")
        assert network.words == ("<s>", "C", "A", "B", "</s>")
        assert dict(arcs_of(network)) == SCORES
        found.add(tuple(arcs_of(network)))
    assert len(found) == 1
