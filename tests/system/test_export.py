from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy import System
from htkpy.corpus.layouts import read_corpus
from htkpy.data.signals import ParameterKind
from htkpy.formats.htk.config import Config
from htkpy.system.front_end import HtkExtractor
from htkpy.system.training.pipeline import train_system
from tests.sphinx_toys import pocketsphinx_words
from tests.support import viterbi, with_model

QUICK = {"adapted.max_gaussians": 300, "adapted.min_gain": 100.0, "adapted.min_frames": 30.0}


@pytest.fixture(scope="module")
def trained(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "system"
    train_system(tiny_corpus, folder, front_end="sphinx", settings=QUICK, jobs=1, quiet=True)
    return folder, read_corpus(tiny_corpus).train[0]


def test_the_converted_system_gives_the_same_times_and_scores(trained, cli):
    folder, utterance = trained
    assert cli("convert", folder, "out", "--to", "sphinx").status == 0
    before, after = (
        viterbi(System.load(path), utterance.audio, utterance.words)["words"].intervals
        for path in (folder, "out")
    )
    assert [word[:3] for word in after] == [word[:3] for word in before]
    np.testing.assert_allclose(*([w.score for w in ws] for ws in (after, before)), rtol=0.01)
    pytest.importorskip("pocketsphinx")
    files = {"hmm": "out", "dict": "out/words.dic", "lm": "out/words.lm.bin"}
    assert pocketsphinx_words(htkpy.read(utterance.audio), **files) == list(utterance.words)


def test_a_system_with_the_features_of_htk_is_refused(trained, cli):
    system = System.load(trained[0])
    coder = HtkExtractor(Config.of(TARGETRATE="100000"), ParameterKind.parse("MFCC_0"))
    with_model(system, front_end=coder).save("plain")
    assert "--front-end sphinx" in cli("convert", "plain", "out", "--to", "sphinx").err
    with_model(system, adapter=replace(system.acoustic_model.adapter, passes=1)).save("adaptive")
    assert "speaker-adaptive" in cli("convert", "adaptive", "out", "--to", "sphinx").err
    assert not Path("out").exists()
