import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.corpus import read_corpus
from htkpy.formats import read_audio
from htkpy.recipes.opening import open_run
from htkpy.recipes.results import Result, align_all, unanswered_note
from htkpy.recipes.tidying import use_tidied
from tests.corpus.test_layouts import SECOND, write
from tests.formats.samples import wav

CLIPS = ("ann/1", "ann/2", "bob/3", "cy/4")
"""The last is the test set."""
TICK = wav(np.arange(100))


def tidied(tmp_path, changes):
    files = {f"{c}.wav": SECOND for c in CLIPS} | {f"{c}.txt": "YES" for c in CLIPS}
    with open_run(tmp_path / "out", jobs=1, quiet=True) as run:
        use_tidied(run, read_corpus(write(tmp_path / "corpus", files | changes)))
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


def test_short_training_clips_are_left_out(tmp_path):
    corpus, warnings = tidied(tmp_path, {"ann/1.wav": TICK, "bob/3.wav": wav([])})
    assert [u.id for u in corpus.train] == ["2"]
    assert "left out 2 clips" in warnings


@pytest.mark.parametrize(("clips", "message"), [(CLIPS[3:], "1 test clip"), (CLIPS[:3], "3 clips")])
def test_short_clips_that_cannot_be_spared_are_named(tmp_path, clips, message):
    with pytest.raises(HtkpyError, match=f"{message} of under 50 ms.*{clips[0]}.wav"):
        tidied(tmp_path, {f"{clip}.wav": TICK for clip in clips})


def test_an_empty_test_transcript_is_pointed_out(tmp_path):
    assert "1 test transcript with no words" in tidied(tmp_path, {"cy/4.txt": ""})[1]


def test_prose_loses_its_punctuation_unless_a_dictionary_spells_the_words(tmp_path):
    prose = {"ann/1.txt": "“YES, DON'T!” … نعم؟ {l$ms"}
    corpus, warnings = tidied(tmp_path, prose)
    assert corpus.train[0].words == ("YES", "DON'T", "نعم", "{l$ms")
    assert "punctuation off 4 words" in warnings
    corpus, _ = tidied(tmp_path, {"ann/1.txt": "MR.", "lexicon.dic": "MR. m\nYES y\n"})
    assert corpus.train[0].words == ("MR.",)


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
