import csv
import re
import shutil
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from htkpy import run_recipe
from htkpy.data.labels import Label, Transcription
from htkpy.formats import read_codebooks, read_mlf
from htkpy.lexicon.statistics import PhoneStatistics
from htkpy.recipes.phoneme_recognition.training import ModelSettings, model_sizes
from htkpy.recipes.shared.alignments import frame_labels
from htkpy.scoring import ErrorCounts, count_errors

QUICK_LVQ = {
    "codebooks.iterations": 2,
    "codebooks.outside_codewords": 8,
    "codebooks.max_frames": 2000,
}
PHSEG = "SFrm EFrm SegAScr Phone\n0 9 0 SIL\n10 12 0 A SIL B b\n13 16 0 +INH+\n17 23 0 A B SIL e\n"


@pytest.fixture(scope="module")
def run(tiny_corpus, tmp_path_factory):
    """The recipes share a folder, and with it their features and reference phones."""
    out = tmp_path_factory.mktemp("phonemes")

    def run_in_folder(recipe, only=(), **settings):
        done = run_recipe(
            recipe, corpus=tiny_corpus, out=out, only=only, settings=settings, quiet=True
        )
        return out, {experiment["name"]: experiment for experiment in done["experiments"]}

    return run_in_folder


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def assert_scored_from_its_hypotheses(out, result):
    said = read_mlf(out / "phone-times/test.mlf").by_utterance()
    lines = map(str.split, (out / result["name"] / "hyp.txt").read_text().splitlines())
    pairs = [([p for p in said[name].names if p != "sil"], heard) for name, *heard in lines]
    counts = sum((count_errors(*pair) for pair in pairs), ErrorCounts())
    assert (result["H"], result["I"], result["N"]) == (counts.hits, counts.insertions, counts.total)
    confusions = rows_of(out / result["name"] / "confusions.csv")
    assert sum(int(row[row["said"]]) for row in confusions) == counts.hits


def test_statistics_count_the_training_set_alone(run):
    out, _ = run("phoneme-stats")
    labels = read_mlf(out / "phone-times/train.mlf").by_utterance()
    assert len(labels) == 20
    counts = Counter(name for each in labels.values() for name in each.names)
    assert {row["phone"]: int(row["count"]) for row in rows_of(out / "phones/phones.csv")} == counts
    figures = re.findall(r"<figcaption>Figure 4-(\d)", (out / "report.html").read_text())
    assert "".join(figures) == "22345678"


def test_hmms_recognise_phones(run):
    quick = {"models.iterations": 2, "models.gaussians": 2, "decoding.scales": [6]}
    out, results = run("phoneme-recognition", ["static", "bigram"], **quick)
    for result in results.values():
        assert_scored_from_its_hypotheses(out, result)
    assert results["static"]["accuracy"] < results["bigram"]["accuracy"] > 70
    assert f"Acc={results['bigram']['accuracy']:.2f}" in (out / "bigram/hresults.txt").read_text()


def test_lvq_keeps_training_and_test_figures_apart(run):
    out, results = run("lvq-phonemes", **QUICK_LVQ)
    result = results["independent"]
    assert_scored_from_its_hypotheses(out, result)
    assert 50 < result["frame_accuracy"] < result["training_frame_accuracy"]
    assert result["training_frames"] == 2000
    assert {b.shape[1] for b in read_codebooks(out / "codebooks/independent.json").values()} == {91}


def test_the_search_beats_lvq_alone(run):
    out, results = run("lvq-hmm", **QUICK_LVQ, **{"search.scales": [1, 4], "search.penalties": [0]})
    assert_scored_from_its_hypotheses(out, results["duration"])
    assert results["duration"]["accuracy"] > results["lvq"]["accuracy"]


def test_frames_take_the_phone_that_covers_them():
    labels = Transcription(
        (Label("b", 0, 200_000), Label("x", 200_000, 300_000), Label("a", 300_000, 400_000))
    )
    assert frame_labels(labels, ["a", "b"], 5).tolist() == [1, 1, -1, 0, 0]


@pytest.mark.parametrize(
    ("other", "plan", "states"),
    [("DH2", "medians", [1, 2, 6]), ("DH2", "classes", [1, 1, 3]), ("CH", "medians", [5, 5, 5])],
)
def test_states_are_the_thesis_s_for_its_phones_and_else_by_median(other, plan, states):
    plenty, rare = (PhoneStatistics(np.array(x), 0.1, Counter()) for x in ([8] * 200, [3, 9]))
    phones = {"T": plenty, "E": plenty, "S": plenty, "sil": plenty, other: rare}
    sizes = model_sizes(phones, ModelSettings(plan, 8, 4, True, 0.01, 1, 0))
    assert [sizes[phone].states for phone in "TES"] == states
    assert (sizes["sil"], sizes[other][:2]) == ((3, 4, False), (3, 1))


def test_stats_reads_any_alignments(cli):
    Path("a.phseg").write_text(PHSEG)
    done = cli("stats", "a.phseg", "--out", "out")
    assert done.out.splitlines()[2].split()[:6] == ["A", "2", "0.5000", "3", "7", "5.00"]
    assert [row["phone"] for row in rows_of("out/phones.csv")] == ["'+INH+", "A", "SIL"]
    cli("convert", "a.phseg", "a.TextGrid")
    assert cli("stats", "a.TextGrid").out == done.out
    Path("plain.lab").write_text("A\nB\n")
    assert "labels without times" in cli("stats", "plain.lab").err


def test_a_corpus_without_alignments_or_dictionary_gets_both(tiny_corpus, tmp_path):
    bare = shutil.ignore_patterns("phseg", "wdseg", "*.dic")
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus", ignore=bare)
    run_recipe("phoneme-stats", corpus=corpus, out=tmp_path / "out", quiet=True)
    assert "letter-to-sound rules" in (tmp_path / "out/report.html").read_text()
    aligned = read_mlf(tmp_path / "out/phone-times/test.mlf").by_utterance()
    assert len(aligned) == 3
    for phones in aligned.values():
        assert phones.names[0] == phones.names[-1] == "sil" and "sp" not in phones.names
        assert all(a.start < a.end == b.start for a, b in pairwise(phones.labels))
