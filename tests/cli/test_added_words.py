"""`--dictionary` means the same in `align` and `transcribe`."""

from pathlib import Path

import pytest

import htkpy
from tests.align.tones import speak, write_system


@pytest.fixture
def tones(cli, tmp_path_factory):
    htkpy.write("a.wav", speak(["bad", 0.2, "tabs", 0.2, "dapo"]).audio)
    Path("new.dict").write_text("zebra t a1 b s\n")
    Path("mended.dict").write_text("TEN d a p o\n")
    return write_system(tmp_path_factory.mktemp("tones"))


def test_words_are_added_and_corrected_in_both_commands(cli, tones):
    given = "--dictionary", "new.dict", "--dictionary", "mended.dict"
    Path("words").write_text("bad zebra ten\n")
    assert cli("lm", "train", "words", "words.arpa").status == 0
    assert cli("transcribe", tones, "a.wav", *given, "--lm", "words.arpa").out == (
        "a bad zebra ten\n"
    )
    assert "zebra" in cli("transcribe", tones, "a.wav", *given).out
    assert cli("align", tones, "a.wav", *given, "--text=bad zebra ten", "-oa.TextGrid").status == 0
    phones = [name for name in htkpy.read("a.TextGrid")["phones"].names if name != "sil"]
    assert "".join(phones) == "badta1bsdapo"


def test_a_corrected_word_loses_its_old_pronunciation(tones):
    system = htkpy.System.load(tones).with_dictionary(htkpy.formats.read_dictionary("mended.dict"))
    assert [said.phones for said in system.lexicon["ten"]] == [("d", "a", "p", "o")]


def test_a_lexicon_takes_the_place_of_the_system_s(cli, tones):
    Path("only.dict").write_text("one b a d\ntwo t a b s\nthree d a p o\n")
    assert cli("transcribe", tones, "a.wav", "--lexicon", "only.dict").out == "a one two three\n"
    (tones / "dict").unlink()
    assert cli("transcribe", tones, "a.wav", "--dictionary", "only.dict").out == "a one two three\n"
