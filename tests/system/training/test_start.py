"""Training that starts from another system's alignments, and cuts long recordings by them."""

from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.system.training import start
from htkpy.train.shards import Transcripts, _as_given
from tests.align.tones import some_words, speak, write_system

CYRILLIC = str.maketrans("abdegiklmnopst", "абдегиклмнопст")


def test_a_long_recording_in_another_script_is_cut_and_trained_on(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(start, "ENGLISH", str(write_system(tmp_path)))
    speech = speak([word for n in range(30) for word in (*some_words(6, n), 0.3)])
    Path("in").mkdir()
    htkpy.write("in/a.wav", speech.audio)
    words = speech.text.translate(CYRILLIC).split()
    Path("in/a.txt").write_text(" ".join([*words[:90], *["шум"] * 40, *words[90:]]), "utf-8")
    done = cli("train", "in", "-o", "system", "--jobs", "1")
    assert done.status == 0 and "Cut 1 long recording" in done.err and "40 words" in done.err
    found = htkpy.System.load("system").align(speech.audio, words)["words"].intervals
    starts = [word.start / 1e7 for word in found]
    assert starts == pytest.approx([start for _, start, _ in speech.words], abs=0.05)


def test_a_given_start_fills_the_gaps_and_gives_each_state_a_frame():
    transcripts = Transcripts(Dictionary([("ab", Pronunciation(("a", "b")))]), "sil", True)
    given = [("a", 6, 7), ("b", 8, 15)]
    phones, bounds = _as_given(24, given, transcripts, np.array([3, 3, 3]))
    assert np.diff((bounds + 1e-6).astype(int)).tolist() == [2, 2, 2, 1, 1, 1, 1, 2, 3, 3, 3, 3]
    assert phones.tolist() == [0, 1, 2, 0]
