import json
import shutil

import pytest

from htkpy import run_recipe
from htkpy.acoustic.model_names import in_context, needed_triphones
from htkpy.corpus import read_corpus
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.errors import HtkpyError
from htkpy.formats.htk.dictionary import read_model_list, read_word_list
from htkpy.formats.htk.trees import read_trees

QUICK = {
    "training.passes": 2,
    "tuning_gaussians": 1,
    "min_frames": 5,
    "tying.min_occupancy": 20,
    "tying.min_gain": 100,
    "decoding.penalties": [-50],
}
EXPERIMENTS = ["monophones-1", "data-driven-1", "tree-1", "tree-3", "tree-45"]


def run(corpus, out, only=("tree-1",), backend="builtin", **changes):
    settings = QUICK | {key.replace("__", "."): value for key, value in changes.items()}
    results = run_recipe(
        "tied-triphones",
        corpus=corpus,
        out=out,
        only=only,
        settings=settings,
        backend=backend,
        quiet=True,
    )
    return {experiment["name"]: experiment for experiment in results["experiments"]}


def add_to_test_transcripts(corpus, word):
    path = corpus / "etc/tiny_test.transcription"
    path.write_text(path.read_text().replace("<s>", f"<s> {word}"))
    for segments in corpus.glob("*seg/m7_*"):
        segments.unlink()


@pytest.fixture(scope="module")
def out(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / 'نتائج "1"'
    run(tiny_corpus, folder, EXPERIMENTS, decoding__penalties=[-20, -50])
    return folder


@pytest.fixture
def corpus(tiny_corpus, tmp_path):
    """A copy that a test may spoil."""
    return shutil.copytree(tiny_corpus, tmp_path / "corpus")


def test_the_sweep_goes_as_far_as_the_data_allows(out):
    results = {e["name"]: e for e in json.loads((out / "results.json").read_text())["experiments"]}
    assert list(results) == EXPERIMENTS[:-1]
    assert all(experiment["accuracy"] > 70 for experiment in results.values())
    likelihoods = [
        results[n]["training_log_likelihood"] for n in ("monophones-1", "tree-1", "tree-3")
    ]
    assert likelihoods == sorted(likelihoods)
    tree = results["tree-3"]
    assert results["monophones-1"]["states"] < tree["states"] < 3 * tree["seen_triphones"]
    assert "5 training frames a Gaussian: tree-45." in (out / "report.html").read_text()


def test_the_report_has_the_papers_parts_and_says_what_is_whose(out):
    page = (out / "report.html").read_text()
    parts = "Table 3 on", "Figure 3 on", "Figure 4 on", "Unseen triphones", "The tree of state"
    assert all(part in page for part in parts)
    assert "measured on another corpus" in page and "articulatory classes" in page


def test_weights_are_chosen_with_models_that_never_heard_those_speakers(out, tiny_corpus):
    held_out = {utterance.id for utterance in read_corpus(tiny_corpus).held_out()[1]}
    heard = (out / "models-held-out/monophones/train.scp").read_text()
    assert held_out and not any(name in heard for name in held_out)
    tuning = [
        line
        for line in (out / "commands.sh").read_text().splitlines()
        if "tuning/speech.scp" in line
    ]
    assert tuning and all("models-held-out/" in line for line in tuning)


def test_test_transcripts_do_not_change_what_is_recognised(out, corpus, tmp_path):
    add_to_test_transcripts(corpus, "unheard")
    results = run(corpus, tmp_path / "out", decoding__penalties=[-20, -50])
    assert results["tree-1"]["oov_rate"] > 0
    assert (tmp_path / "out/tree-1/hyp.txt").read_text() == (out / "tree-1/hyp.txt").read_text()


def test_words_with_unseen_triphones_and_phones_get_models(corpus, tmp_path):
    dictionary = corpus / "etc/tiny.dic"
    phone = read_corpus(corpus).dictionary.phones()[0]
    dictionary.write_text(dictionary.read_text() + f"unheard {phone} {phone} {phone} NEW\n")
    add_to_test_transcripts(corpus, "unheard")
    results = run(corpus, tmp_path / "out", ["tree-1", "data-driven-1"])
    for method in ("tree", "data-driven"):
        assert results[f"{method}-1"]["words_with_unseen"] == 3
        tied = read_model_list(tmp_path / f"out/models/{method}/tiedlist")
        assert split_context(tied[f"{phone}-{phone}+{phone}"])[1] == phone
        assert tied[f"{phone}-NEW"] == "NEW"
    assert "found by clustering the monophones" in (tmp_path / "out/report.html").read_text()


def test_contexts_can_cross_words(tiny_corpus, tmp_path):
    result = run(tiny_corpus, tmp_path, tying__cross_word=True)["tree-1"]
    assert result["accuracy"] > 70 and result["unseen_triphones"] > 0
    assert any(
        name.startswith("sil-") for name in read_word_list(tmp_path / "models/triphones/seen")
    )
    assert "L_sil" in read_trees(tmp_path / "models/tree/trees").questions


def test_too_many_gaussians_for_the_corpus_is_an_error(out, tiny_corpus):
    with pytest.raises(HtkpyError, match=r"tree-45 would have .* lower the setting min_frames"):
        run(tiny_corpus, out, ["tree-45"])


def test_best_adapts_to_the_test_speaker(tiny_corpus, tmp_path):
    best = run(tiny_corpus, tmp_path, ["best"], adapted__decoding__penalties=[-50])["best"]
    assert best["method"] == "adapted" and best["accuracy"] > 70
    assert "Beyond the paper" in (tmp_path / "report.html").read_text()


def test_real_htk_runs_the_same_lines(tiny_corpus, tmp_path, htk_bin):
    only = ["data-driven-1", "tree-1"]
    ours, theirs = (run(tiny_corpus, tmp_path / b, only, b) for b in ("builtin", "htk"))
    for name in only:
        assert ours[name]["states"] == pytest.approx(theirs[name]["states"], rel=0.02)
        assert ours[name]["H"] == pytest.approx(theirs[name]["H"], abs=1)


def test_needed_triphones_cover_every_word_sequence():
    words = [("a",), ("b", "c"), ("c", "a", "b"), ("b", "sil", "c")]
    dictionary = Dictionary((" ".join(w), Pronunciation((*w, "sp"))) for w in words)
    assert needed_triphones(dictionary, False) == {
        "a",
        "b+c",
        "b-c",
        "c+a",
        "c-a+b",
        "a-b",
        "b",
        "c",
    }
    lefts, rights = ({"sil", *(word[end] for word in words)} for end in (-1, 0))
    spoken = {n for w in words for a in lefts for b in rights for n in in_context(w, a, b)}
    assert spoken <= needed_triphones(dictionary, True)
    assert not any(None in split_context(name) for name in needed_triphones(dictionary, True))
