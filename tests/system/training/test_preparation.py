import numpy as np
import pytest
import soundfile

from htkpy import HtkpyError
from htkpy.corpus import Corpus, Utterance, read_corpus
from htkpy.formats import read_audio
from htkpy.recipes.outputs import unanswered_note
from htkpy.recipes.recipe import Result, align_all
from htkpy.system.training.preparation import prepare_corpus, read_usable
from htkpy.system.training.stages import open_run
from tests.corpus.test_layouts import SECOND, write
from tests.formats.samples import wav

CLIPS = ("ann/1", "ann/2", "bob/3", "cy/4")
"""The last is the test set."""
TICK = wav(np.arange(100))


def tidied(tmp_path, changes):
    files = {f"{c}.wav": SECOND for c in CLIPS} | {f"{c}.txt": "YES" for c in CLIPS}
    with open_run(tmp_path / "out", jobs=1, quiet=True) as run:
        prepare_corpus(run, *read_usable(write(tmp_path / "corpus", files | changes)))
    return run.corpus, " ".join(run.warnings.get("corpus", []))


def test_a_tidy_corpus_is_left_alone(tmp_path):
    assert tidied(tmp_path, {}) == (read_corpus(tmp_path / "corpus"), "")


def test_odd_rates_become_the_commonest(tmp_path):
    ramp = np.arange(8000) % 100
    odd = {"ann/1.wav": wav(ramp, 8000), "cy/4.wav": wav(np.tile(ramp, 6), 48000)}
    corpus, warnings = tidied(tmp_path, odd)
    sounds = [read_audio(u.audio) for u in corpus.utterances]
    assert [(audio.rate, len(audio)) for audio in sounds] == [(16000, 16000)] * 4
    assert "resampled 2 recordings" in warnings and "1.wav (8000 Hz)" in warnings


MANY = {f"ann/{n}.{x}": c for n in range(10, 50) for x, c in (("wav", SECOND), ("txt", "YES"))}


@pytest.mark.parametrize(
    ("content", "cause"),
    [(TICK, "under 50 ms"), (wav(np.zeros(16000)), "no sound"), (b"RIFFwhat", "audio")],
    ids=["short", "silent", "damaged"],
)
def test_a_bad_recording_is_set_aside_with_its_cause(tmp_path, content, cause):
    corpus, warnings = tidied(
        tmp_path, MANY | {"ann/1.wav": content, "cy/5.wav": content, "cy/5.txt": "NO"}
    )
    assert "1" not in [u.id for u in corpus.train]
    assert ([u.id for u in corpus.test], [u.id for u in corpus.lost]) == (["4"], ["5"])
    _, first, second = (tmp_path / "out/set-aside.csv").read_text().splitlines()
    assert first.startswith("1,train,") and second.startswith("5,test,") and cause in first
    assert "set aside 2 recordings" in warnings


def test_a_recording_with_no_transcript_is_set_aside(tmp_path):
    assert "6.txt" in tidied(tmp_path, {"ann/6.wav": SECOND})[1]


def test_over_a_tenth_of_bad_recordings_stops_the_run(tmp_path):
    with pytest.raises(HtkpyError, match=r"5 of 44 recordings cannot be used.*10.wav: under 50 ms"):
        tidied(tmp_path, MANY | {f"ann/{n}.wav": TICK for n in range(10, 15)})


def test_a_run_needs_something_to_test(tmp_path):
    with pytest.raises(HtkpyError, match="no recording of the test set"):
        tidied(tmp_path, {"cy/4.wav": TICK})


def test_missing_words_are_guessed_and_a_corrected_list_is_kept(tmp_path):
    words = {"lexicon.dic": "YES y eh s\nSET s eh t\n", "ann/1.txt": "yes YET", "ann/2.txt": "Q"}
    corpus, warnings = tidied(tmp_path, words)
    assert corpus.dictionary["YET"][0].phones == ("y", "eh", "t")
    assert corpus.train[0].words == ("YES", "YET")
    assert "guessed the pronunciations of 1 word" in warnings and "'Q' is not in" in warnings
    guesses = tmp_path / "out/guessed.dic"
    assert guesses.read_text().split() == ["YET", "y", "eh", "t"]
    guesses.write_text("YET y t\n")
    assert "guessed-2.dic" in tidied(tmp_path, words)[1]
    assert guesses.read_text() == "YET y t\n"


def test_an_unreadable_dictionary_is_an_error(tmp_path):
    with pytest.raises(HtkpyError, match=r"lexicon\.dic"):
        tidied(tmp_path, {"lexicon.dic": b"\0\1\2"})


def test_an_empty_test_transcript_is_pointed_out(tmp_path):
    assert (
        "1 test transcript with no words"
        in tidied(tmp_path, {"cy/5.txt": "", "cy/5.wav": SECOND})[1]
    )


def test_prose_loses_its_punctuation_unless_a_dictionary_spells_the_words(tmp_path):
    prose = {"ann/1.txt": "“YES, DON'T!” … نعم؟ {l$ms"}
    corpus, _ = tidied(tmp_path, prose)
    assert corpus.train[0].words == ("YES", "DON'T", "نعم", "{l$ms")
    corpus, _ = tidied(tmp_path, {"ann/1.txt": "MR.", "lexicon.dic": "MR. m\nYES y\n"})
    assert corpus.train[0].words == ("MR.",)


def test_one_channel_of_a_recording_gets_a_file_of_its_own(tmp_path):
    soundfile.write(path := tmp_path / "two.wav", np.int16([[1, 5], [2, 7]] * 4000), 16000)
    said = Utterance("b", path, ("YES",), "ann", "", channel=1)
    with open_run(tmp_path / "out", jobs=1, quiet=True) as run:
        prepare_corpus(run, Corpus(tmp_path, "Kaldi", (said,), ()))
    assert read_audio(run.corpus.train[0].audio).samples[:2].tolist() == [5, 7]


def test_one_speaker_is_not_called_held_out_speakers(tmp_path):
    assert tidied(tmp_path, {"bob/3.wav": TICK})[0].held_out_source.startswith("one speaker")


def test_utterances_with_no_result_are_counted():
    said = {"a": ["YES"], "b": ["YES", "NO"], "c": []}
    whole, partial = (
        Result(name, "word", align_all(said, heard), 0)
        for name, heard in (("whole", said), ("partial", {"b": ["NO"]}))
    )
    assert unanswered_note([whole]) == ""
    assert "deleted: 1 of 3 in partial." in unanswered_note([whole, partial])
