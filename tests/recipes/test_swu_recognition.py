import csv
import json
import shutil
from pathlib import Path

import pytest

from htkpy import run_recipe
from htkpy.corpus import read_corpus
from htkpy.data.words import canonical
from htkpy.formats import read_codebooks, read_dictionary, read_mlf
from htkpy.scoring import ErrorCounts, count_errors
from tests.support import QUICK_THESIS, QUICK_THESIS_FLAGS


@pytest.fixture(scope="module")
def out(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "نتائج 1"
    run_recipe("swu-recognition", corpus=tiny_corpus, out=folder, **QUICK_THESIS)
    return folder


@pytest.fixture
def corpus(tiny_corpus, tmp_path):
    """A copy that a test may spoil."""
    return shutil.copytree(tiny_corpus, tmp_path / "corpus")


def test_results_are_those_of_the_hypotheses(out, tiny_corpus):
    results = json.loads((out / "results.json").read_text())
    lines = (out / "thesis-30/hyp.txt").read_text().splitlines()
    heard = {name: list(map(canonical, words)) for name, *words in map(str.split, lines)}
    test = read_corpus(tiny_corpus).test
    counts = sum((count_errors(u.words, heard[u.id]) for u in test), ErrorCounts())
    (found,) = results["experiments"]
    assert (found["H"], found["I"], found["N"]) == (counts.hits, counts.insertions, counts.total)
    assert found["accuracy"] == round(counts.accuracy, 2) > 70
    assert f"Acc={counts.accuracy:.2f}" in (out / "thesis-30/hresults.txt").read_text()
    assert results["corpus"]["synthetic"]


def test_dictionaries_are_normalised_as_in_the_thesis(out):
    merged, repeats = (
        read_dictionary(out / "thesis-30" / n) for n in ("dictionary", "dictionary.repeats")
    )
    assert list(merged) == sorted(merged) == list(repeats)
    assert all(
        merged[word] == ((("sil",), "", None),) for word in ("sil", "<s>", "</s>", "silence")
    )
    assert all(
        a != b for _, p in merged.entries() for a, b in zip(p.phones, p.phones[1:], strict=False)
    )
    words = read_mlf(out / "alignment/words.mlf").values()
    frames = {(x.name, (x.end - x.start) // 100_000) for labels in words for x in labels.labels}
    assert {(w, len(p.phones)) for w, p in repeats.entries() if p.output is None} == frames
    assert list(read_codebooks(out / "thesis-30/codebooks.json"))[:2] == ["Aa", "Ab"]


def test_the_report_stands_alone_and_says_what_is_whose(out):
    page = (out / "report.html").read_text()
    assert "This corpus is synthetic speech" in page
    assert "measured on another corpus" in page
    assert page.count('src="') == page.count('src="data:image/svg+xml') >= 2


def test_test_transcripts_do_not_change_what_is_recognised(out, corpus, tmp_path):
    path = corpus / "etc/tiny_test.transcription"
    path.write_text(path.read_text().replace("<s>", "<s> <script>alert(1)</script>"))
    for segments in corpus.glob("*seg/m7_*"):
        segments.unlink()
    results = run_recipe("swu-recognition", corpus=corpus, out=tmp_path / "out", **QUICK_THESIS)
    assert (tmp_path / "out/thesis-30/hyp.txt").read_text() == (
        out / "thesis-30/hyp.txt"
    ).read_text()
    assert results["experiments"][0]["oov_rate"] > 0
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert 'dir="rtl"' in page


def test_a_folder_of_recordings_gets_alignments_and_a_bigram(tiny_corpus, tmp_path):
    for utterance in read_corpus(tiny_corpus).utterances:
        (folder := tmp_path / "my speech" / utterance.speaker).mkdir(parents=True, exist_ok=True)
        shutil.copy(utterance.audio, folder)
        (folder / f"{utterance.id}.txt").write_text(" ".join(utterance.words), "utf-16")
    quick = QUICK_THESIS | {"settings": QUICK_THESIS["settings"] | {"lm": "bigram"}}
    results = run_recipe(
        "swu-recognition", corpus=tmp_path / "my speech", out=tmp_path / "out", **quick
    )
    assert results["experiments"][0]["accuracy"] > 70
    assert "flat start" in (tmp_path / "out/report.html").read_text()


def test_bad_recordings_are_set_aside_and_count_as_deleted(cli, corpus):
    (corpus / "wav/m7/m7_0001.wav").unlink()
    spoil(corpus / "etc/tiny_train.transcription", "<s>", "<s> NEW")
    done = cli("recipe", "swu-recognition", "--corpus", corpus, "--out", "out", *QUICK_THESIS_FLAGS)
    assert done.status == 0, done.err
    lost, *others = read_corpus(corpus).test
    (result,) = json.loads(Path("out/results.json").read_text())["experiments"]
    assert result["N"] == sum(len(utterance.words) for utterance in (lost, *others))
    assert result["D"] >= len(lost.words)
    assert lost.id in Path("out/thesis-30/hyp.txt").read_text("utf-8").splitlines()
    for listing in ("out/report.html", "out/set-aside.csv"):
        text = Path(listing).read_text("utf-8")
        assert "m7_0001.wav" in text and "transcription:1:" in text


def spoil(path, old, new):
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda c: (c / "etc/tiny_test.transcription").unlink(), "tiny_test.transcription"),
        (
            lambda c: [p.write_text("") for p in c.glob("etc/*_train.*")],
            "no transcribed utterances",
        ),
        (lambda c: [shutil.rmtree(c / name) for name in ("etc", "wav")], "no corpus here"),
    ],
)
def test_a_bad_corpus_gives_one_message_and_no_output(cli, corpus, tmp_path, damage, message):
    damage(corpus)
    done = cli("recipe", "swu-recognition", "--corpus", corpus, *QUICK_THESIS_FLAGS)
    assert done.status == 1
    assert message in done.err
    assert done.err.count("\n") == 1
    assert not (tmp_path / "runs").exists()


@pytest.fixture(scope="module")
def changed(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("changes")
    names = ["thesis-70", *(f"thesis-70-{x}" for x in ("htk", "viterbi", "duration", "3-states"))]
    settings = QUICK_THESIS["settings"]
    run = run_recipe(
        "swu-recognition", corpus=tiny_corpus, out=folder, only=names, settings=settings, quiet=True
    )
    return folder, {e["name"].removeprefix("thesis-70").strip("-"): e for e in run["experiments"]}


def test_c0_rules_the_thesis_cepstra_and_not_htks(changed):
    _, results = changed
    assert results[""]["c0_share"] > 50 > results["htk"]["c0_share"]


def test_the_search_smooths_the_labels_that_make_the_dictionary(changed):
    folder, results = changed
    plain, searched = (
        sum(len(runs.labels) for runs in read_mlf(folder / name).values())
        for name in ("thesis-70/frames.mlf", "thesis-70-viterbi/searched.mlf")
    )
    assert searched < plain
    assert results["viterbi"]["lvq_unit_accuracy"] == results[""]["unit_accuracy"]
    assert 0 < results["viterbi"]["unit_accuracy"] < results[""]["unit_accuracy"]
    plain, searched = (
        sum(len(p.phones) for _, p in read_dictionary(folder / name / "dictionary").entries())
        for name in ("thesis-70", "thesis-70-viterbi")
    )
    assert searched < plain


def test_the_duration_function_keeps_units_within_their_limits(changed):
    folder, _ = changed
    with (folder / "thesis-70-duration/unit-statistics.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["prior"]) for row in rows) == pytest.approx(1, abs=1e-3)
    longest = {row["unit"]: int(row["longest"]) * 100_000 for row in rows}
    free, limited = (
        sum(
            x.end - x.start > longest[x.name]
            for runs in read_mlf(folder / f"thesis-70-{name}/searched.mlf").values()
            for x in runs.labels
        )
        for name in ("viterbi", "duration")
    )
    assert limited < free


def test_several_states_change_the_models_alone(changed):
    folder, results = changed
    one, three = folder / "thesis-70", folder / "thesis-70-3-states"
    assert (one / "dictionary").read_bytes() == (three / "dictionary").read_bytes()
    assert (three / "hmmdefs").read_text().count("<NUMSTATES> 5") == 12
    assert results["3-states"]["accuracy"] > 70
    assert "training.states = 3" in (folder / "report.html").read_text()
