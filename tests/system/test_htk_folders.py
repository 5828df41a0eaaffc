"""`htkpy align` and `htkpy transcribe`, with models of three pure tones."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy import HtkpyError, System
from htkpy.data import Audio, ParameterKind
from htkpy.features import resample
from htkpy.features.extraction import extract_features
from htkpy.features.settings import FrontEnd
from tests.align import tones as tone_language
from tests.support import QUICK_THESIS, viterbi, with_front_end

PITCH = {"sil": 0, "lo": 400, "hi": 2500}
SAID = ["sil", "lo", "hi", "sil", "hi", "lo", "sil"]
"""UP, a pause and DOWN, with 0.2 s for each phone."""


def sound(phones, rate=16000):
    time = np.arange(rate // 5) / rate
    tones = np.concatenate([8000 * np.sin(2 * np.pi * PITCH[phone] * time) for phone in phones])
    return Audio((tones + np.random.default_rng(0).normal(0, 30, len(tones))).astype("f4"), rate)


@pytest.fixture
def tones(tmp_path):
    """A folder of HTK's files, and a recording beside it."""
    (folder := tmp_path / "tones").mkdir()
    front_end = FrontEnd(ParameterKind.parse("FBANK"), period=100_000, window=100_000, channels=4)
    models = ["~o <VECSIZE> 4 <FBANK>"]
    for phone in PITCH:
        mean = " ".join(map(str, extract_features(sound([phone]), front_end).frames.mean(axis=0)))
        state = f"<STATE> 2 <MEAN> 4 {mean} <VARIANCE> 4 0.3 0.3 0.3 0.3"
        steps = "<TRANSP> 3 0 1 0 0 0.9 0.1 0 0 0"
        models.append(f'~h "{phone}" <BEGINHMM> <NUMSTATES> 3 {state} {steps} <ENDHMM>')
    (folder / "hmmdefs").write_text("\n".join(models))
    (folder / "config").write_text("TARGETRATE = 100000\nWINDOWSIZE = 100000\nNUMCHANS = 4\n")
    (folder / "dict").write_text("UP [up] lo hi\nDOWN [down] hi lo\n")
    htkpy.write(tmp_path / "a.wav", sound(SAID))
    return folder


def spans(tier):
    return [(name, start / 1e7, end / 1e7) for name, start, end, _ in tier.intervals]


WORDS = [("UP", 0.2, 0.6), ("DOWN", 0.8, 1.2)]


def test_alignment_finds_words_phones_and_pauses(tones):
    tiers = System.load(tones).align(sound(SAID), ["UP", "DOWN"])
    assert spans(tiers["words"]) == WORDS
    assert (tiers["phones"].names, tiers.end) == ([p for p in SAID if p != "sil"], 14_000_000)


def test_silence_is_optional(tones):
    assert System.load(tones).align(sound(["lo", "hi"]), ["UP"])["phones"].names == ["lo", "hi"]


def test_a_system_guesses_a_new_word_aloud(tones, caplog):
    (tones / "dict").write_text("LH lo hi\nHL hi lo\nL lo\nH hi\n")
    system, speech = System.load(tones), sound(["lo", "hi", "lo"])
    assert system.with_words(["HLH"]).lexicon["HLH"][0].phones == ("hi", "lo", "hi")
    assert not caplog.messages
    assert system.align(speech, ["LHL"])["phones"].names == ["lo", "hi", "lo"]
    assert caplog.messages == ["'LHL' is not in the dictionary, so it is guessed as 'lo hi lo'"]
    with pytest.raises(HtkpyError, match="cannot pronounce LX"):
        system.align(speech, ["LX"])


def test_prose_is_matched_to_the_dictionary(cli, tones):
    Path("a.txt").write_text("“Up, … down!”", "utf-8")
    assert cli("align", tones, "a.wav").out == "a\t0.20\t0.60\tUP\na\t0.80\t1.20\tDOWN\n"


def test_each_kind_of_output(cli, tones):
    Path("text").write_text("a UP DOWN\n")
    for out in ("grids", "a.mlf", "a.ctm", "a.phseg", "a.wdseg", "a.stseg"):
        assert cli("align", tones, "a.wav", "--transcripts", "text", "-o", out)[::2] == (0, "")
    assert spans(htkpy.read("grids/a.TextGrid")["words"]) == WORDS
    assert htkpy.read("a.mlf")["*/a.lab"].level(1).names == [
        "<sil>",
        "UP",
        "<sil>",
        "DOWN",
        "<sil>",
    ]
    assert [word[2:5] for word in htkpy.read("a.ctm")] == [
        (2_000_000, 6_000_000, "UP"),
        (8_000_000, 12_000_000, "DOWN"),
    ]
    assert [(s.first, s.last, s.name) for s in htkpy.read("a.wdseg")] == [
        (20, 59, "UP"),
        (80, 119, "DOWN"),
    ]
    assert [segment.name for segment in htkpy.read("a.phseg")] == SAID
    assert [frame.phone for frame in htkpy.read("a.stseg").frames[::20]] == SAID


def test_a_written_system_can_move_and_resamples_audio(cli, tones, tmp_path):
    system = System.load(tones)
    with_front_end(system, sample_rate=16000).save("saved")
    shutil.rmtree(tones)
    Path("moved").mkdir()
    shutil.move("saved", "moved/experiment")
    htkpy.write("b.flac", sound(SAID[3:], rate=44100))
    assert cli("transcribe", "moved/experiment", "a.wav", "b.flac").out == "a up down\nb down\n"
    shutil.copytree("moved/experiment", "run/one")
    assert "Name one experiment, such as run/one" in cli("transcribe", "run", "a.wav").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--text", "xyz"], "no pronunciation for XYZ"),
        ([], "a.wav: has no transcript"),
        (["--text", "UP", "--config", "empty"], "no TARGETRATE"),
        (["--text", "UP", "--config", "plain"], "but the models take 4"),
        (["--text", "UP", "--dictionary", "other"], "no model for phone 'mid'"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(cli, tones, arguments, cause):
    Path("plain").write_text("TARGETRATE = 100000\n")
    Path("empty").touch(), Path("other").write_text("UP lo mid\n")
    done = cli("align", tones, "a.wav", "-o", "out", *arguments)
    assert done.status == 1 and cause in done.err and not Path("out").exists()


def test_a_recording_that_does_not_fit_is_skipped(cli, tones):
    htkpy.write("b.wav", sound(["lo"]).cut(0, 820))
    htkpy.write("c.wav", sound(["lo"]).cut(0, 10))
    done = cli("align", tones, ".", "--text", "UP DOWN " * 3, "-o", "out")
    assert "skipped c.wav: it lasts under 50 ms" in done.err
    assert "skipped b.wav" in done.err
    assert [p.name for p in Path("out").glob("*.TextGrid")] == ["a.TextGrid"]


def test_a_transcript_is_never_replaced_by_its_alignment(cli, tones):
    Path("a.lab").write_text("UP DOWN")
    assert "would replace it" in cli("align", tones, ".", "-o", ".", "--to", "lab").err
    assert Path("a.lab").read_text() == "UP DOWN"


def test_corpus_check_takes_a_system(cli, tones):
    Path("a.txt").write_text("UP " * 70)
    assert "its words need 140" in cli("corpus", "check", ".", "--system", tones).out


def test_a_recipe_s_system_gives_the_recipe_s_words(cli, tiny_corpus):
    htkpy.run_recipe("swu-recognition", corpus=tiny_corpus, out="run", **QUICK_THESIS)
    audio = [utterance.audio for utterance in htkpy.corpus.read_corpus(tiny_corpus).test]
    assert cli("transcribe", "run/thesis-30", *audio, "-o", "hyp.txt").status == 0
    assert htkpy.read("hyp.txt") == htkpy.read("run/thesis-30/hyp.txt")


def test_voxforge_s_model_aligns_its_sample(shared):
    folder = shared / "wild/model/voxforge"
    words = htkpy.read(shared / "wild/golden/voxforge-steps/words.mlf")["*/sample1.lab"].names
    system = System.load(folder)
    ours, theirs = (viterbi(system, folder / f"sample1.{x}", words) for x in ("wav", "mfc"))
    assert system.align(folder / "sample1.wav", words)["words"].names == words
    assert spans(ours["phones"]) == spans(theirs["phones"])


def test_boundaries_are_hvite_s(htk, shared, tmp_path):
    folder = shared / "wild/model/voxforge"
    words = htkpy.read(shared / "wild/golden/voxforge-steps/words.mlf")["*/sample1.lab"].names
    (grammar := tmp_path / "gram").write_text(f"( {' [SENT-END] '.join(['', *words, ''])} )")
    htk("HParse", grammar, network := tmp_path / "net")
    models = "-H", folder / "macros", "-H", folder / "hmmdefs", folder / "dict", folder / "tiedlist"
    options = "-m", "-C", folder / "config", "-w", network, "-l", tmp_path
    htk("HVite", *options, *models, folder / "sample1.mfc")
    theirs = [(a, b) for _, a, b, *_ in htkpy.read(tmp_path / "sample1.rec").labels if a < b]
    text, system = " ".join(words), System.load(folder)
    (plain,) = htkpy.align.align_files(
        system, folder / "sample1.wav", text=text, plain=True
    ).recordings
    assert [(phone.start, phone.end) for phone in plain.tiers()["phones"].intervals] == theirs


def test_the_models_sample_rate_is_told_from_how_they_fit(tmp_path, caplog):
    folder, speech = tone_language.write_system(tmp_path), tone_language.speak(["bad", "kom"] * 8)
    (folder / "config").write_text((folder / "config").read_text().replace("SOURCERATE", "#"))
    expected = System.load(folder).transcribe(speech.audio)["words"].names
    assert " ".join(expected).replace("two", "bad").replace("ten", "kom") == speech.text
    assert not caplog.messages
    assert System.load(folder).transcribe(resample(speech.audio, 44100))["words"].names == expected
    assert "be for 16000 Hz, and the audio is at 44100" in caplog.text
    with pytest.raises(HtkpyError, match="need a higher sample rate than its 8000 Hz"):
        System.load(folder).transcribe(resample(tone_language.speak(["bad"] * 9).audio, 8000))
