"""Each stage is tested on speech that needs it, against the same training without it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from htkpy._runtime.executor import Executor
from htkpy.acoustic.tying import tabulate
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.signals import Features, ParameterKind
from htkpy.decode.decoder import Decoder
from htkpy.errors import HtkpyError
from htkpy.features.qualifiers import convert_features
from htkpy.formats import write_parameters
from htkpy.lm.networks import word_loop
from htkpy.scoring import count_errors
from htkpy.train import steps
from htkpy.train.adapt.speakers import Projection, normalised
from htkpy.train.checkpoint import Checkpoint
from htkpy.train.design import MOST_DRIFT, Design, drift
from htkpy.train.shards import Transcripts
from htkpy.train.trainer import Trainer
from tests.train.speech import (
    DESIGN,
    DICTIONARY,
    SOUNDS,
    WORDS,
    plain,
    speaker,
    speakers,
    system_of,
)

BARE = {"lda": False, "mllt": False, "sat": False, "contexts": False, "max_gaussians": 1}


@pytest.fixture
def train(tmp_path_factory):
    def run(utterances, executor=None, folder=None, on_progress=None, **changes):
        folder = folder or tmp_path_factory.mktemp("work")
        design, executor = replace(DESIGN, **changes), executor or Executor(1)
        return Trainer(utterances, DICTIONARY, design, folder, executor=executor).train(on_progress)

    return run


def decoder_of(trained):
    models, table = tabulate(trained.models, trained.trees)
    return Decoder(models, trained.silence.with_pause(trained.lexicon), contexts=table)


def likelihood(trained, utterances):
    """Of one speaker's frames, unadapted, with the Jacobian of a square projection."""
    decoder, projection = decoder_of(trained), trained.adapter.projection
    frames = [projection(statics) for statics in normalised([u.statics for u in utterances])]
    graphs = [decoder.compile(trained.silence.around(u.words)) for u in utterances]
    total = sum(decoder.recognise(*pair).score for pair in zip(frames, graphs, strict=True))
    matrix = projection.matrix[:, :-1]
    return total / sum(map(len, frames)) + np.linalg.slogdet(matrix @ matrix.T)[1] / 2


def test_realigning_finds_each_phones_sound(train):
    trained = train(speakers(distortion=0), **BARE)
    means = {p: trained.models.means[list(trained.models[p].states), :3] for p in SOUNDS}
    for phone in "bcd":
        expected = np.subtract(SOUNDS[phone], SOUNDS["a"])
        assert np.abs(means[phone] - means["a"].mean(axis=0) - expected).max() < 0.35


def test_transitions_follow_the_phones_lengths(train):
    models = train(speakers(distortion=0), **BARE).models
    stays = np.diagonal(models.transitions[models["b"].transitions])[1:-1]
    assert sum(1 / (1 - stays)) == pytest.approx(7.5, abs=0.5)


def test_mixtures_fit_a_phone_with_two_sounds(train):
    def sound(rng, phones):
        return plain(rng, phones) + np.outer(rng.choice([-3, 3], len(phones)), [1, 1, 0])

    speech, new = speakers(distortion=0, sound=sound), speaker(99, distortion=0, sound=sound)
    one = train(speech, **BARE)
    several = train(speech, **BARE | {"max_gaussians": 100, "frames_per_gaussian": 50})
    assert likelihood(several, new) > likelihood(one, new) + 0.3


def test_trees_find_the_neighbour_that_changes_a_phone(train):
    def sound(rng, phones):
        """After b, a is raised."""
        raised, before = [], None
        for last, phone in zip([None, *phones], phones, strict=False):
            before = before if last == phone else last
            raised.append((before, phone) == ("b", "a"))
        return plain(rng, phones) + np.outer(raised, [0, 0, 4])

    trained = train(
        speakers(distortion=0, sound=sound), **BARE | {"contexts": True, "min_gain": 100}
    )
    models, table = tabulate(trained.models, trained.trees)
    a, b, c = (table.numbers[phone] for phone in "abc")

    def height(left, position):
        model = list(models.models.values())[table.full[a, left, c, position]]
        return models.means[list(model.states), 2].mean()

    assert height(b, 1) - height(c, 0) == pytest.approx(4, abs=1)


def test_lda_keeps_what_tells_phones_apart_and_not_what_is_loud(train):
    def sound(rng, phones):
        return np.column_stack([rng.normal(0, 20, (len(phones), 3)), plain(rng, phones)])

    speech = speakers(distortion=0, sound=sound)
    projection = train(speech, **BARE | {"lda": True, "dimensions": 3}).adapter.projection
    statics = speech[0].statics
    noise, phones = (projection(statics * np.repeat(kept, 3)).var(0) for kept in ([1, 0], [0, 1]))
    assert projection.matrix.shape == (3, 3 * 6 + 1)
    assert noise.sum() < 0.02 * phones.sum()


def test_mllt_finds_the_axes_along_which_each_phone_varies(train):
    spreads = {
        "sil": [1, 1, 1],
        "a": [3, 0.3, 1],
        "b": [0.3, 3, 1],
        "c": [1, 0.3, 3],
        "d": [0.3, 1, 3],
    }
    axes = np.array([[2, -2, 1], [2, 1, -2], [1, 2, 2]]) / 3

    def sound(rng, phones):
        noise = rng.normal(size=(len(phones), 3)) * [spreads[phone] for phone in phones]
        return 3 * np.array([SOUNDS[phone] for phone in phones]) + noise @ axes

    speech, new = speakers(distortion=0, sound=sound), speaker(99, distortion=0, sound=sound)
    projected = BARE | {"lda": True, "splice": 0, "dimensions": 3}
    without, rotated = (train(speech, **projected | {"mllt": mllt}) for mllt in (False, True))
    assert likelihood(rotated, new) > likelihood(without, new) + 0.2


@pytest.fixture(scope="module")
def trainer(tmp_path_factory):
    design = replace(DESIGN, contexts=False, max_gaussians=1)
    folder = tmp_path_factory.mktemp("work")
    return Trainer(speakers(12, distortion=0.25), DICTIONARY, design, folder)


@pytest.fixture(scope="module")
def adaptive(trainer):
    return trainer.train()


@pytest.mark.usefixtures("adaptive")
@pytest.mark.parametrize(
    ("step", "limit", "frames"),
    [("rotate", "_ROTATION_FRAMES", 2500), ("adapt", "_SPEAKER_FRAMES", 400)],
)
def test_a_sample_of_the_frames_gives_nearly_the_same_transform(
    trainer, monkeypatch, step, limit, frames
):
    """Only much speech is sampled, so the limits of MLLT and of fMLLR are lowered here."""
    now, statics = Checkpoint.load(trainer.checkpoint), speaker(0, 8, 0.25)[0].statics
    whole = getattr(trainer.steps, step)(now).frames(statics, 0)
    monkeypatch.setattr(steps, limit, frames)
    sampled = getattr(trainer.steps, step)(now).frames(statics, 0)
    assert 0 < np.linalg.norm(sampled - whole) / np.linalg.norm(whole) < 0.15


def test_sat_takes_the_speakers_differences_out_of_the_models(adaptive):
    spoken = [state for phone in "abcd" for state in adaptive.models[phone].states]

    def separation(models):
        return (models.means[spoken].var(axis=0) / models.variances[spoken].mean(axis=0)).sum()

    assert separation(adaptive.models) > 1.4 * separation(adaptive.adapter.first_pass)


def test_fmllr_mends_the_errors_of_a_speaker_unlike_the_others(adaptive):
    turn = np.radians(38)
    mixing = np.array(
        [[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
    )
    utterances = speaker(99, 30, distortion=0)
    statics = [np.float32(utterance.statics @ mixing) for utterance in utterances]

    def errors(passes):
        search = system_of(adaptive, word_loop(WORDS), passes).recognition()
        found = (best.words for best in search.decode(search.adapted(statics)))
        return sum(count_errors(u.words, w).errors for u, w in zip(utterances, found, strict=True))

    assert errors(0) >= 4
    assert errors(1) <= errors(0) / 4


@pytest.mark.parametrize(("count", "is_adapted"), [(12, True), (2, False)])
def test_a_new_speaker_is_adapted_to_if_there_is_enough_speech(adaptive, count, is_adapted):
    utterances, search = speaker(99, count), system_of(adaptive, word_loop(WORDS)).recognition()
    empty, *speech = search.adapted([utterances[0].statics[:0], *(u.statics for u in utterances)])
    assert [own.transform is not None for own in (empty, *speech)] == [is_adapted] * (count + 1)
    assert [best.words for best in search.decode(speech)] == [u.words for u in utterances]


def test_pronunciations_and_pauses_get_their_probabilities(adaptive):
    assert [said.phones for said in adaptive.lexicon["ac"]] == [("a", "c")]
    assert adaptive.silence.probability == pytest.approx(1 / 3, abs=0.05)  # the last of 3 words


def test_each_word_learns_how_often_a_pause_follows_it(train):
    def ending_in_bd(utterance):
        return utterance.words[-1] == "bd" and "bd" not in utterance.words[:-1]

    speech = list(filter(ending_in_bd, speaker(0, 300)))
    after = train(speech, **BARE).silence.after
    assert after.pop("bd") > 0.9
    assert after.keys() == {"ac", "bac", "abcd"}
    assert max(after.values()) < 0.1


def test_a_killed_run_goes_on_from_its_last_step(train, tmp_path):
    speech, shares = speakers(), []

    def die(stage, share):
        if stage == "speaker-adaptive training" and share > 0.8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(speech, folder=tmp_path, on_progress=die)
    resumed = train(speech, folder=tmp_path, on_progress=lambda _, share: shares.append(share))
    whole = train(speech, Executor(2))
    assert shares[0] > 0.8
    assert np.array_equal(resumed.models.means, whole.models.means)
    assert resumed.trees == whole.trees
    train(speech[1:], folder=tmp_path, on_progress=lambda _, share: shares.append(share), **BARE)
    assert 0 in shares  # other speech starts afresh


def test_one_speaker_is_spread_over_shards_and_read_from_files(train, tmp_path):
    speech = speaker(0, 200)
    files = []
    for number, utterance in enumerate(speech):
        features = Features(utterance.statics, ParameterKind("USER"), 100_000)
        write_parameters(path := tmp_path / f"{number}.mfc", features)
        files.append(utterance._replace(statics=path))
    totals = []
    trained = train(
        files, Executor(1, lambda _, total: totals.append(total)), **BARE | {"sat": True}
    )
    assert totals[0] > 2
    assert np.array_equal(trained.models.means, train(speech, **BARE | {"sat": True}).models.means)


def test_differences_are_htks_away_from_the_ends():
    statics = np.random.default_rng(0).normal(size=(20, 3)).astype(np.float32)
    features = Features(statics, ParameterKind("USER"), 100_000)
    expected = convert_features(features, ParameterKind.parse("USER_D_A")).frames
    assert np.allclose(Projection.of_differences(3)(statics)[4:-4], expected[4:-4], atol=1e-5)


def test_sizes_grow_only_with_much_speech():
    assert Design().for_hours(1) == Design()
    large = Design().for_hours(50)
    assert Design().for_hours(4).min_gain < 600
    assert 2 < large.max_gaussians / Design().max_gaussians < 10 and large.min_gain > 600


def paths(network, node=0):
    if node == len(network.models) - 1:
        return [()]
    onward = network.targets[network.sources == node]
    return [(network.models[n], *rest) for n in onward for rest in paths(network, n)]


@pytest.mark.parametrize("words", ["A", "A A A", "BAD A BE", "BE BAD", ""])
def test_a_transcript_has_each_way_to_say_it_once(words):
    spelt = {"A": ["a", "e"], "BE": ["be"], "BAD": ["bad", "bed"]}
    entries = ((word, Pronunciation(tuple(p))) for word, ps in spelt.items() for p in ps)
    transcripts = Transcripts(Dictionary(entries), "_", contexts=True)

    def name(triphone):
        *phones, position = np.unravel_index(triphone, transcripts.shape)
        return "".join(transcripts.phones[phone] for phone in phones) + "BIES"[position]

    def names(choice):
        marks = "".join("S" if len(p) == 1 else f"B{'I' * (len(p) - 2)}E" for p in choice if p)
        line = f"_{''.join(choice)}_"
        triples = zip(line[1:], line, line[2:], marks, strict=False)
        return ["___B" if triple[0] == "_" else "".join(triple) for triple in triples]

    ways = [["", "_"], *(way for word in words.split() for way in (spelt[word], ["", "_"]))]
    network, _ = transcripts.network(words.split())
    found = [[name(model) for model in path if model >= 0] for path in paths(network)]
    assert sorted(found) == sorted(map(names, product(*ways)))


def test_a_pronunciation_with_no_phones_is_named(tmp_path):
    with pytest.raises(HtkpyError, match="no phones: ac"):
        Trainer(speaker(0), Dictionary([("ac", Pronunciation(()))]), DESIGN, tmp_path)


def moved(utterances, seed=0):
    """Each through a channel of its own."""
    rng = np.random.default_rng(seed)
    return [u._replace(statics=u.statics + np.float32(rng.normal(0, 3, 3))) for u in utterances]


def test_drift_is_a_change_of_channel_and_not_of_words():
    steady = [speaker(seed, 30) for seed in range(4)]
    assert drift([u.statics for u in own] for own in steady) < MOST_DRIFT
    assert drift([u.statics for u in moved(own)] for own in steady) > 4 * MOST_DRIFT


def test_utterance_means_take_the_channels_out(train):
    speech = moved(speakers(distortion=0))
    by_speaker, by_utterance = (train(speech, **BARE, utterance_means=own) for own in (False, True))
    assert (
        by_utterance.models.variances[:, :3].mean() < by_speaker.models.variances[:, :3].mean() / 2
    )


def test_units_have_the_states_that_they_are_given(tmp_path):
    speech = speakers(distortion=0)
    trained = Trainer(
        speech, DICTIONARY, replace(DESIGN, **BARE), tmp_path, sizes={"a": 1, "b": 4}
    ).train()
    assert [len(trained.models[phone].states) for phone in "abc"] == [1, 4, 2]
    assert [len(own) for own in trained.lengths] == [len("".join(u.words)) for u in speech]
    assert np.concatenate(trained.lengths).mean() == pytest.approx(7.5, abs=0.3)
