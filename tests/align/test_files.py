"""Where words are placed, and what is doubted."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import htkpy
from htkpy.align import align_files, speaker
from htkpy.align.features import SegmentFeatures
from htkpy.align.passages import LocatedWord, Locator
from htkpy.align.search import Span
from htkpy.data import Audio
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.system import gaussians
from htkpy.train.adapt.fmllr import Fmllr
from tests.align.tones import some_words, speak
from tests.support import with_front_end, with_model


@pytest.fixture
def aligned(system, tmp_path):
    def align(audio, text, system=system):
        htkpy.write(tmp_path / "a.wav", audio)
        return align_files(system, tmp_path / "a.wav", text=text).recordings[0]

    return align


def errors(found, words):
    """In milliseconds, for each start and end."""
    assert [word.name for word in found.words] == [word for word, _, _ in words]
    times = [(word.start / 1e4, word.end / 1e4) for word in found.words]
    return np.abs(times - 1000 * np.array([word[1:] for word in words]))


def test_refining_brings_boundaries_well_inside_one_frame(aligned, monkeypatch):
    speech = speak([*some_words(6, 1), 0.4, *some_words(6, 2)])
    found = aligned(speech.audio, speech.text)
    refined = errors(found, speech.words).mean()
    assert refined < 2.5 and not found.doubtful and found.confidence > 0.75
    monkeypatch.setattr(SegmentFeatures, "short_cepstra", lambda *_: None)
    assert errors(aligned(speech.audio, speech.text), speech.words).mean() > 1.3 * refined


def test_gaps_of_both_kinds_cost_only_their_own_stretch(aligned):
    first, untold, second, third = (some_words(n, n) for n in (60, 70, 61, 62))
    speech, unspoken = speak([*first, 0.3, *untold, 0.3, *second, *third]), some_words(300, 9)
    found = aligned(speech.audio, " ".join([*first, *second, *unspoken, *third]))
    assert errors(found, speech.words[:60] + speech.words[130:]).max() < 25
    assert [doubt.kind for doubt in found.doubts] == ["untranscribed", "not found"]
    assert found.doubts[0].start / 1e7 == pytest.approx(speech.words[60][1], abs=0.3)
    assert found.missing == 300


def test_a_phrase_that_recurs_does_not_draw_the_path_ahead(aligned):
    before, phrase, between, after = (some_words(n, n) for n in (20, 6, 30, 21))
    speech = speak([*before, 0.2, *phrase, 0.2, *between, *phrase, *after])
    found = aligned(speech.audio, " ".join([*before, *between, *phrase, *after]))
    assert errors(found, speech.words[:20] + speech.words[26:]).max() < 25


def test_a_wrong_word_is_placed_with_low_confidence(aligned):
    speech = speak(["bad", "kom", "sit", "gel"])
    found = aligned(speech.audio, "bad kom gap gel")
    bad, kom, gap, gel = (word.score for word in found.words)
    assert gap < min(kom, 0.1) and min(bad, gel) > 0.5
    assert aligned(speech.audio, "sin gap bot kid").doubtful


def test_a_word_that_is_stretched_over_other_speech_is_doubted(aligned):
    """Its tones fit every frame, so only its length shows the fault."""
    words = ["bad", "kom", "sit", "g" + "e" * 30 + "l", "bad", "kom"]
    found = aligned(speak(words).audio, "bad kom sit gel bad kom")
    assert [word.score < 0.1 for word in found.words] == [word[0] == "g" for word in words]
    assert [doubt[::3] for doubt in found.doubts] == [("odd timing", "gel")]
    assert found.confidence > 0.75


def test_the_last_word_may_outrun_a_segment_that_was_cut_tightly(system, tmp_path):
    speech = speak(["bad", "kom", "sit", 0.5, "gel"])
    htkpy.write(tmp_path / "a.wav", speech.audio)
    (_, start, _), last = speech.words[2:]
    (tmp_path / "a.txt").write_text(
        f"A\tAnn\t0\t{start + 0.08}\tbad kom sit\nA\tAnn\t{last[1] - 0.05}\t{last[2] + 0.2}\tgel\n"
    )
    assert errors(align_files(system, tmp_path).recordings[0], speech.words).max() < 25


def test_a_filler_is_held(system, tmp_path):
    """A filler that is not in the speech still takes the time of several phones."""
    htkpy.write(tmp_path / "a.wav", speak(["bad", "kom", "sit"]).audio)
    words = Dictionary((word, Pronunciation(("m",))) for word in ("mm", "em"))
    lengths = []
    for text in ("bad kom mm sit", "bad kom em sit"):
        (found,) = align_files(system, tmp_path / "a.wav", text=text, words=words).recordings
        assert "".join(found.tiers()["phones"].names) == "badkommsit"
        lengths.append(found.words[2].end - found.words[2].start)
    assert lengths[0] > 1.5 * lengths[1]


def test_a_sentence_that_recurs_far_ahead_is_no_anchor():
    graph = SimpleNamespace(phone_counts=np.full(200, 3))
    run = [LocatedWord(n, 30 * n, 30 * n + 30, 50.0, n == 0) for n in range(10)]
    far = [w._replace(word=w.word + 150, start=w.start + 400, end=w.end + 400) for w in run]
    late = [w._replace(start=w.start + 4000, end=w.end + 4000) for w in far]
    anchors = partial(Locator(graph, None, None, None, 0.0)._anchors, span=Span(0, 6000, 0, 200))
    assert anchors(run + far) == run[2:-2] and anchors(run + late) == run[2:-2] + late[2:-2]


@pytest.mark.parametrize(("found", "placed"), [(70, 100), (30, 30)])
def test_a_long_foreign_text_that_is_mostly_found_is_placed_whole(
    aligned, monkeypatch, found, placed
):
    """The first search is made to lose its place after `found` words."""
    search = Locator._found
    monkeypatch.setattr(Locator, "_found", lambda *given: search(*given)[:found])
    monkeypatch.setattr(speaker, "Locator", lambda *given: Locator(*given[:-1], slack=2.0))
    speech = speak([word for n in range(10) for word in (*some_words(10, n), 3.0)] + [60.0])
    assert errors(aligned(speech.audio, speech.text), speech.words[:placed]).max() < 25


def test_noise_in_brackets_excuses_what_is_heard(aligned):
    speech = speak(["bad", "kom", *some_words(9, 3), "sit", "gel"])
    assert aligned(speech.audio, "bad kom sit gel").doubtful
    found = aligned(speech.audio, "Bad kom [long laugh] sit gel.")
    assert not found.doubtful and [word.name for word in found.words][::3] == ["Bad", "gel"]


@pytest.mark.parametrize("told", [True, False])
def test_times_do_not_drift_at_22050(aligned, system, told):
    """If the system has no rate, the audio is coded as it is, with a step of 220 samples."""
    if not told:
        config = htkpy.formats.htk.config.Config.of(SOURCERATE="0", LOFREQ="0", HIFREQ="8000")
        system = with_front_end(system, config=system.acoustic_model.front_end.config + config)
    speech = speak([*some_words(3, 1), 50, *some_words(3, 2)], rate=22050)
    assert errors(aligned(speech.audio, speech.text, system), speech.words).max() < 25


def test_adapting_fits_the_frames_to_the_models(aligned, system, monkeypatch):
    speech, scores, score = speak(some_words(50, 4)), [], speaker.band_scores

    def record(band, *rest):
        scores.append(score(band, *rest))
        return scores[-1]

    monkeypatch.setattr(speaker, "band_scores", record)
    louder = Audio(1.6 * speech.audio.samples, speech.audio.rate)
    fits = []
    for enough in (1000, 10**9):
        monkeypatch.setattr(gaussians, "_LEAST_FRAMES", enough)
        aligned(louder, speech.text, with_model(system))
        fits.append(np.quantile(scores[-1], 0.9))
    assert fits[0] > fits[1] + 2


def test_only_trusted_words_are_adapted_to(aligned, system, monkeypatch):
    speech, used, fit = speak(["bad", "kom"] * 4), [], Fmllr.fit

    def record(self, aligned, **choices):
        used.extend(aligned := list(aligned))
        return fit(self, aligned, **choices)

    monkeypatch.setattr(Fmllr, "fit", record)
    monkeypatch.setattr(gaussians, "_LEAST_FRAMES", 50)
    found = aligned(speech.audio, "bad kom bad kom sit kom bad kom", with_model(system))
    assert found.words[4].name == "sit"
    seen = {state for _, states in used for state in states["index"].tolist()}
    own = {letter: set(system.acoustic_model.hmms[letter].states) for letter in "badkomsit"}
    assert "".join(letter for letter, states in own.items() if states & seen) == "badkom"


@pytest.mark.parametrize("likelier", "xy")
def test_a_pronunciation_s_probability_decides_between_equals(system, tmp_path, likelier):
    """Both labels stand for the same tones. They differ in a run that is never taken."""
    htkpy.write(tmp_path / "a.wav", speak(["bad"]).audio)
    words = Dictionary(
        ("bad", Pronunciation(("b", own, "d"), None, 0.9 if own == likelier else 0.1))
        for own in "xy"
    )
    runs = Dictionary((own, Pronunciation((run,))) for own, run in ("xa", "xs", "ya", "yt"))
    found = align_files(system, tmp_path / "a.wav", text="bad", words=words, phone_map=runs)
    assert found.recordings[0].tiers()["phones"].names == ["b", likelier, "d"]


def test_a_recording_that_runs_out_of_memory_costs_the_others_nothing(
    system, tmp_path, monkeypatch
):
    for name, count in (("s_1", 2), ("s_2", 30), ("s_3", 3)):
        htkpy.write(tmp_path / f"{name}.wav", (speech := speak(some_words(count, 1))).audio)
        (tmp_path / f"{name}.txt").write_text(speech.text)
    words = speaker.Locator.words

    def limited(self):
        if len(self.background.speech) > 500:
            raise MemoryError
        return words(self)

    monkeypatch.setattr(speaker.Locator, "words", limited)
    found = align_files(system, tmp_path)
    assert [len(one.words) for one in found.recordings] == [2, 3]
    assert "more memory" in found.skipped[tmp_path / "s_2.wav"]


@pytest.fixture(scope="module")
def english():
    pytest.importorskip("pocketsphinx")
    return htkpy.System.load("english")


def test_digital_silence_is_not_untranscribed_speech(shared, english, aligned):
    path = shared / "corpora/timit-sample/speech/falk0/falk0_sa1.flac"
    padded = Audio(np.pad(htkpy.read(path).samples, 48000), 16000)
    assert not aligned(padded, path.with_suffix(".txt").read_text(), english).doubtful


def test_english_boundaries(shared, english):
    sample, misses = shared / "corpora/timit-sample", []
    for one in align_files(english, sample / "speech/falk0").recordings:
        lines = (sample / f"reference/{one.name}.wrd").read_text().splitlines()
        words = [(word, int(a) / 16000, int(b) / 16000) for a, b, word in map(str.split, lines)]
        misses += errors(one, words).ravel().tolist()
        assert not one.doubtful
    assert np.mean(misses) < 18.5
