import shutil
import sys
import time
import unicodedata

import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.corpus import read_corpus
from htkpy.corpus.demo import _VOICES, headlines
from htkpy.corpus.synthesis import Reading, Voice, _in_a_room, synthesise
from htkpy.data import Audio
from htkpy.formats import read_audio, read_segments


def test_phones_have_long_vowels_and_keep_the_vowel_of_a_shadda():
    words = unicodedata.normalize("NFC", "قَدَّمَ وَزِيرُ يَوْمَ").split()
    (speech,) = synthesise([words], Voice("m1"))
    spelt = [" ".join(name for name, _ in word) for word in speech.phones]
    assert spelt == ["Q AE D AE M AE", "W AE Z IY R UH", "Y AW M AE"]


def test_the_same_call_gives_the_same_samples():
    (first,) = synthesise(headlines(1), Voice("f2"))
    time.sleep(1)  # eSpeak seeds its breath noise from the clock's seconds
    (second,) = synthesise(headlines(1), Voice("f2"))
    np.testing.assert_array_equal(first.audio.samples, second.audio.samples)


def test_an_unknown_voice_is_an_error():
    with pytest.raises(HtkpyError, match="no voice variant is called 'nobody'"):
        list(synthesise(headlines(1), Voice("nobody")))


def test_alignments_tile_the_audio_and_silence_is_quiet(tiny_corpus):
    corpus = read_corpus(tiny_corpus)
    assert corpus.synthetic
    for utterance in corpus.utterances:
        words, phones = map(read_segments, (utterance.word_segments, utterance.phone_segments))
        assert [word.name for word in words] == ["<s>", *utterance.words, "</s>"]
        assert [p.first for p in phones] == [0, *(p.last + 1 for p in phones[:-1])]
        assert {word.first for word in words} <= {phone.first for phone in phones}
        samples = read_audio(utterance.audio).samples
        assert phones[-1].last + 1 == (len(samples) - 400) // 160 + 1
        assert samples[: 160 * words[1].first].std() < samples.std() / 10


def test_a_room_echoes_after_the_speech_and_not_before():
    click = Audio(np.r_[1000.0, np.zeros(159)].astype(np.float32), 16_000)
    dry, wet = (
        _in_a_room(click, 0.1, 0.5, Reading("", Voice("m1"), [], 200, seconds), rng).samples
        for seconds, rng in zip((0, 0.3), np.random.default_rng(0).spawn(2), strict=True)
    )
    before, early, late = slice(1500), slice(1700, 2100), slice(4100, 4500)
    assert max(dry[early].std(), wet[before].std()) < 1e-3
    assert 20 * np.log10(wet[early].std() / wet[late].std()) == pytest.approx(30, abs=2)


def test_demo_voices_and_sentences_are_never_repeated():
    variants = [voice.variant for voices in _VOICES.values() for voice in voices]
    assert len(set(variants)) == len(variants)
    assert len(set(headlines(400))) == 400


def test_the_demo_keeps_out_of_a_folder_in_use(cli, tmp_path):
    (tmp_path / "notes.txt").touch()
    assert "is not empty" in cli("corpus", "demo", tmp_path).err


def test_it_speaks_from_a_long_path(tmp_path, monkeypatch):
    folder = tmp_path / ("long" * 50)
    shutil.copytree(*pytest.importorskip("espeakng_loader").__path__, folder / "espeakng_loader")
    monkeypatch.setenv("PYTHONPATH", str(folder))
    (speech,) = synthesise(headlines(1), Voice("m1"))
    assert speech.audio.seconds > 1


def test_without_espeak_the_error_gives_a_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    with pytest.raises(HtkpyError, match=r"needs the package espeakng-loader.*--corpus"):
        list(synthesise(headlines(1), Voice("m1")))
