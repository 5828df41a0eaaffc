"""`htkpy train`, and what can be done with its system."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import htkpy
from htkpy import HtkpyError, System
from htkpy.corpus import read_corpus
from htkpy.data import Dictionary, Pronunciation
from htkpy.data.ngram_store import NGramStore
from htkpy.formats import write_arpa, write_dictionary
from htkpy.lm import train_ngram, word_loop
from htkpy.lm.networks import word_choice
from tests.support import with_model


@pytest.fixture(scope="module")
def speech(tiny_corpus, tmp_path_factory):
    """The training set as a folder of recordings, with no dictionary."""
    folder = tmp_path_factory.mktemp("speech")
    for utterance in read_corpus(tiny_corpus).train:
        (own := folder / utterance.speaker).mkdir(exist_ok=True)
        Path(shutil.copy(utterance.audio, own)).with_suffix(".txt").write_text(
            " ".join(utterance.words), "utf-8"
        )
    return folder


@pytest.fixture(scope="module")
def folder(speech, tmp_path_factory):
    htkpy.train_system(speech, out := tmp_path_factory.mktemp("out") / "system", jobs=1, quiet=True)
    return out


@pytest.fixture(scope="module")
def spoken(tiny_corpus):
    return read_corpus(tiny_corpus).test[0]


def test_recordings_alone_give_a_system_that_knows_a_new_voice(folder, spoken):
    system = System.load(folder)
    assert system.transcribe(spoken.audio)["words"].names == list(spoken.words)
    assert system.spelling == "arabic" and system.language_model.order == 3
    assert not (folder / ".work").exists()


def test_the_user_s_own_work_folder_stays(speech, tmp_path):
    (tmp_path / ".work").mkdir()
    (notes := tmp_path / ".work/notes.txt").write_text("mine")
    with pytest.raises(htkpy.HtkpyError, match=r"\.work: is in the way"):
        htkpy.train_system(speech, tmp_path, jobs=1, quiet=True, force=True)
    assert notes.read_text() == "mine"


def test_each_word_s_probability_of_a_pause_is_kept_and_reaches_the_search(folder, tmp_path):
    system = System.load(folder)
    stored = json.loads((folder / "pauses.json").read_text("utf-8"))
    assert min(stored["after"].values()) < 0.1 < 0.7 < max(stored["after"].values())
    assert system.recognition().decoder.pause_after == stored["after"]
    system.save(tmp_path)
    (tmp_path / "pauses.json").write_text(json.dumps(stored | {"after": {"x": 1}}))
    with pytest.raises(htkpy.HtkpyError, match=r"pauses\.json: .*< 1"):
        System.load(tmp_path)


def test_a_network_takes_the_earlier_of_two_homophones_whatever_their_pauses(folder, spoken):
    system, said = System.load(folder), list(spoken.words)
    system = system.with_words(Dictionary(("twin", p) for p in system.lexicon[said[0]]))
    system = system.with_language_model(word_loop([*dict.fromkeys(said), "twin"]))
    for chance in 0.001, 0.999:
        pausing = replace(system, silence=replace(system.silence, after={"twin": chance}))
        assert pausing.transcribe(spoken.audio)["words"].names[0] == said[0]


def test_a_new_word_needs_no_training(folder, spoken, tmp_path):
    system, new = System.load(folder), spoken.words[1]
    others = Dictionary(entry for entry in system.lexicon.entries() if entry[0] != new)
    write_dictionary(tmp_path / "less", others)
    less = System.load(folder, dictionary=tmp_path / "less")
    less = less.with_language_model(NGramStore.of(train_ngram([list(others)], 2)))
    assert new not in less.transcribe(spoken.audio)["words"].names
    less.with_words([new]).save(tmp_path / "more")
    assert new in System.load(tmp_path / "more").transcribe(spoken.audio)["words"].names
    assert less.align(spoken.audio, spoken.words) == system.align(spoken.audio, spoken.words)


def test_a_word_with_an_unknown_phone_is_refused(folder):
    with pytest.raises(HtkpyError, match="no model for phone 'zz'"):
        System.load(folder).with_words(Dictionary([("W", Pronunciation(("zz",)))]))


def test_the_language_model_can_be_a_file_or_a_network(folder, spoken, tmp_path):
    system, kept = System.load(folder), list(spoken.words[:3])
    write_arpa(path := tmp_path / "three.arpa", train_ngram([kept], 2))
    for language in (path, word_choice(kept)):
        found = with_model(system, beam=2000).with_language_model(language).transcribe(spoken.audio)
        assert found["words"].names and set(found["words"].names) <= set(kept)


def test_letters_take_their_words_from_a_language_model(cli, speech, spoken):
    words = [*spoken.words, unseen := spoken.words[0] + spoken.words[1], "latin"]
    write_arpa("words.arpa", train_ngram([words], 2))
    done = cli(
        "train", speech, "-o", "my system", "--units", "letters", "--lm", "words.arpa", "--jobs", 1
    )
    assert done.status == 0, done.err
    assert "htkpy transcribe 'my system' " in done.out
    lexicon = System.load("my system").lexicon
    assert unseen in lexicon and "latin" not in lexicon


def test_a_later_dictionary_corrects_an_earlier_and_the_rest_is_guessed(cli, tiny_corpus):
    (first, said), (second, _), *others = (known := read_corpus(tiny_corpus).dictionary).items()
    write_dictionary("most", Dictionary(entry for entry in known.entries() if entry[0] != second))
    write_dictionary("mended", Dictionary([(first, mended := Pronunciation(said[0].phones[:-1]))]))
    done = cli("train", tiny_corpus, "-o", "out", "--dictionary", "most", "--dictionary", "mended")
    assert done.status == 0, done.err
    system = System.load("out")
    assert [variant.phones for variant in system.lexicon[first]] == [mended.phones]
    assert list(htkpy.formats.read_dictionary("out/guessed.dic")) == [second]
    assert system.spelling.pronounce(others[0][0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "."], "config: is in the way"),
        (["-o", "config"], "a file stands where its folder should be"),
        (["-o", "out", "--units", "words"], "phones, letters or learned"),
        (["-o", "out", "--lm", "missing.arpa"], "missing.arpa"),
        (["-o", "out", "--units", "letters", "--dictionary", "config"], "uses no dictionary"),
    ],
)
def test_a_slip_is_named_before_any_training(cli, speech, arguments, cause):
    Path("config").write_text("A a\n")
    done = cli("train", speech, *arguments)
    assert done.status == 1 and cause in done.err
    assert [path.name for path in Path().iterdir()] == ["config"]


def test_discriminative_training_moves_the_gaussians(cli, speech, folder, spoken):
    done = cli("train", speech, "-o", "sharper", "--discriminative", "--jobs", 1)
    assert done.status == 0, done.err
    system, plain = System.load("sharper"), System.load(folder)
    assert system.models.means.shape == plain.models.means.shape
    assert (system.models.means != plain.models.means).any()
    assert system.transcribe(spoken.audio)["words"].names == list(spoken.words)
