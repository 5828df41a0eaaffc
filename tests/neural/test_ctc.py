"""CTC models as systems, against brute force and against transformers."""

import itertools
import shutil

import numpy as np
import pytest

import htkpy
from htkpy import HtkpyError, System
from htkpy.data import Audio, NGramStore
from htkpy.decode import Decoder
from htkpy.lm import train_ngram

NOISE = Audio(np.random.default_rng(0).normal(0, 3000, 32000).astype("f4"), 16000)
TOKENS = "_?|ABC"


@pytest.fixture(scope="module")
def system(wav2vec):
    return System.load(wav2vec)


def posteriors(*frames):
    """Each frame is one token, or several that are as likely as each other but for their order."""
    logs = np.random.default_rng(0).uniform(-16, -14, (len(frames), len(TOKENS))).astype("f4")
    for row, tokens in zip(logs, frames, strict=True):
        row[list(map(TOKENS.index, tokens))] = -0.3 * np.arange(len(tokens)) - 0.01
    return logs


def decoded(system, frames, level="words"):
    search = system.recognition(level)
    return search.decode(search.adapted([frames]))[0]


def test_the_words_are_those_of_transformers_greedy_decoding(system, wav2vec, transformers):
    processor = transformers.Wav2Vec2Processor.from_pretrained(wav2vec)
    given = processor(NOISE.samples / 32768, sampling_rate=16000, return_tensors="pt")
    logits = transformers.Wav2Vec2ForCTC.from_pretrained(wav2vec)(**given).logits
    expected = processor.batch_decode(logits.argmax(-1))[0].split()
    assert len(expected) > 2 and system.transcribe(NOISE)["words"].names == expected


@pytest.mark.parametrize("word", ["AB", "AAB", "BAA", "C"])
def test_a_word_s_best_path_is_the_best_of_all_that_collapse_to_it(system, word):
    from htkpy.neural import ctc

    logs = np.log(np.random.default_rng(1).dirichlet(np.ones(6), 6)).astype("f4")
    logs[0], logs[:, 2] = -20, -20
    logs[0, 2] = 0  # the delimiter, once
    model = system.acoustic_model
    decoder = Decoder(model.hmms, system.guess([word]), contexts=model.contexts)
    found = decoder.align(model.emissions([logs])[0], [word]).score

    def score(path):
        stays = sum(a == b for a, b in itertools.pairwise(path))
        return ctc.SCALE * logs[range(1, 6), path].sum() + stays * np.log(0.9)

    def collapsed(path):
        return "".join(TOKENS[token] for token, _ in itertools.groupby(path)).replace("_", "")

    paths = [p for p in itertools.product([0, 3, 4, 5], repeat=5) if collapsed(p) == word]
    assert found == pytest.approx(
        max(map(score, paths)), abs=0.11
    )  # a blank may join the delimiter


def test_a_language_model_settles_a_doubt_and_a_new_word_is_still_spelled(system):
    frames = posteriors(*"__A_", "CB", *"_|_CC_C_A|__B_A_|___")
    assert decoded(system, frames).words == ["AC", "CCA", "BA"]
    model = NGramStore.of(train_ngram([["ab", "ca", "ba"]] * 9 + [["ac", "ba"]], 2))
    found = decoded(system.with_language_model(model), frames, "phones")
    assert found.words == ["ab", "cca", "ba"]
    trust = [sure for span, sure in zip(found.spans, found.confidences, strict=True) if span.output]
    assert trust[0] < trust[2]


def test_blanks_inside_a_word_are_speech_and_a_pause_is_not(system, monkeypatch):
    frames = posteriors(*"_" * 20, *"A____B__|", *"_" * 40, *"C___A_|", *"_" * 24)
    features = htkpy.data.Features(frames, period=200_000)
    monkeypatch.setattr(system.acoustic_model.front_end, "features", lambda *_: features)
    words = system.align(features, "Ab, ca.")["words"].intervals
    assert [word.name for word in words] == ["Ab", "ca"] and min(w.score for w in words) > 0.7
    times = [(word.start_seconds, word.end_seconds) for word in words]
    np.testing.assert_allclose(times, [(0.38, 0.56), (1.36, 1.5)], atol=0.1)


def test_a_saved_system_moves_with_its_model_and_its_words(wav2vec, tmp_path, cli):
    model = NGramStore.of(train_ngram([["ab", "ba"]], 2))
    system = System.load(shutil.copytree(wav2vec, tmp_path / "copy")).with_language_model(model)
    system.save("saved")
    expected = system.transcribe(NOISE)
    shutil.rmtree("copy"), shutil.move("saved", "moved")
    assert System.load("moved").transcribe(NOISE) == expected
    assert "is a neural network" in cli("convert", "moved", "out", "--to", "sphinx").err


def test_a_model_with_no_ctc_layer_or_with_pickled_weights_is_refused(
    wav2vec, transformers, tmp_path
):
    import torch

    shutil.copytree(wav2vec, tmp_path, dirs_exist_ok=True)
    (bare := transformers.Wav2Vec2Model.from_pretrained(wav2vec)).save_pretrained(tmp_path)
    with pytest.raises(HtkpyError, match="lacks 'lm_head"):
        System.load(tmp_path)
    (tmp_path / "model.safetensors").unlink()
    torch.save(bare.state_dict(), tmp_path / "pytorch_model.bin")
    with pytest.raises(HtkpyError, match=r"cannot load the model.*safetensors"):
        System.load(tmp_path)


def test_a_published_model_transcribes_and_aligns_real_speech(shared, transformers):
    try:
        system = System.load("facebook/wav2vec2-base-960h")
    except HtkpyError as error:
        pytest.skip(str(error))
    path = shared / "corpora/timit-sample/speech/falk0/falk0_sa2.flac"
    text = "don't ask me to carry an oily rag like that"
    assert system.transcribe(path)["words"].names == text.upper().split()
    lines = (shared / "corpora/timit-sample/reference/falk0_sa2.wrd").read_text().splitlines()
    starts = [word.start_seconds for word in system.align(path, text)["words"].intervals]
    assert starts == pytest.approx([int(line.split()[0]) / 16000 for line in lines], abs=0.08)
