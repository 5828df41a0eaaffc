import shutil

import numpy as np
import pytest

from htkpy import System, run_recipe
from htkpy.corpus.layouts import read_corpus
from htkpy.errors import FormatError
from htkpy.formats import read_kaldi_text, read_segments
from tests.support import QUICK_BEST


@pytest.fixture(scope="module")
def made(tiny_corpus, tmp_path_factory):
    """The results of `best`, and its folder, moved away from the rest of the run."""
    out = tmp_path_factory.mktemp("run")
    results = run_recipe(
        "tied-triphones", corpus=tiny_corpus, out=out / "run", only="best", quiet=True
    )
    page = (out / "run/report.html").read_text()
    shutil.move(out / "run/best", out / "moved")
    shutil.rmtree(out / "run")
    return results["experiments"][0], page, out / "moved"


def test_an_unheard_voice_is_recognised(made):
    result, page, _ = made
    assert result["accuracy"] >= 90
    assert "held out" in page


def test_the_folder_can_move_and_gives_the_recipes_words(made, cli, tiny_corpus):
    folder, audio = made[2], [utterance.audio for utterance in read_corpus(tiny_corpus).test]
    assert cli("transcribe", folder, *audio, "-o", "hyp.txt").status == 0
    assert read_kaldi_text("hyp.txt") == read_kaldi_text(folder / "hyp.txt")


def test_alignment_gives_the_dictionarys_own_phones_at_the_synthesisers_times(made, tiny_corpus):
    corpus = read_corpus(tiny_corpus)
    utterance = corpus.test[0]
    tiers = System.load(made[2]).align(utterance.audio, utterance.words)
    assert len(tiers["phones"].names) > 20
    assert set(tiers["phones"].names) <= {*corpus.dictionary.phones(), "sil"}
    spoken = [s.first for s in read_segments(utterance.word_segments) if not s.name.startswith("<")]
    starts = [word.start / 1e5 for word in tiers["words"].intervals]
    assert np.median(np.abs(np.subtract(starts, spoken))) <= 5  # frames


def test_a_wrong_projection_is_named(made, tmp_path):
    folder = shutil.copytree(made[2], tmp_path / "copy")
    (folder / "projection").write_text('~v "v" <VARIANCE> 1 1')
    with pytest.raises(FormatError, match="projection: expected the one input transform"):
        System.load(folder)


def test_units_without_contexts_or_adaptation(tiny_corpus, tmp_path):
    changes = {"lm": "bigram", "adapted.contexts": False, "adapted.states": 2, "adapted.passes": 0}
    settings = QUICK_BEST["settings"] | changes
    results = run_recipe(
        "tied-triphones", corpus=tiny_corpus, out=tmp_path, **QUICK_BEST | {"settings": settings}
    )
    assert System.load(tmp_path / "best").contexts.models.shape[1:] == (1, 1, 1)
    assert results["experiments"][0]["accuracy"] >= 80
