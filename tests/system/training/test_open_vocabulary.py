"""Words that training never met, spelt from pieces or learned from more text."""

import io
import json
import random
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import htkpy
from htkpy import HtkpyError, System
from htkpy._runtime.executor import Executor
from htkpy.corpus import read_corpus
from htkpy.corpus.synthesis import Reading, Voice, write_synthetic_corpus
from htkpy.data.ngram_store import NGramStore
from htkpy.lm import train_ngram
from htkpy.lm.pieces import has_pieces, train_on_pieces
from htkpy.system.texts import read_prose
from tests.conftest import HEADLINES

STEMS = sorted({word for line in HEADLINES for word in line.split() if not word.startswith("ا")})
# The conjunction "and" joins the next word. Training has it before only half of the words.
KNOWN, JOINED = [*STEMS, *("وَ" + w for w in STEMS[::2])], ["وَ" + w for w in STEMS[1::2]]
_pick = random.Random(0).choice
SENTENCES = [tuple(_pick(KNOWN) for _ in range(7)) for _ in range(40)]
NEW = [(_pick(STEMS), JOINED[n], _pick(STEMS)) for n in range(6)]
QUICK = {
    "adapted.min_gain": 200,
    "adapted.min_frames": 30,
    "adapted.decoding.penalties": [0],
    "adapted.decoding.scales": [8, 9, 10],
}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    parts = {
        "train": [Reading("train", Voice("m1", 220), SENTENCES)],
        "dev": [Reading("dev", Voice("m1", 220), NEW[:3])],
        "test": [Reading("test", Voice("m1", 220), NEW[3:])],
    }
    write_synthetic_corpus(folder := tmp_path_factory.mktemp("new"), "new", parts, Executor(1))
    (folder / "etc/new.dic").unlink()
    return folder


@pytest.fixture(scope="module")
def trained(corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("open") / "system"
    with redirect_stdout(io.StringIO()) as printed:
        htkpy.train_system(corpus, out, units="letters", settings=QUICK, jobs=1)
    return System.load(out), printed.getvalue(), out


def new_words_found(system, corpus):
    test = read_corpus(corpus).test
    found = system.decode_speaker([utterance.audio for utterance in test])
    return sum(u.words[1] in tiers["words"].names for u, tiers in zip(test, found, strict=True))


def test_many_new_words_open_the_vocabulary_and_are_recognised_whole(trained, corpus):
    system, printed, _ = trained
    assert "so the vocabulary is open" in printed and has_pieces(system.language_model)
    assert not {sentence[1] for sentence in NEW} & set(system.lexicon)
    assert new_words_found(system, corpus) >= 1


def test_a_spelt_word_has_its_times_its_confidence_and_its_letters(trained, corpus):
    system, utterance = trained[0], read_corpus(corpus).test[0]
    words, with_phones = (
        system.transcribe(utterance.audio),
        system.transcribe(utterance.audio, "phones"),
    )
    assert words["words"].names == with_phones["words"].names
    assert set(words["words"].names) - set(KNOWN) and "@" not in "".join(words["words"].names)
    for word, aligned in zip(words["words"].intervals, with_phones["words"].intervals, strict=True):
        assert 0 < word.score <= 1 and abs(word.start - aligned.start) <= 500_000
    letters = [name for name in with_phones["phones"].names if name != "sil"]
    assert len(letters) == len("".join(words["words"].names))


def test_a_model_of_words_replaces_the_pieces_and_text_brings_new_words(trained, corpus, tmp_path):
    words = trained[0].with_language_model(NGramStore.of(train_ngram(SENTENCES)))
    assert new_words_found(words, corpus) == 0
    (text := tmp_path / "news.txt").write_text("، ".join(" ".join(s) for s in NEW) + ".", "utf-8")
    assert new_words_found(words.with_text(text), corpus) == 3
    assert new_words_found(trained[0].with_text(text, dev=text), corpus) == 3


def test_train_weights_added_text_on_the_dev_set(cli, corpus):
    Path("near").write_text("\n".join(map(" ".join, NEW)), "utf-8")
    Path("far").write_text(" ".join(word[::-1] for word in sorted(KNOWN)), "utf-8")
    flags = [
        "--text",
        "near",
        "--text",
        "far",
        "--vocabulary",
        "training",
        "--units",
        "letters",
        "--jobs",
        "1",
    ]
    done = cli("train", corpus, "-o", "out", *flags, *(f"--set={k}={v}" for k, v in QUICK.items()))
    assert "near has a weight of 0.9" in done.out and "far has a weight of 0.01" in done.out
    assert not has_pieces((system := System.load("out")).language_model)
    assert new_words_found(system, corpus) == 3


def test_a_closed_vocabulary_is_reported_beside_the_users_figure(corpus, tmp_path):
    settings = QUICK | {"lm": "bigram", "inventory.method": "spelling"}
    htkpy.run_recipe(
        "swu-recognition",
        corpus=corpus,
        out=tmp_path,
        only="learned",
        settings=settings,
        quiet=True,
    )
    (closed,) = json.loads((tmp_path / "results.json").read_text())["experiments"]
    blind = closed["blind"]
    assert closed["oov_rate"] == 0 and blind["oov_rate"] > 30
    assert 0 < blind["character_error_rate"] < 100 - blind["accuracy"] > 100 - closed["accuracy"]
    assert "With nothing known of the test set" in (tmp_path / "report.html").read_text("utf-8")


def test_pieces_need_units_that_are_letters(cli, tiny_corpus, trained):
    done = cli("train", tiny_corpus, "-o", "out", "--vocabulary", "open", "--units", "phones")
    assert done.status == 1 and "its units must be letters" in done.err
    english = htkpy.data.Dictionary(
        [("though", trained[0].lexicon[min(KNOWN, key=len)][0]._replace(phones=("ب",)))]
    )
    system = System(
        trained[0].acoustic_model, english, NGramStore.of(train_on_pieces([["though"]]))
    )
    with pytest.raises(HtkpyError, match="whose units are letters"):
        system.recognition()


def test_prose_is_written_as_the_known_words_are(tmp_path):
    (path := tmp_path / "text").write_text("“The cat,” she said. Cats sit!\nكَتَبَ", "utf-8")
    found = read_prose(path, ["the", "cat", "sid", "كتاب"])
    assert found == [("the", "cat", "she", "said"), ("cats", "sit"), ("كتب",)]
    with pytest.raises(HtkpyError, match="no text in the alphabet"):
        read_prose(path, ["мир"])
