import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

from htkpy import HtkpyError, run_recipe
from htkpy.arabic.script import strip_diacritics
from htkpy.corpus.layouts import read_corpus
from htkpy.formats.arpa import read_arpa
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.recipes.pronunciation_variation.recipe import _obstacle
from htkpy.recipes.pronunciation_variation.rescoring import Rival, RuledList
from htkpy.variants import read_originals

SMALL = {
    "gaussians": 1,
    "tying.cross_word": True,
    "training.passes": 2,
    "within_word.min_lengths": [7, 12],
    "within_word.dictionary_only": [7],
    "small_words.lengths": [40],
    "decoding.scales": [15.0],
    "decoding.penalties": [-80.0],  # which favours a merged word over its parts
    "nbest.candidates": 10,
    "nbest.size": 10,
    "nbest.beam": 400,
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("variation")


@pytest.fixture(scope="module")
def results(tiny_corpus, out):
    run = run_recipe(
        "pronunciation-variation", corpus=tiny_corpus, out=out, settings=SMALL, jobs=1, quiet=True
    )
    return {experiment["name"]: experiment for experiment in run["experiments"]}


def test_every_method_is_undone_before_scoring(results, out):
    assert len(results) == 7
    words = set(read_dictionary(out / "lexicon/dictionary"))
    for name, result in results.items():
        lines = (out / name / "hyp.txt").read_text("utf-8").splitlines()
        said = [word for line in lines for word in line.split()[1:]]
        assert len(said) == result["H"] + result["S"] + result["I"]
        assert all(word in read_dictionary(out / "baseline/unchanged/dictionary") for word in said)
        assert result["accuracy"] > 80
    assert words.isdisjoint(read_originals(out / "small-words/up-to-40/variants.json"))
    assert results["small-words"]["variants_used"] > 0


def test_the_variants_are_in_the_language_model(results, out):
    made, baseline = results["small-words"], results["baseline"]
    assert made["ngrams"][0] == baseline["ngrams"][0] + made["variants_made"]
    assert [len(t) for t in read_arpa(out / "small-words/trigram.arpa").tables] == made["ngrams"]
    control = results["within-word"]["trials"][-1]
    assert control["variants_made"] > 0
    assert (control["ngrams"], control["perplexity"]) == (
        baseline["ngrams"],
        baseline["perplexity"],
    )


def test_held_out_speech_chooses_and_is_not_learned_from(results, out, tiny_corpus):
    within = results["within-word"]
    assert within["held_out_accuracy"] == max(t["held_out_accuracy"] for t in within["trials"][:2])
    corpus = read_corpus(tiny_corpus)
    for folder, learned in (("from-12/held-out", corpus.held_out()[0]), ("from-12", corpus.train)):
        originals = read_originals(out / "within-word" / folder / "variants.json")
        lines = (out / "within-word" / folder / "text").read_text("utf-8").splitlines()
        plain = [line for line in lines if originals.keys().isdisjoint(line.split())]
        assert plain == [" ".join(utterance.words) for utterance in learned]


def test_the_oracle_bounds_the_rescoring(results):
    rescored = results["nbest-rules"]
    assert rescored["rules"] > 0
    assert rescored["oracle_accuracy"] >= max(rescored["accuracy"], results["baseline"]["accuracy"])


def test_the_weight_of_the_rules_is_chosen_on_held_out_speech(results):
    rescored = results["nbest-rules"]
    weighted, alone = rescored["trials"]
    assert rescored["mean_list_size"] > 1
    assert weighted["held_out_accuracy"] >= alone["held_out_accuracy"]
    assert (weighted["trial"], alone["trial"]) == (
        f"weight-{rescored['rule_weight']:g}",
        "rules-alone",
    )


def test_a_weight_trades_rules_against_the_score():
    ruled = RuledList([Rival(("a",), 0), Rival(("b",), 4), Rival(("c",), 90)], [1, 3, 4])
    choices = [ruled.choice(weight) for weight in (0, 2, 3, 100, math.inf)]
    assert choices == [("a",), ("a",), ("b",), ("c",), ("c",)]


def test_a_file_serves_the_methods_that_make_no_words(results, out, tiny_corpus, tmp_path):
    """It also takes the dynamic search, as a large vocabulary does."""
    folder = tmp_path / "out"
    settings = SMALL | {"lm": str(out / "baseline/trigram.arpa"), "decoding.beam": 1000}
    run = run_recipe(
        "pronunciation-variation",
        corpus=tiny_corpus,
        out=folder,
        settings=settings | {"nbest.weights": [1e-9, 0]},
        quiet=True,
    )
    _, within, rescored = run["experiments"]
    report = (folder / "report.html").read_text("utf-8")
    assert "small-words was skipped: new words" in report
    assert "within-word but its dictionary-only trials was skipped" in report
    assert not list((folder / "within-word").glob("from-*"))
    assert within["trial"] == "dictionary-only-from-7"
    assert min(within["accuracy"], rescored["accuracy"]) > 80
    assert rescored["mean_list_size"] > 1
    assert rescored["rule_weight"] == rescored["changed"] == 0  # the least of equals
    assert (folder / "nbest-rules/hyp.txt").read_text() == (folder / "baseline/hyp.txt").read_text()
    assert not list((folder / "nbest-rules").rglob("*.slf"))


@pytest.mark.parametrize(("lm", "kept"), [("bigram", 3), ("trigram", 5)])
def test_copies_of_n_grams_keep_only_a_new_words_neighbours(tiny_corpus, tmp_path, lm, kept):
    options = {"corpus": tiny_corpus, "out": tmp_path, "only": ["small-words"], "quiet": True}
    settings = SMALL | {"copies": "n-grams", "lm": lm}
    (made,) = run_recipe("pronunciation-variation", settings=settings, **options)["experiments"]
    originals = read_originals(tmp_path / "small-words/up-to-40/variants.json")
    lines = (tmp_path / "small-words/up-to-40/text").read_text("utf-8").splitlines()
    copies = [line.split() for line in lines if not originals.keys().isdisjoint(line.split())]
    assert max(len(copy) - copy.count("<gap>") for copy in copies) == kept
    assert "<gap>" not in read_arpa(tmp_path / f"small-words/{lm}.arpa").vocabulary
    assert made["variants_used"] > 0
    assert made["accuracy"] > 80


def test_the_tables_of_variants_count_those_that_were_made(results, out):
    for trial in results["within-word"]["trials"]:
        assert trial["variants_heard"]["unique"] == trial["variants_made"]
    assert "Table 5-8" in (out / "report.html").read_text("utf-8")


def test_the_report_is_plain_about_its_limits(results, out):
    page = (out / "report.html").read_text("utf-8")
    for phrase in ("little real variation", "does not help", "measured on another corpus"):
        assert phrase in page


def test_a_system_prints_the_original_words(results, out):
    folder = out / "small-words"
    dictionary = read_dictionary(
        folder / json.loads((folder / "system.json").read_text())["dictionary"]
    )
    for word, originals in read_originals(folder / "up-to-40/variants.json").items():
        assert dictionary[word][0].output == " ".join(originals)


def test_methods_that_do_not_suit_a_corpus(tiny_corpus):
    corpus = read_corpus(tiny_corpus)
    english = replace(corpus, train=tuple(replace(u, words=("GO", "ON")) for u in corpus.train))
    isolated = replace(corpus, train=tuple(replace(u, words=u.words[:1]) for u in corpus.train))
    assert _obstacle("small-words", english) is _obstacle("within-word", isolated) is None
    assert "needs Arabic" in _obstacle("pos-merging", english)
    bare = corpus.mapped(lambda u: replace(u, words=tuple(map(strip_diacritics, u.words))))
    assert "need diacritics" in _obstacle("phonological-rules", bare)
    assert _obstacle("pos-merging", bare) is None
    assert "one word" in _obstacle("small-words", isolated)


def test_missing_tags_stop_the_run_before_training(tiny_corpus, tmp_path):
    with pytest.raises(HtkpyError, match=r"absent\.conllu"):
        run_recipe(
            "pronunciation-variation",
            corpus=tiny_corpus,
            out=tmp_path,
            settings={"tags": "absent.conllu"},
        )
    assert not Path(tmp_path, "models").exists()
