import numpy as np
import pytest

from htkpy._runtime.executor import Executor
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.contexts import ContextRules
from htkpy.errors import HtkpyError
from htkpy.lm.networks import word_loop
from htkpy.train.speaker_adaptive import SpokenStatics, train_speaker_adaptive
from tests.train.speech import DESIGN, DICTIONARY, WORDS, speaker as synthetic_speaker


def speaker(seed, count=12):
    return [SpokenStatics(*utterance[:2]) for utterance in synthetic_speaker(seed, count)]


def train(jobs=1):
    speech = [speaker(seed, 6) for seed in range(10)]
    speech[1].append(SpokenStatics(speech[1][0].statics[:4], ["bac"]))
    speech[2].append(SpokenStatics(speech[2][0].statics[:0], ["bac"]))
    return train_speaker_adaptive(speech, DICTIONARY, DESIGN, executor=Executor(jobs))


@pytest.fixture(scope="module")
def trained():
    return train()


def loop(trained):
    dictionary = Dictionary([*trained.dictionary.entries(), ("<s>", Pronunciation(("sil",), ""))])
    rules = ContextRules(force=True, cross_word=True)
    decoder = Decoder(trained.models, dictionary, contexts=rules)
    return decoder, decoder.compile(word_loop(WORDS, "<s>", "<s>"))


def search(trained, utterances):
    decoder, graph = loop(trained)
    statics = [utterance.statics for utterance in utterances]
    final, frames = trained.adapter.adapt(decoder, statics, [graph] * len(statics))
    return final is decoder, [final.recognise(part, graph).words for part in frames]


@pytest.mark.parametrize(("count", "adapted"), [(12, True), (2, False)])
def test_a_new_speaker_is_adapted_to_if_there_is_enough_speech(trained, count, adapted):
    utterances = speaker(99, count)
    assert search(trained, utterances) == (adapted, [utterance.words for utterance in utterances])


def test_an_empty_recording_does_not_stop_adaptation(trained):
    utterances = speaker(99)
    statics = [utterances[0].statics[:0], *(utterance.statics for utterance in utterances)]
    decoder, graph = loop(trained)
    final, frames = trained.adapter.adapt(decoder, statics, [graph] * len(statics))
    assert final is decoder and frames[0].shape == (0, 4)


def test_a_pronunciation_that_nobody_uses_is_dropped(trained):
    assert [variant.phones for variant in trained.dictionary["ac"]] == [("a_B", "c_E")]


def test_an_utterance_too_short_for_its_words_is_reported(trained):
    assert trained.unaligned == [(1, 6), (2, 6)]


def test_the_models_do_not_depend_on_the_number_of_jobs(trained):
    assert np.array_equal(train(jobs=2).models.means, trained.models.means)


def test_nothing_to_train_on_is_an_error():
    with pytest.raises(HtkpyError, match="no training utterance"):
        train_speaker_adaptive(
            [[SpokenStatics(np.ones((3, 3), np.float32), ["ac"])]], DICTIONARY, DESIGN
        )
