import itertools
import random

import numpy as np
import pytest

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.errors import FormatError, HtkpyError
from htkpy.lexicon import g2p, train_spelling_model
from htkpy.lexicon.graphone_ngram import best_paths, estimate


def dictionary(entries):
    return Dictionary((word, Pronunciation(tuple(text.split()))) for word, text in entries.items())


def said(model, word):
    return " ".join(model.pronounce(word)[0].phones)


def by_rule(word):
    """`c` is soft before `e`, `sh` is one sound, `x` is two, and a last `e` is silent."""
    word = word.replace("ce", "Se").removesuffix("e").replace("sh", "$").replace("x", "ks")
    return " ".join(word.replace("c", "k").upper()).replace("$", "SH")


@pytest.fixture(scope="module")
def made_up():
    parts = itertools.product(["c", "sh", "x", "t", "s"], "aeo", repeat=3)
    words = random.Random(0).sample(["".join(part) for part in parts], 700)
    return train_spelling_model(dictionary({w: by_rule(w) for w in words[:600]})), words[600:]


def test_rules_of_context_are_learned(made_up):
    model, unseen = made_up
    assert [said(model, word) for word in unseen] == [by_rule(word) for word in unseen]


def test_capitals_accents_and_unknown_letters(made_up):
    model, _ = made_up
    assert said(model, "SHÔ-Tá") == said(model, "shota") == "SH O T A"
    assert model.pronounce("ta4z") == model.pronounce("...") == ()
    assert model.unknown_letters("ta4z!") == ["4", "z"]
    assert list(model.guess(["to", "zo", "to"])) == ["to"]


def test_several_guesses_are_distinct_and_ranked(made_up):
    guesses = made_up[0].pronounce("cece", 3)
    shares = [guess.probability for guess in guesses]
    assert len({guess.phones for guess in guesses}) == 3
    assert shares == sorted(shares, reverse=True) and sum(shares) <= 1 + 1e-9


def test_tiny_dictionaries():
    assert said(train_spelling_model(dictionary({"a": "AH"})), "aa") == "AH AH"
    arabic = {"كتب": "K AE T AE B AE", "بكت": "B AE K AE T AE", "<s>": "SIL"}
    model = train_spelling_model(dictionary(arabic))
    assert said(model, "تَبـك") == "T AE B AE K AE"
    assert model.unknown_letters("s") == ["s"]
    with pytest.raises(HtkpyError, match="no words"):
        train_spelling_model(dictionary({"<s>": "SIL"}))


def test_buckwalter_capitals_are_letters_of_their_own():
    entries = {"baTa": "B A TT A", "bata": "B A T A", "taTab": "T A TT A B"}
    model = train_spelling_model(dictionary(entries))
    assert (said(model, "Tab"), said(model, "tab")) == ("TT A B", "T A B")


def test_the_ngram_is_a_distribution_and_a_wide_search_is_exact():
    rng = np.random.default_rng(0)
    lengths = rng.integers(1, 4, 60)
    model = estimate(rng.integers(1, 4, lengths.sum()), lengths, 3)
    assert model.is_sound(4)

    def probability(node, symbol):
        if node >= len(model.backoff):
            return probability(model.shorter[node], symbol)
        for child in range(model.first_child[node], model.first_child[node + 1]):
            if model.symbol[child] == symbol:
                return child, model.log_probability[child]
        child, score = probability(model.shorter[node], symbol)
        return child, score + model.backoff[node]

    def score(path):
        node, total = 1, 0
        for symbol in [*path, 0]:
            node, step = probability(node, symbol)
            total += step
        return total

    for node in range(len(model.symbol)):
        assert sum(np.exp(probability(node, s)[1]) for s in range(4)) == pytest.approx(1, 1e-5)
    paths, scores = best_paths(model, model, np.array([[1, 4]] * 3), 27)
    assert sorted(map(tuple, paths)) == list(itertools.product([1, 2, 3], repeat=3))
    assert scores == pytest.approx([(score(p) + score(p[::-1])) / 2 for p in paths], 1e-5)


def test_the_file(made_up, tmp_path):
    (model, unseen), path = made_up, tmp_path / "spelling"
    model.save(path)
    assert dict(g2p.G2PModel.load(path).guess(unseen, 2)) == dict(model.guess(unseen, 2))
    whole = path.read_bytes()
    for damaged, cause in (
        (whole[:-9], "cut short"),
        (whole[:-40000] + b"\xff" * 40000, "damaged"),
        (whole.replace(b'"version":1', b'"version":2'), "later htkpy"),
        (b"", "expected"),
    ):
        (path := tmp_path / cause).write_bytes(damaged)
        with pytest.raises(FormatError, match=cause):
            g2p.G2PModel.load(path)


def test_the_command(cli, tmp_path):
    (tmp_path / "d.dic").write_text("TAB T AE B\nBAT B AE T\nBAT(2) B AA T\n")
    (tmp_path / "words").write_text("bat\nTAT\n")
    assert cli("g2p", "d.dic", "words").out == "bat B AE T\nbat(2) B AA T\nTAT T AE T\n"
    done = cli("g2p", "d.dic", "TAB", "zat", "TAT", "--only-new")
    assert (done.status, done.out) == (1, "TAT T AE T\n") and "'zat' (z)" in done.err


def test_a_large_dictionary_s_model_is_trained_once(tmp_path, monkeypatch):
    monkeypatch.setattr("htkpy._runtime.cache.folders", lambda: [tmp_path])
    monkeypatch.setattr(g2p, "_WORTH_KEEPING", 1)
    words = dictionary({"ab": "A B"})
    g2p.g2p_for(words)
    assert said(g2p.g2p_for(dictionary({"ab": "A P"})), "ba") == "P A"
    monkeypatch.setattr(g2p, "train_spelling_model", lambda _: None)
    assert said(g2p.g2p_for(words), "ba") == "B A"
