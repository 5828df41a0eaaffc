import inspect
import textwrap
import tomllib

import msgspec
import pytest

from htkpy import Recogniser
from htkpy.corpus.corpus import vocabulary_of
from htkpy.corpus.layouts import read_corpus
from htkpy.data.dictionary import Dictionary
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.htk.dictionary import read_model_list, write_dictionary
from htkpy.lexicon.letters import letter_dictionary
from htkpy.recipes.opening import open_run
from htkpy.recipes.shared import adapted
from htkpy.recipes.shared.features import FeatureSettings, features_for
from htkpy.system.adapter_files import read_adapter
from htkpy.system.manifest import read_manifest

FEATURES = FeatureSettings("MFCC_0_D_A_Z", 25.0, True, 26, 12)


def experiment(corpus, out, words=None, lm="loop", **changes):
    """With the table that the module's docstring shows."""
    shown = inspect.getdoc(adapted)
    table = tomllib.loads(textwrap.dedent(shown[shown.index("    [adapted]") :]))["adapted"]
    settings = msgspec.convert(table | changes, adapted.AdaptedSettings)
    with open_run(out, jobs=1, quiet=True) as run:
        run.use_corpus(read_corpus(corpus))
        letters = letter_dictionary(vocabulary_of(run.corpus.utterances)[:words])
        write_dictionary(path := out / "letters", Dictionary(letters.entries()))
        features = features_for(run, FEATURES)
        return adapted.adapted_experiment(run, "best", features, path, lm, settings)


@pytest.fixture(scope="module")
def made(tiny_corpus, tmp_path_factory):
    return experiment(tiny_corpus, tmp_path_factory.mktemp("run"))


def test_an_unheard_voice_is_recognised(made):
    assert made.result.counts.accuracy >= 90
    assert "held out" in made.tuned.note


def test_the_folder_is_a_system_with_an_adapter(made):
    system = read_manifest(made.trained.system.models.parent)
    stored = read_adapter(system.models[0], read_model_list(system.model_list))
    assert (str(stored.kind), stored.adapter.projection.input_size) == ("MFCC_0", 13)
    assert stored.adapter.first_pass.state_count == made.result.details["states"]


def test_alignment_gives_the_dictionarys_own_phones(made, tiny_corpus):
    corpus = read_corpus(tiny_corpus)
    recogniser, utterance = Recogniser.load(made.trained.system.models.parent), corpus.test[0]
    phones = recogniser.align(utterance.audio, utterance.words)["phones"].names
    assert len(phones) > 20
    assert set(phones) <= {*letter_dictionary(utterance.words).phones(), "sil"}


def test_a_wrong_projection_is_named(made, tmp_path):
    for path in made.trained.system.models.parent.glob("[ah]*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / "projection").write_text('~v "v" <VARIANCE> 1 1')
    with pytest.raises(FormatError, match="projection: expected the one input transform"):
        read_adapter(tmp_path / "hmmdefs", read_model_list(tmp_path / "hmmlist"))


def test_units_without_contexts_or_adaptation(tiny_corpus, tmp_path):
    made = experiment(tiny_corpus, tmp_path, lm="bigram", contexts=False, states=2, passes=0)
    assert not any("+" in name for name in read_model_list(made.trained.system.model_list))
    assert made.result.counts.accuracy >= 80


def test_missing_words_are_listed(tiny_corpus, tmp_path):
    with pytest.raises(HtkpyError, match="is not in"):
        experiment(tiny_corpus, tmp_path, words=3)
