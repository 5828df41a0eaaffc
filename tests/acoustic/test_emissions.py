"""A Gaussian model's matrix of scores, with no Gaussians behind it, gives the same results."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import htkpy
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.model import AcousticModel
from htkpy.data import NGramStore
from htkpy.decode import Decoder, HmmSet
from htkpy.lm import train_ngram, word_loop
from tests.align.tones import some_words, speak, write_system
from tests.decode import oracle
from tests.support import with_model


@dataclass(frozen=True, eq=False)
class MatrixModel(AcousticModel):
    gaussians: AcousticModel

    @property
    def hmms(self):
        models = self.gaussians.models
        return HmmSet(models.models, models.transitions, models.logical)

    def emissions(self, speech):
        return [Emissions(own.matrix()) for own in self.gaussians.emissions(speech)]


@pytest.fixture(scope="module")
def systems(tmp_path_factory):
    gaussian = htkpy.System.load(write_system(tmp_path_factory.mktemp("tones")))
    model = gaussian.acoustic_model
    matrix = MatrixModel(model.front_end, model.contexts, model, rules=model.rules)
    return gaussian, replace(gaussian, acoustic_model=matrix)


WORDS = some_words(12, 3)


@pytest.mark.parametrize("language", [word_loop(WORDS), NGramStore.of(train_ngram([WORDS], 2))])
def test_both_searches_find_the_same_words_and_boundaries(systems, language):
    audio = speak(WORDS).audio
    found = [replace(s, language=language).transcribe(audio, "states") for s in systems]
    assert found[0] == found[1] and found[0]["phones"].names.count("sil") < len(WORDS)
    assert set(WORDS) <= set(found[0]["words"].names)


def test_the_aligner_finds_the_same_boundaries_and_confidences(systems):
    speech = speak([*WORDS[:5], 0.4, *WORDS[5:]])
    gaussian, matrix = (system.align(speech.audio, speech.text, "states") for system in systems)
    assert gaussian == matrix and gaussian["words"].names == WORDS


def test_a_decoder_over_a_bare_hmm_set_takes_scores():
    models, words = oracle.monophones(0), oracle.dictionary(("AB", "a b"), ("C", "c"))
    frames = np.random.default_rng(0).normal(0, 2, (20, 1)).astype("f4")
    gaussian = Decoder(models, words)
    bare = Decoder(HmmSet(models.models, models.transitions), words)
    scores, loop = gaussian.acoustics.emissions(frames).matrix(), word_loop(["AB", "C"])
    expected = gaussian.recognise(frames, gaussian.compile(loop))
    assert bare.recognise(scores, bare.compile(loop)).spans == expected.spans
    with pytest.raises(htkpy.HtkpyError, match=r"shape \(frames, states\), found \(20, 2\)"):
        bare.recognise(scores[:, :2], bare.compile(loop))


def test_models_with_an_input_transform_take_the_features_before_it(systems):
    system, speech = systems[0], speak(WORDS)
    kept = np.arange(0, 16, 2)
    narrow = {name: getattr(system.models, name)[:, kept] for name in ("means", "variances")}
    models = replace(system.models, projection=np.eye(16, 17)[kept], **narrow)
    assert with_model(system, models=models).align(speech.audio, WORDS)["words"].names == WORDS


def test_speech_may_be_an_array_or_an_open_file(systems, tmp_path):
    system, speech = systems[0], speak(WORDS)
    htkpy.write(path := tmp_path / "a.wav", speech.audio)
    whole, expected = speech.audio.samples.astype(np.int16), system.align(path, WORDS)
    for samples in (whole, whole / 32768, np.stack([whole, whole]), whole.astype(np.int32) << 16):
        assert system.align((samples, 16000), WORDS) == expected
    with path.open("rb") as file:
        assert system.align(file, WORDS) == expected
    seconds = [(word.start_seconds, word.end_seconds) for word in expected["words"].intervals]
    np.testing.assert_allclose(seconds, [times for _, *times in speech.words], atol=0.03)
