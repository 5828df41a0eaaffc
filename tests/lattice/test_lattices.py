"""Each result against a list of all the paths of a small random lattice."""

import gc
import itertools
import math
import random
import weakref
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.data import Lattice, NGramStore
from htkpy.decode import Weights
from htkpy.lattice import (
    arc_posteriors,
    best_path,
    confidences,
    merge_duplicates,
    minimum_risk_words,
    n_best,
    oracle_path,
    prune,
    rescore,
    word_posteriors,
)
from htkpy.lattice.sorted_lattice import FILLERS
from htkpy.lm import train_ngram
from htkpy.scoring.alignment import EditCosts, align_sequences

WEIGHTS = Weights(3.0, -0.7, 2.0)


@pytest.fixture(params=range(25))
def lattice(request):
    """Its nodes are numbered in no order."""
    rng, size = random.Random(request.param), 9
    words = [
        None,
        *rng.choices(["a", "b", "c", "<sil>", None], k=size - 2),
        rng.choice([None, "a"]),
    ]
    pairs = [(rng.randrange(n), n) for n in range(1, size)]
    pairs += [(n, rng.randrange(n + 1, size)) for n in range(size - 1) for _ in range(2)]
    numbers = np.array(rng.sample(range(size), size))
    ranks, ends = numbers.argsort(), numbers[np.array(pairs)]
    language, acoustic, said = -np.random.default_rng(request.param).random((3, len(pairs)))
    words = tuple(words[rank] for rank in ranks)
    return Lattice(words, *ends.T, language, 5 * acoustic, ranks / 10, None, said)


def all_paths(lattice, weights=WEIGHTS):
    """(score, words, arcs), best first."""

    def onward(node):
        if node == lattice.end:
            yield []
        for arc in np.flatnonzero(lattice.sources == node):
            yield from ([arc, *rest] for rest in onward(lattice.targets[arc]))

    found = []
    for arcs in onward(lattice.start):
        words = [word for node in lattice.targets[arcs] if (word := lattice.words[node])]
        score = weights.language_scale * lattice.language[arcs].sum()
        score += weights.word_penalty * len(words)
        if lattice.acoustic is not None:
            score += lattice.acoustic[arcs].sum()
            score += weights.pronunciation_scale * lattice.pronunciation[arcs].sum()
        found.append((score, [word for word in words if word not in FILLERS], arcs))
    return sorted(found, reverse=True)


def errors(reference, words):
    return sum(a != b for a, b in align_sequences(reference, words, EditCosts(1, 1, 1)))


def of_sentences(shares):
    """A lattice with a branch for each sentence, in which each word lasts a second."""
    words, times, arcs = [None, None], [0, 9], []
    for sentence, share in shares.items():
        nodes = [0, *range(len(words), len(words) + len(sentence)), 1]
        words += sentence
        times += range(1, len(sentence) + 1)
        arcs += [(a, b, math.log(share) * (a == 0)) for a, b in itertools.pairwise(nodes)]
    return replace(Lattice.from_arcs(words, arcs), times=np.array(times, float))


def test_best_paths(lattice):
    expected = {}
    for score, words, _ in all_paths(lattice):
        expected.setdefault(tuple(words), score)
    assert list(best_path(lattice, WEIGHTS).arcs) == all_paths(lattice)[0][2]
    for count in (3, 1000):
        found = n_best(lattice, count, WEIGHTS)
        assert [tuple(path.words) for path in found] == list(expected)[:count]
        assert [path.score for path in found] == pytest.approx(list(expected.values())[:count])


def test_the_header_gives_the_default_weights(lattice):
    headed = replace(lattice, header={"lmscale": "3", "wdpenalty": "-0.7", "prscale": "2"})
    assert best_path(headed).score == pytest.approx(all_paths(lattice)[0][0])


def test_a_list_of_equal_sentences_comes_at_once():
    arcs = [
        (n, m, 0.0) for n in range(1, 199) for m in ((n + 1) // 2 * 2 + 1, (n + 1) // 2 * 2 + 2)
    ]
    arcs += [(0, 1, 0.0), (0, 2, 0.0), (199, 201, 0.0), (200, 201, 0.0)]
    assert len(n_best(Lattice.from_arcs([None, *"ab" * 100, None], arcs), 5)) == 5


def test_arc_posteriors(lattice):
    expected = np.zeros(len(lattice.sources))
    paths = all_paths(lattice)
    for score, _, arcs in paths:
        expected[arcs] += math.exp(score / 3) / sum(math.exp(path[0] / 3) for path in paths)
    np.testing.assert_allclose(arc_posteriors(lattice, WEIGHTS), expected)


@pytest.mark.parametrize("beam", [0, 4, 9])
def test_pruning_keeps_the_arcs_of_paths_in_the_beam(lattice, beam):
    paths = all_paths(lattice)
    kept = sorted({arc for score, _, arcs in paths if score >= paths[0][0] - beam for arc in arcs})
    for pruned in (prune(lattice, beam, WEIGHTS), prune(lattice, 99, WEIGHTS, max_arcs=len(kept))):
        assert pruned.acoustic.tolist() == lattice.acoustic[kept].tolist()
        assert all_paths(pruned)[0][:2] == paths[0][:2]
    assert len(prune(lattice, 99, WEIGHTS, max_arcs=0).sources) == len(paths[0][2])


@pytest.mark.parametrize("reference", ["", "a", "abc", "cxbbax"])
def test_oracle(lattice, reference):
    path, count = oracle_path(lattice, reference)
    assert count == min(errors(reference, words) for _, words, _ in all_paths(lattice))
    assert count == errors(reference, path.words)
    assert list(path.arcs) in [arcs for _, _, arcs in all_paths(lattice)]


MODEL = train_ngram(["abcab", "aab", "cbca", "b"], 4)


def probability(words):
    text = ["<s>", *words, "</s>"]
    return math.log(10) * sum(MODEL.log_probability(w, text[:n]) for n, w in enumerate(text) if n)


def test_rescoring_gives_every_path_its_exact_probability(lattice):
    expected = []
    for score, words, arcs in all_paths(lattice):
        replaced = [arc for arc in arcs if lattice.words[lattice.targets[arc]] != "<sil>"]
        expected.append(score + 3 * (probability(words) - lattice.language[replaced].sum()))
    found = all_paths(rescore(lattice, NGramStore.of(MODEL)))
    np.testing.assert_allclose([path[0] for path in found], sorted(expected)[::-1], atol=1e-4)


@pytest.mark.parametrize(
    "text", ["a b", "<s> a b </s>", "!ENTER a sil b !EXIT sil", "a b </s> </s>"]
)
def test_a_sentence_starts_and_ends_once(text):
    path = best_path(rescore(Lattice.chain(text.split()), MODEL))
    assert (path.words, path.score) == (["a", "b"], pytest.approx(probability("ab")))


def test_an_unknown_word_is_the_last_resort():
    assert best_path(rescore(of_sentences({"x": 0.9, "ccc": 0.1}), MODEL)).words == [*"ccc"]
    assert best_path(rescore(of_sentences({"x": 1}), MODEL)).words == ["x"]


def test_the_least_risk_need_not_be_on_a_path():
    lattice = of_sentences({"abx": 0.4, "ayc": 0.35, "zbc": 0.25})
    assert confidences(lattice) == [
        ("a", 0, 1, pytest.approx(0.75)),
        ("b", 1, 2, pytest.approx(0.65)),
        ("x", 2, 3, pytest.approx(0.4)),
    ]
    found = minimum_risk_words(lattice)
    assert [word.word for word in found] == [*"abc"]
    np.testing.assert_allclose([w[1:] for w in found], [(0, 1, 0.75), (1, 2, 0.65), (2, 3, 0.6)])


def test_words_come_and_go():
    lattice = of_sentences({"ab": 0.4, "axbc": 0.31, "yxb": 0.29})
    assert [word.word for word in minimum_risk_words(lattice)] == [*"axb"]
    assert [slot.posteriors for slot in word_posteriors(lattice)] == [
        pytest.approx(shares)
        for shares in (
            {"a": 0.71, "y": 0.29},
            {"x": 0.6, None: 0.4},
            {"b": 1},
            {None: 0.69, "c": 0.31},
        )
    ]
    assert minimum_risk_words(of_sentences({"a": 0.4, "": 0.3, (None,): 0.3})) == []


def test_risk_is_no_higher_than_the_best_path_s(lattice):
    shares = defaultdict(float)
    for score, words, _ in all_paths(lattice):
        shares[tuple(words)] += math.exp(score / 3)
    total = sum(shares.values())
    branches = of_sentences({sentence: share / total for sentence, share in shares.items()})

    def risk(words):
        return sum(share * errors(sentence, words) for sentence, share in shares.items())

    found = minimum_risk_words(branches)
    assert risk([word.word for word in found]) <= risk(best_path(branches).words) + 1e-9
    timed = minimum_risk_words(lattice, WEIGHTS)
    times = [time for word in timed for time in word[1:3]]
    assert times == sorted(times)
    for slot in word_posteriors(lattice, WEIGHTS, floor=0):
        assert sum(slot.posteriors.values()) == pytest.approx(1)


@pytest.mark.parametrize("words", [[], ["<sil>"]])
def test_a_lattice_of_no_words(words):
    empty = Lattice.chain(words)
    assert best_path(empty).words == n_best(empty, 2)[0].words == []
    assert confidences(empty) == minimum_risk_words(empty) == word_posteriors(empty) == []
    assert oracle_path(prune(rescore(empty, MODEL), 1), "ab")[1] == 2


def test_loops_and_dead_lattices_are_refused():
    loop = Lattice.from_arcs([None, "a", None], [(0, 1, 0), (1, 1, 0), (1, 2, 0)])
    with pytest.raises(HtkpyError, match="has a loop"):
        best_path(loop)
    with pytest.raises(HtkpyError, match="no path"):
        confidences(Lattice.from_arcs([None, "a"], [(0, 1, -math.inf)]))


def test_a_lattice_is_not_kept_alive():
    best_path(lattice := of_sentences({"a": 1}))
    reference = weakref.ref(lattice)
    del lattice
    gc.collect()
    assert reference() is None


def test_merging_leaves_each_sentence_once_with_its_best_score(lattice):
    def sentences(network):
        bare = replace(network, acoustic=None)
        for score, _, arcs in all_paths(bare, Weights()):
            yield tuple(filter(None, (bare.words[node] for node in bare.targets[arcs]))), score

    expected = dict(reversed(list(sentences(lattice))))
    found = list(sentences(merge_duplicates(lattice)))
    assert len(found) == len(expected)
    assert dict(found) == pytest.approx(expected, abs=1e-3)
