"""Recognition with n-gram models, mostly with the models of three pure tones."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy import System
from htkpy._runtime.executor import Executor
from htkpy.acoustic.context_table import Position
from htkpy.corpus.sound import Sound
from htkpy.data import Audio
from htkpy.data.ngram_store import NGramStore
from htkpy.decode import ContextRules, Decoder, Weights
from htkpy.formats.arpa import write_arpa
from htkpy.lm import train_ngram
from htkpy.lm.estimation import with_unigrams
from htkpy.system import recognition, searches, transcription
from htkpy.system.segmentation import cut_at_pauses
from tests.decode import oracle
from tests.support import with_model
from tests.system.test_htk_folders import SAID, WORDS, sound, spans, tones  # noqa: F401

MODEL = train_ngram([["up", "down"], ["down", "up"], ["up", "up", "sideways"]], 2)


@pytest.fixture
def system(tones):  # noqa: F811
    write_arpa(tones.parent / "lm.arpa", MODEL)
    return System.load(tones).with_language_model(NGramStore.of(MODEL))


def test_a_language_model_is_given_on_the_command_line(cli, system):
    done = cli("transcribe", "tones", "a.wav", "--lm", "lm.arpa")
    assert done.out == "a up down\n"
    assert "1 word of the language model with no pronunciation (sideways)" in done.err
    assert "not both" in cli("transcribe", "tones", "a.wav", "--lm", "x", "--network", "y").err


def test_confidences_and_subtitles(cli, system):
    for out in ("a.ctm", "a.json", "a.srt", "a.vtt"):
        assert cli("transcribe", "tones", "a.wav", "--lm", "lm.arpa", "-o", out).status == 0
    rows = [line.split() for line in Path("a.ctm").read_text().splitlines()]
    assert [(row[4], float(row[5])) for row in rows] == [("up", 1), ("down", 1)]
    assert "score" in json.dumps(json.loads(Path("a.json").read_text()))
    assert all("up down" in Path(name).read_text() for name in ("a.srt", "a.vtt"))


def test_homophones_share_their_confidence_and_an_added_word_can_be_heard(system):
    added = system.with_words(oracle.dictionary(("UPP", "lo hi"), ("HIGH", "hi")))
    first, second = added.transcribe(sound(SAID))["words"].intervals
    assert 0.5 <= first.score < 0.95 < second.score
    assert added.transcribe(sound(["sil", "hi", "sil"]))["words"].names == ["HIGH"]


def test_phones_are_found_under_the_words(system):
    found = system.transcribe(sound(SAID), "phones")
    assert spans(found["words"]) == [(word.lower(), *times) for word, *times in WORDS]
    assert found["phones"].names == SAID


@pytest.mark.parametrize("kind", ["file", "audio", "features"])
def test_a_long_recording_is_cut_at_pauses_and_keeps_its_times(system, tmp_path, kind):
    speech = audio = sound([*SAID, "sil"] * 40)
    if kind == "file":
        htkpy.write(speech := tmp_path / "long.flac", audio)
    elif kind == "features":
        speech = system.code(audio).features
    pieces = list(cut_at_pauses(Sound(speech)))
    assert len(pieces) > 2
    assert all(piece.end - piece.start <= 30e7 for piece in pieces)
    found = system.transcribe(speech)
    wanted = [(start + 1.6 * n, end + 1.6 * n) for n in range(40) for _, start, end in WORDS]
    assert found["words"].names == ["up", "down"] * 40
    np.testing.assert_allclose([times for _, *times in spans(found["words"])], wanted, atol=0.011)
    assert found.end == 640_000_000


@pytest.mark.parametrize("level", ["words", "states"])
def test_silence_has_no_words(system, level):
    assert system.transcribe(sound(["sil", "sil"]), level)["words"].names == []


@pytest.mark.parametrize("weights", [Weights(0), Weights(1, -100), Weights(30, 20, 0)], ids=str)
def test_any_weights_will_do(system, weights):
    found = replace(system, weights=weights).transcribe(sound(SAID))["words"]
    assert found.names == ["up", "down"]


def test_several_cores_give_the_same_words(cli, system):
    htkpy.write("long.wav", sound([*SAID, "sil"] * 30))
    done = cli("transcribe", "tones", "long.wav", "a.wav", "--lm", "lm.arpa", "--jobs", "2")
    assert done.out == f"long{' up down' * 30}\na up down\n"


def test_a_speaker_s_hour_is_adapted_to_in_even_batches(system):
    search = with_model(system, adapter=object()).recognition()
    hour = list(cut_at_pauses(Sound(Audio(np.zeros(3_600_000, "f4"), 1000))))
    batches = list(transcription._batches(search, [hour]))
    assert [piece for batch in batches for piece in batch] == hour
    assert all(330e7 <= batch[-1].end - batch[0].start <= 390e7 for batch in batches)


def test_near_weights_are_tried_on_the_same_lattices(system, monkeypatch):
    frames = system.code(sound(SAID)).features.frames
    heard, searched = recognition.AdaptedSpeech(system.recognition(), [[frames]], Executor(1)), []
    rivals = searches.DynamicSearch.search
    monkeypatch.setattr(
        searches.DynamicSearch, "search", lambda *call: searched.append(call[2]) or rivals(*call)
    )
    for weights in (Weights(10), Weights(12, -10), Weights(30)):
        assert heard.hypotheses(weights)[0].words == ["up", "down"]
    assert searched == [Weights(10), Weights(30)]


def test_only_a_few_speakers_lattices_are_held_at_once(system, monkeypatch):
    said = [["sil", *phones, "sil"] for phones in (["lo", "hi"], ["hi", "lo"], ["lo", "hi"])]
    speakers = [[system.code(sound(phones)).features.frames] for phones in said]
    monkeypatch.setattr(recognition, "_GROUP_FRAMES", len(speakers[0][0]) + 1)
    search, steps = searches.DynamicSearch, []
    find, decide = search.search, search.decide
    monkeypatch.setattr(search, "search", lambda *call: steps.append("r") or find(*call))
    monkeypatch.setattr(search, "decide", lambda *call: steps.append("d") or decide(*call))
    found = recognition.AdaptedSpeech(system.recognition(), speakers, Executor(1)).hypotheses()
    assert [best.words for best in found] == [["up"], ["down"], ["up"]]
    assert steps == list("rrddrd")


def test_a_high_scale_is_applied_to_the_lattice_and_not_in_the_search(system, monkeypatch):
    search = replace(with_model(system, search_scale=14.0), weights=Weights(28, -20)).recognition()
    searched, decided = [], []
    find, decide = searches.DynamicDecoder.search, searches.minimum_risk_words
    monkeypatch.setattr(
        searches.DynamicDecoder,
        "search",
        lambda own, *call, **named: searched.append(own.weights) or find(own, *call, **named),
    )
    monkeypatch.setattr(
        searches,
        "minimum_risk_words",
        lambda *call, **named: decided.append(call[1]) or decide(*call, **named),
    )
    speech = search.adapted([system.code(sound(SAID)).features.frames])
    assert search.decode(speech)[0].words == ["up", "down"]
    assert (searched, decided) == ([Weights(14, -10)], [Weights(28, -20)])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_added_words_leave_the_other_scores_alone(order):
    model = train_ngram([["a", "b", "c"], ["b", "a"], ["a", "b", "a"]], order)
    store = with_unigrams(NGramStore.of(model), ["x", "A", "y"])
    assert store.words[-2:] == ("x", "y")
    rebuilt = NGramStore.of(store.to_model())
    for ours, theirs in zip(store.trie, rebuilt.trie, strict=True):
        np.testing.assert_allclose(ours[1:], theirs[1:], rtol=1e-5)
    after = store.to_model()
    assert after.log_probability("c", ["a", "b"]) == pytest.approx(model.log_probability("c", "ab"))
    assert after.log_probability("x") == pytest.approx(-math.log10(len(store.words)))


@pytest.mark.parametrize("across", [False, True])
def test_a_model_list_fills_a_table_as_hvite_reads_it(across):
    models, words = oracle.triphones(0), oracle.dictionary(("A", "a"), ("CAB", "c a b"))
    decoder = Decoder(models, words, contexts=ContextRules(force=True, cross_word=across))
    table = decoder.expander.table("sil")

    def model(left, phone, right, position):
        numbers = map(table.numbers.get, (phone, left, right))
        return decoder.acoustics.names[table.full[(*numbers, position)]]

    assert model("c", "a", "b", Position.INSIDE) == models.logical["c-a+b"]
    assert model("b", "c", "a", Position.BEGIN) == models.logical["b-c+a" if across else "c+a"]
    assert model("b", "a", "sil", Position.SINGLE) == models.logical["b-a+sil" if across else "a"]
    assert model("a", "sil", "c", Position.SINGLE) == "sil"


def test_a_triphone_that_the_list_lacks_takes_a_model_that_shares_a_context():
    names = "sil", "c-a+c", "b-a+c", "c-a+b", "a-b+a", "a-c+a"
    models, words = oracle.model_set(dict.fromkeys(names, "one")), oracle.dictionary(("A", "a"))
    decoder = Decoder(models, words, contexts=ContextRules(force=True, cross_word=True))
    table = decoder.expander.table("sil")

    def model(left, right):
        return names[table.full[(*map(table.numbers.get, ("a", left, right)), Position.INSIDE)]]

    assert [model("b", "a"), model("a", "b"), model("a", "a")] == ["b-a+c", "c-a+b", "c-a+c"]
