import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from htkpy import run_recipe
from htkpy.corpus import read_corpus
from htkpy.data import Audio, WordAnalysis
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.formats import read_word_templates, write_audio
from htkpy.recipes.dtw_words.matching import last_takes


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dtw")
    run_recipe("dtw-words", out=folder, quiet=True)
    return folder


def hypotheses(path):
    return {
        name: tuple(map(canonical, words))
        for name, *words in map(str.split, path.read_text().splitlines())
    }


def test_the_demo_recognises_each_speakers_last_takes(out):
    tests = last_takes(read_corpus(out / "demo"))
    assert len(tests) == 30
    for found in json.loads((out / "results.json").read_text())["experiments"]:
        heard = hypotheses(out / found["name"] / "hyp.txt")
        assert (found["H"], found["N"]) == (sum(heard[u.id] == u.words for u in tests), 30)
        assert found["accuracy"] > 80
        assert found["stored_bytes"] < found["raw_bytes"] / 3
    page = (out / "report.html").read_text()
    assert "measured on another corpus" in page
    assert "data:image/svg+xml" in page


def test_a_tested_take_is_not_enrolled_and_a_silent_one_is_an_error(out, tmp_path):
    tests = last_takes(read_corpus(shutil.copytree(out / "demo", tmp_path / "corpus")))
    write_audio(tests[0].audio, Audio(np.zeros(8000), 16000))
    results = run_recipe(
        "dtw-words", corpus=tmp_path / "corpus", out=tmp_path / "out", only=["slope-1"], quiet=True
    )
    assert results["experiments"][0]["D"] == 1
    for path in (tmp_path / "out/templates").glob("[!.]*"):
        assert path.read_bytes() == (out / "templates" / path.name).read_bytes()


def test_sentences_are_refused(tiny_corpus, tmp_path):
    with pytest.raises(HtkpyError, match=r"transcription:1: has \d+ words"):
        run_recipe("dtw-words", corpus=tiny_corpus, out=tmp_path, quiet=True)


@pytest.mark.parametrize(("name", "flags"), [("{}_{}.wav", []), ("{}/{}.wav", ["--word-folders"])])
def test_a_user_enrolls_and_matches_their_own_recordings(out, cli, name, flags):
    corpus = read_corpus(out / "demo")
    tests = [u for u in last_takes(corpus) if u.speaker == "synthetic-m7"]
    for number, u in enumerate(
        u for u in corpus.test if u.speaker == "synthetic-m7" and u not in tests
    ):
        (path := Path("my takes", name.format(u.words[0], number))).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copy(u.audio, path)
    assert "20 takes of 10 words" in cli("dtw", "enroll", "my takes", *flags).out
    lines = cli("dtw", "match", "templates.json", *(u.audio for u in tests), "--best", 2).out
    rows = [line.split("\t") for line in lines.splitlines()]
    assert [(canonical(row[1]),) for row in rows] == [u.words for u in tests]
    assert all(float(row[2]) < float(row[4]) for row in rows)


def test_a_bad_recording_is_named_and_nothing_is_written(cli):
    write_audio("yes.wav", Audio(np.zeros(8000), 16000))
    done = cli("dtw", "enroll", "yes.wav")
    assert (done.status, done.err) == (1, "htkpy: error: yes.wav: the recording is silent\n")
    assert not Path("templates.json").exists()


def test_the_recipe_analyses_as_the_command_does(out):
    stored = read_word_templates(out / "templates/speaker-1.json")
    assert stored.analysis == WordAnalysis.recommended()
