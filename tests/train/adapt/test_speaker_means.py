from dataclasses import replace

import numpy as np
import pytest

from htkpy._runtime.executor import Executor
from htkpy.acoustic.tying import state_roots, tabulate
from htkpy.data import NGramStore
from htkpy.decode import Acoustics, DynamicDecoder, SearchNetwork, Weights
from htkpy.lattice import best_path
from htkpy.lm import train_ngram
from htkpy.scoring import count_errors
from htkpy.system.recognition import AdaptedSpeech
from htkpy.train.adapt.speaker_means import SpeakerMeans, SpeakerRescorer
from htkpy.train.adapt.speakers import normalised
from htkpy.train.trainer import Trainer
from tests.train.speech import DESIGN, DICTIONARY, WORDS, plain, speaker, speakers, system_of

MODEL, WEIGHTS = NGramStore.of(train_ngram([WORDS], 1)), Weights(15)


def blurred(rng, phones):
    return plain(rng, phones) + rng.normal(0, [1.5, 1.5, 1], (len(phones), 3))


def accented(rng, phones):
    """Its a is most of the way to b, and its b beyond that."""
    shifts = {"a": [-2.5, 3, 0], "b": [-2.5, 1, 0]}
    return blurred(rng, phones) + [shifts.get(phone, [0, 0, 0]) for phone in phones]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    design = replace(DESIGN, lda=False, mllt=False, min_gain=20, min_frames=20, max_gaussians=40)
    speech, folder = speakers(distortion=0, sound=blurred), tmp_path_factory.mktemp("work")
    return Trainer(speech, DICTIONARY, design, folder, executor=Executor(1)).train()


@pytest.fixture(scope="module")
def tabulated(trained):
    models, table = tabulate(trained.models, trained.trees)
    return Acoustics(models), table


def searched(trained, tabulated, utterances):
    acoustics, table = tabulated
    decoder = DynamicDecoder(acoustics, SearchNetwork(trained.lexicon, table, MODEL), WEIGHTS)
    speech = list(map(trained.adapter.projection, normalised([u.statics for u in utterances])))
    return speech, [decoder.search(frames).lattice(150, 10**7) for frames in speech]


def test_each_state_knows_its_phone_and_its_place(tabulated):
    acoustics, table = tabulated
    phones, places = state_roots(acoustics, table)
    for name, state in acoustics.models.macros.items():
        if name.type == "s":
            assert name.name.startswith(f"{table.phones[phones[state]]}_{places[state] + 2}_")


def test_means_follow_the_speaker_as_far_as_there_is_speech(tabulated):
    means = SpeakerMeans(*tabulated)
    own = means.means + np.random.default_rng(0).normal(size=means.means.shape)

    def distance(frames):
        fitted = means.fitted(np.full(len(own), frames), frames * own)
        return np.abs(fitted - own).mean() / np.abs(means.means - own).mean()

    assert distance(0.0) == pytest.approx(1)
    assert 0.3 < distance(10.0) < 0.8
    assert distance(1e5) < 1e-3


def test_an_unused_gaussian_moves_with_its_phone_and_no_other(tabulated):
    means, (acoustics, table) = SpeakerMeans(*tabulated), tabulated
    own = state_roots(acoustics, table)[0][acoustics.models.component_states] == table.numbers["a"]
    counts = 5000.0 * own
    counts[unused := own.argmax()] = 0
    moved = means.fitted(counts, counts[:, None] * (means.means + 1)) - means.means
    assert moved[unused].mean() > 0.5
    assert not moved[~own].any()


def test_an_accent_is_learned_from_the_lattices(trained, tabulated):
    utterances = speaker(99, 80, distortion=0, sound=accented)
    speech, lattices = searched(trained, tabulated, utterances)

    def errors(found):
        said = (best_path(lattice, WEIGHTS).words for lattice in found)
        return sum(count_errors(u.words, w).errors for u, w in zip(utterances, said, strict=True))

    rescored = SpeakerRescorer(*tabulated, trained.lexicon).rescore(speech, lattices, WEIGHTS)
    assert errors(rescored) < 0.7 * errors(lattices)


def test_no_utterance_is_scored_by_means_that_it_shaped(trained, tabulated, monkeypatch):
    speech, lattices = searched(trained, tabulated, speaker(7, 3, distortion=0, sound=blurred))
    counted, fitted = [], SpeakerMeans.fitted
    monkeypatch.setattr(
        SpeakerMeans, "fitted", lambda *call: counted.append(call[1].sum()) or fitted(*call)
    )
    SpeakerRescorer(*tabulated, trained.lexicon).rescore(speech, lattices, WEIGHTS)
    lengths = np.array([len(frames) for frames in speech])
    assert counted == pytest.approx(lengths.sum() - lengths, abs=1)


@pytest.mark.parametrize(("count", "passes", "calls"), [(12, 1, [12]), (1, 1, []), (12, 0, [])])
def test_a_system_rescores_a_speaker_that_it_has_adapted_to(
    trained, monkeypatch, count, passes, calls
):
    search = system_of(trained, MODEL, passes, weights=Weights(10)).recognition()
    seen, rescore = [], SpeakerRescorer.rescore
    monkeypatch.setattr(
        SpeakerRescorer, "rescore", lambda *call: seen.append(len(call[1])) or rescore(*call)
    )
    speech = [u.statics for u in speaker(5, count, distortion=0, sound=blurred)]
    together = AdaptedSpeech(search, [[*speech, speech[0][:0]]], Executor(1)).hypotheses()
    alone = search.decode(search.adapted(speech))
    assert seen == 2 * calls
    assert [best.words for best in together[:-1]] == [best.words for best in alone]
    assert "shorter than one frame" in str(together[-1])
