import re
import shutil
from pathlib import Path

from htkpy import run_recipe
from htkpy.corpus import read_corpus
from htkpy.formats import read_dictionary, read_word_list


def test_learned_units_need_no_dictionary_and_stand_beside_phones(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    (corpus / "etc/tiny.dic").unlink()
    shutil.rmtree(corpus / "wdseg")
    settings = {
        "inventory.method": "words",
        "inventory.sizes": [50],
        "adapted.decoding.penalties": [-50],
    }
    results = run_recipe(
        "swu-recognition",
        corpus=corpus,
        out=tmp_path / "out",
        only=["learned", "phones"],
        settings=settings,
        quiet=True,
    )
    learned, phones = results["experiments"]
    assert min(learned["accuracy"], phones["accuracy"]) > 80
    assert sum(words for _, words in learned["correct_by_frequency"].values()) == learned["N"]
    page = (tmp_path / "out/report.html").read_text()
    assert "Paired bootstrap" in page
    assert (
        int(re.search(r"How units line up with the phones.*? (\d+)% of the frames", page)[1]) > 50
    )


def test_units_are_learned_from_recordings_and_spell_new_words(cli, tiny_corpus):
    utterances = read_corpus(tiny_corpus).utterances
    Path("speech").mkdir()
    for utterance in utterances:
        shutil.copy(utterance.audio, "speech")
        Path(f"speech/{utterance.id}.txt").write_text(" ".join(utterance.words))
    done = cli("units", "learn", "speech", "--out", "out", "--set", "inventory.sizes=50")
    assert done.status == 0, done.err
    assert (
        " ".join(utterances[0].words[:2])
        in cli("transcribe", "out/system", utterances[0].audio).out
    )
    Path("words").write_text("كَتَبَ\n")
    assert cli("units", "pronounce", "out/system", "words", "new.dict").status == 0
    ((_, spelt),) = read_dictionary("new.dict").entries()
    assert len(spelt.phones) >= 3
    assert set(spelt.phones) <= set(read_word_list("out/system/units/units"))


def test_rare_words_take_their_units_from_letters_and_the_better_kind_is_kept(cli, tiny_corpus):
    settings = {"adapted.decoding.penalties": [-50, -60], "inventory.min_examples": 50}
    corpus = shutil.copytree(tiny_corpus, "corpus")
    for suffix in ("fileids", "transcription"):
        lines = Path(f"corpus/etc/tiny_train.{suffix}").read_text("utf-8").splitlines(True)
        Path(f"corpus/etc/tiny_train.{suffix}").write_text("".join(lines[:15]), "utf-8")
        Path(f"corpus/etc/tiny_dev.{suffix}").write_text("".join(lines[15:]), "utf-8")
    # With the most states for every letter, words no longer fit in their time.
    for frames, chosen in ((3.0, "Timed letters"), (0.1, "Letters")):
        changes = settings | {"inventory.frames_per_state": frames}
        results = run_recipe(
            "swu-recognition",
            corpus=corpus,
            out="out",
            only="learned",
            settings=changes,
            quiet=True,
        )
        assert results["experiments"][0]["accuracy"] > 80
        assert f">{chosen} (chosen)" in Path("out/report.html").read_text("utf-8")
        Path("words").write_text("كَتَبَ\n", "utf-8")
        assert cli("units", "pronounce", "out/learned", "words", "new.dict").status == 0
        assert len(read_dictionary("new.dict")["كَتَبَ"][0].phones) == 6
