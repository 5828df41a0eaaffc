import json
import shutil

import pytest

from htkpy import run_recipe
from htkpy.corpus import read_corpus
from htkpy.formats import read_model_file, read_segments
from htkpy.scoring import ErrorCounts, count_errors

QUICK = {
    "only": ["gamma", "no-duration"],
    "settings": {"model.mixtures": 2, "search.scales": [1, 4]},
    "quiet": True,
}


@pytest.fixture(scope="module")
def out(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ergodic")
    run_recipe("ergodic-phonemes", corpus=tiny_corpus, out=folder, **QUICK)
    return folder


def test_results_are_those_of_the_hypotheses(out, tiny_corpus):
    for found in json.loads((out / "results.json").read_text())["experiments"]:
        lines = (out / found["name"] / "hyp.txt").read_text().splitlines()
        heard, counts = {name: phones for name, *phones in map(str.split, lines)}, ErrorCounts()
        for utterance in read_corpus(tiny_corpus).test:
            said = [s.name for s in read_segments(utterance.phone_segments) if s.name != "SIL"]
            counts += count_errors(said, heard[utterance.id])
        assert (found["H"], found["I"], found["N"]) == (
            counts.hits,
            counts.insertions,
            counts.total,
        )
        assert found["accuracy"] > 50
    assert "measured on another corpus" in (out / "report.html").read_text()


def test_the_model_is_one_hmm_with_a_state_for_each_phone(out, tiny_corpus):
    phones = (tiny_corpus / "etc/tiny.phone").read_text().replace("SIL", "sil").split()
    rows = [line.split() for line in (out / "gamma/states.txt").read_text().splitlines()]
    assert [row[1] for row in rows] == sorted(phones)
    assert [m.name for m in read_model_file(out / "gamma/hmmdefs").macros if m.type == "h"] == [
        "ergodic"
    ]
    assert f"<NUMSTATES> {len(phones) + 2}" in (out / "gamma/hmmdefs").read_text()


def test_htk_reads_the_model(out, htk, htk_bin, tmp_path):
    (tmp_path / "list").write_text("ergodic\n")
    (tmp_path / "none.hed").write_text("")
    htk(
        "HHEd",
        "-H",
        out / "gamma/hmmdefs",
        "-M",
        tmp_path,
        tmp_path / "none.hed",
        tmp_path / "list",
    )
    assert '~h "ergodic"' in (tmp_path / "hmmdefs").read_text()


def test_the_test_alignments_only_score(out, tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    for path in corpus.glob("phseg/m7_*"):
        shutil.copy(corpus / "phseg/m1_0005.phseg", path)
    run_recipe("ergodic-phonemes", corpus=corpus, out=tmp_path / "out", **QUICK)
    assert (tmp_path / "out/gamma/hyp.mlf").read_text() == (out / "gamma/hyp.mlf").read_text()


def test_the_paper_s_second_test_is_on_the_training_set(tiny_corpus, tmp_path):
    chosen = QUICK | {"only": ["gamma", "gamma-on-training"]}
    run = run_recipe("ergodic-phonemes", corpus=tiny_corpus, out=tmp_path, **chosen)
    lines = (tmp_path / "gamma-on-training/hyp.txt").read_text().splitlines()
    assert {line.split()[0] for line in lines} < {u.id for u in read_corpus(tiny_corpus).train}
    assert run["experiments"][1]["accuracy"] > 50
    page = (tmp_path / "report.html").read_text()
    assert "that its model was trained on" in page
    name, *phones = (tmp_path / "gamma/hyp.txt").read_text().splitlines()[0].split()
    assert name in page and " ".join(phones) in page
