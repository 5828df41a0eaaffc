"""`htkpy align --plain`."""

from dataclasses import replace
from pathlib import Path

import pytest

import htkpy
from htkpy import System
from htkpy.align import align_files
from htkpy.align.plain import _token_edges
from htkpy.corpus.prose import Token
from htkpy.data import Audio
from htkpy.lexicon.silence import SilencePolicy
from tests.align.tones import some_words, speak
from tests.support import viterbi


def times(intervals):
    return [interval[:3] for interval in intervals]


def test_boundaries_are_those_of_one_viterbi_pass(cli, tones, system):
    """It is long enough to be adapted to, and to be coded in blocks, but for `--plain`."""
    speech = speak([*some_words(80, 1), 0.4, *some_words(80, 2)])
    htkpy.write("a.wav", Audio(1.6 * speech.audio.samples, speech.audio.rate))
    Path("a.txt").write_text(speech.text)
    assert cli("align", tones, "a.wav", "--plain", "-o", "a.TextGrid").status == 0
    expected = viterbi(system, "a.wav", speech.text.split())
    written = [word for word in htkpy.read("a.TextGrid")["words"].intervals if word.name]
    assert times(written) == times(expected["words"].intervals)
    found = align_files(system, "a.wav", plain=True).recordings[0].tiers(states=True, pauses=True)
    for level in ("phones", "states"):
        assert times(found[level].intervals) == times(expected[level].intervals)


def test_prose_stretches_and_own_words(cli, tones, system):
    speech = speak([1.0, "bad", "kom", "sit", "dog", "gel"])
    htkpy.write("a.wav", speech.audio)
    Path("a.srt").write_text(
        "1\n00:00:01,000 --> 00:00:09,000\n2 [hm] Kom-sit, dog… bin!\n", "utf-8"
    )
    Path("own.dict").write_text("bin g e l\n")
    (found,) = align_files(system, "a.wav", words=htkpy.read("own.dict"), plain=True).recordings
    assert [word.name for word in found.words] == ["2", "Kom", "sit", "dog", "bin"]
    ends = [end for _, _, end in speech.words]
    assert [word.end / 1e7 for word in found.words] == pytest.approx(ends, abs=0.03)
    assert found.confidence > 0.6 and not found.doubtful


def test_wrong_text_is_placed_and_doubted_or_else_skipped(cli, system):
    htkpy.write("a.wav", speak(["bad", "kom", "sit", "gel"]).audio)
    (found,) = align_files(system, "a.wav", text="sin gap bot kid", plain=True).recordings
    assert len(found.words) == 4 and found.doubtful
    found = align_files(system, "a.wav", text="bad " * 99, plain=True)
    assert not found.recordings and "a.wav" in found.skipped[Path("a.wav")]


def test_readings_of_different_lengths_are_told_apart():
    text = [Token("1", (("a",), ("a", "b"))), Token("2", (("b", "b"), ("c",)))]
    assert _token_edges(text, ["a", "b", "b"]) == [0, 1, 3]
    assert _token_edges(text, ["a", "b", "c"]) == [0, 2, 3]


def test_english_pauses_as_seldom_as_pocketsphinx(shared):
    pytest.importorskip("pocketsphinx")
    english, folder = System.load("english"), shared / "corpora/timit-sample/speech/falk0"
    seldom, moved = replace(english, silence=SilencePolicy("SIL", 0.005**6.5)), 0
    for one in align_files(english, sorted(folder.glob("*.flac"))[:3], plain=True).recordings:
        ours, words = [word[1:3] for word in one.words], [word.name.lower() for word in one.words]
        same, usual = (viterbi(s, one.path, words)["words"].intervals for s in (seldom, english))
        assert ours == [word[1:3] for word in same]
        moved += ours != [word[1:3] for word in usual]
    assert moved
