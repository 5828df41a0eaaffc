import base64
import gzip
import itertools
import math
import random

import numpy as np
import pytest
from numba import njit

from htkpy import FormatError
from htkpy.data import NGram, NGramModel, NGramStore
from htkpy.formats import read_language_model, write_arpa
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.lm import train_ngram
from htkpy.lm.evaluation import word_scores
from htkpy.lm.lookup import advance

WORDS = ["<s>", "</s>", "a", "b", "بَّ"]


def ragged_model(seed):
    """Random n-grams, so that histories and endings are often missing."""
    rng, tables = random.Random(seed), []
    for order in range(1, 2 + seed % 5):
        share = 1 if order == 1 else rng.choice([0, 0.02, 0.2, 0.6])
        ngrams = [n for n in itertools.product(WORDS, repeat=order) if rng.random() < share]
        rng.shuffle(ngrams)
        weights = [None, None, 0.0, -0.4, 0.3]
        tables.append({n: NGram(-3 * rng.random(), rng.choice(weights)) for n in ngrams})
    return NGramModel(tuple(tables))


@pytest.mark.parametrize("seed", range(40))
def test_scores_are_those_of_the_definition(seed):
    model = ragged_model(seed)
    store = NGramStore.of(model)
    text = random.Random(seed).choices(WORDS, k=300)
    expected = [model.log_probability(w, ["<s>", *text[:n]]) for n, w in enumerate(text)]
    for copy in (store, NGramStore.of(store.to_model())):
        found = word_scores(copy.trie, copy.numbered(text), copy.start_state, -1)
        np.testing.assert_allclose(found / math.log(10), expected, atol=1e-5)


def test_histories_that_predict_alike_are_one_state():
    unigrams = {(word,): NGram(-1.0) for word in WORDS}
    bigrams = {("a", "b"): NGram(-0.5), ("b", "b"): NGram(-0.2, 0.0), ("b", "a"): NGram(-1.0, -0.1)}
    store = NGramStore.of(NGramModel((unigrams, bigrams, {})))

    def state(*words):
        found = 0
        for word in store.numbered(words):
            found = step(store.trie, found, word)[1]
        return found

    step = njit(lambda trie, state, word: advance(trie, state, word))
    assert state("a", "b") == state("b", "b") == state("b") != state("a")
    assert state("b", "a") != state("a")
    assert state("a", "</s>") == store.start_state == 0


def test_a_word_with_no_unigram_follows_only_where_listed():
    unigrams = {(word,): NGram(-1.0) for word in WORDS}
    store = NGramStore.of(NGramModel((unigrams, {("a", "x"): NGram(-0.5)})))
    found = word_scores(store.trie, store.numbered(["a", "x", "x"]), 0, -1) / math.log(10)
    np.testing.assert_allclose(found, [-1, -0.5, -np.inf], rtol=1e-6)


@pytest.mark.parametrize("name", ["lm", "lm.gz"])
@pytest.mark.parametrize("binary", [False, True])
def test_files_are_known_by_content(name, binary, tmp_path):
    store = NGramStore.of(model := ragged_model(3))
    write_ngram_binary(tmp_path / name, store) if binary else write_arpa(tmp_path / name, model)
    found = read_language_model(tmp_path / name)
    assert found.counts == store.counts
    assert found.to_model().tables[2].keys() == store.to_model().tables[2].keys()
    for array, expected in zip(found.trie, store.trie, strict=True):
        np.testing.assert_array_equal(array, expected)
        assert array.flags.writeable


def test_a_binary_model_of_version_1_opens(tmp_path):
    """The first release wrote these bytes."""
    data = base64.b64decode(
        "aHRrcHkgbi1ncmFtcwoAAAEAAAAgTnf2AgAAAAAAAAAEAAAAAAAAAAQAAAAAAAAAAwAAAAAAAAABAAAAAgAAAAMAAAAC"
        "AAAAAwAAAAMAAAAAAAAAAAAAAOK2nb+XQWbD4radv7geYL9HQG2/ebhHv++OsL592t++AAAAAAAAAAAAAAAAAAAAAAAA"
        "AAADAAAABAAAAAQAAAAAAAAAAQAAAAUAAAAFAAAABwAAAAgAAAAJAAAAAAAAAAAAAAAYcjG/GHIxvxhyMb88L3M+ADxz"
        "PgBhAGIA"
    )
    (path := tmp_path / "lm").write_bytes(data)
    expected = NGramStore.of(train_ngram([["a", "b"], ["b"]], 2))
    assert read_language_model(path).to_model() == expected.to_model()
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(FormatError):
                read_language_model(path)


def test_every_history_has_a_weight_as_htk_requires():
    model = train_ngram([["a", "a", "b"], ["a"], ["b", "b"]], 2)
    for listed in model, NGramStore.of(model).to_model():
        assert listed.tables[0][("a",)].backoff == 0


def test_any_damage_to_a_binary_model_is_noticed(tmp_path):
    write_ngram_binary(path := tmp_path / "lm", NGramStore.of(train_ngram([["a", "b"]], 3)))
    data = path.read_bytes()
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            path.write_bytes(gzip.compress(damaged) if place % 2 else damaged)
            with pytest.raises(FormatError):
                read_language_model(path)
