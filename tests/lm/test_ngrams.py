import math
import random
from itertools import product

import pytest
from hypothesis import given, strategies as st

from htkpy import HtkpyError
from htkpy.data.ngram import NGram, NGramModel
from htkpy.lm import score_text, train_ngram
from htkpy.lm.networks import ngram_network

texts = st.lists(st.lists(st.sampled_from("abcd"), min_size=1, max_size=6), min_size=1, max_size=25)
smoothings = st.sampled_from(["kneser-ney", "katz"])


def probability(model, word, history=""):
    return 10 ** model.log_probability(word, history.split())


def markov_text(count, seed):
    """Sentences over 300 words, each of which depends on the two before it."""
    rng, text = random.Random(seed), []
    for _ in range(count):
        words = [int(rng.paretovariate(0.8)) % 300, rng.randrange(3)]
        while rng.random() > 0.12:
            words.append(
                (words[-1] % 5 * 7 + words[-2] % 3 * 41 + int(rng.paretovariate(0.7))) % 300
            )
        text.append([f"w{word}" for word in words])
    return text


@given(texts, st.integers(1, 4), smoothings, st.integers(1, 3), st.sampled_from(["abcde", "ab"]))
def test_every_history_has_a_distribution(text, order, smoothing, min_count, vocabulary):
    model = train_ngram(
        text, order, smoothing=smoothing, min_count=min_count, vocabulary=vocabulary
    )
    for history in product(["<s>", *vocabulary], repeat=min(order - 1, 3)):
        shares = [10 ** model.log_probability(word, history) for word in model.vocabulary]
        assert sum(shares) == pytest.approx(1)
    assert all(model.log_probability(word) > -10 for word in vocabulary)


def test_kneser_ney_worked_example():
    # Too little text to estimate discounts, so they are 0.5, 1 and 1.5.
    model = train_ngram([["a", "b"], ["a", "b"], ["a", "c"], ["c", "b"]], 2)
    # Words before each word: a 1, b 2, c 2, </s> 2. The discounts free 3.5 of 7, for 4 words.
    unigram = (2 - 1) / 7 + 3.5 / 7 / 4
    assert probability(model, "b") == pytest.approx(unigram)
    assert probability(model, "b", "a") == pytest.approx((2 - 1) / 3 + 1.5 / 3 * unigram)
    assert probability(model, "</s>", "a") == pytest.approx(1.5 / 3 * unigram)


def test_kneser_ney_estimates_its_discounts():
    counts = {"a": 1, "b": 1, "c": 1, "d": 2, "e": 2, "f": 3, "g": 4}
    model = train_ngram([[word for word, n in counts.items() for _ in range(n)]], 1)
    # With </s>, n1..n4 are 4, 2, 1, 1, so Y is 0.5 and the discounts are 0.5, 1.25 and 1.
    spare = (4 * 0.5 + 2 * 1.25 + 2 * 1) / 15
    assert probability(model, "d") == pytest.approx((2 - 1.25) / 15 + spare / 8)


def test_katz_gives_unseen_events_the_share_of_singletons():
    counts = [1] * 119 + [2] * 40 + [3] * 20 + [4] * 12 + [5] * 8 + [6] * 5
    text = [[f"w{word}" for word, n in enumerate(counts) for _ in range(n)]]
    model = train_ngram(text, 1, smoothing="katz", vocabulary=[*text[0], "new"])
    total, size = sum(counts) + 1, len(counts) + 2
    assert probability(model, "new") * size == pytest.approx(120 / total)
    assert probability(model, "w203") - probability(model, "new") == pytest.approx(6 / total)


def test_longer_histories_and_kneser_ney_predict_better():
    train, test = markov_text(600, 0), markov_text(100, 1)
    unigram, bigram, trigram = (score_text(train_ngram(train, n), test) for n in (1, 2, 3))
    katz = score_text(train_ngram(train, 3, smoothing="katz"), test)
    assert unigram.perplexity > bigram.perplexity > trigram.perplexity
    assert bigram.perplexity > katz.perplexity > trigram.perplexity


def test_words_outside_the_vocabulary_count_as_unk_if_it_has_that():
    text = [["a", "x", "b"]]
    assert ("<unk>", "b") in train_ngram(text, 2, vocabulary=["a", "b", "<unk>"]).tables[1]
    assert list(train_ngram(text, 2, vocabulary="ab").tables[1]) == [("<s>", "a"), ("b", "</s>")]


def test_perplexity_skips_unknown_words_and_counts_sentence_ends():
    quarter = NGram(math.log10(0.25))
    model = NGramModel(({(w,): quarter for w in ("!ENTER", "a", "b", "c", "!EXIT")},))
    score = score_text(model, [["!ENTER", "a", "x", "b", "!EXIT"], ["c"]])
    assert (score.sentences, score.words, score.oov_rate) == (2, 4, 25)
    assert score.perplexity == pytest.approx(4)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ([[]], {}, "no words"),
        (["a"], {"order": 0}, "at least 1"),
        (["a"], {"smoothing": "x"}, "katz"),
    ],
)
def test_bad_requests(text, options, message):
    with pytest.raises(HtkpyError, match=message):
        train_ngram(text, **options)


def path_scores(network, sentence):
    """The log10 score of every path that says `sentence`."""
    arcs = list(zip(network.sources, network.targets, network.language, strict=True))
    pending = [(network.start, (*sentence, "</s>"), 0.0)]
    while pending:
        node, left, score = pending.pop()
        if node == network.end:
            yield score / math.log(10)
        for source, target, weight in arcs:
            word = network.words[target]
            if source == node and word in (None, left[0] if left else None):
                pending.append((target, left[word is not None :], score + weight))


@given(texts, st.integers(1, 4), smoothings, st.lists(st.sampled_from("abcde"), max_size=4))
def test_the_network_has_a_path_with_the_model_s_score(text, order, smoothing, sentence):
    model = train_ngram(
        text, order, smoothing=smoothing, vocabulary="abcde", min_count=order % 2 + 1
    )
    expected = score_text(model, [sentence]).log_probability
    assert pytest.approx(expected) in list(path_scores(ngram_network(model), sentence))


def test_the_network_of_a_pruned_model():
    unigrams = {(word,): NGram(-1, -0.5) for word in ("<s>", "a", "b", "c", "</s>", "<unk>")}
    model = NGramModel((unigrams, {("b", "c"): NGram(-0.3, -0.2)}, {("a", "b", "c"): NGram(-0.1)}))
    network = ngram_network(model)
    assert "<unk>" not in network.words
    assert pytest.approx(-1.5 - 1.5 - 0.1 - 1.7) in list(path_scores(network, "abc"))
    assert set(ngram_network(model, ["a", "z"]).words) == {None, "<s>", "a", "</s>"}
    with pytest.raises(HtkpyError, match="none of the words"):
        ngram_network(model, ["z"])
