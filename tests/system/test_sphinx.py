from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import htkpy
from htkpy import HtkpyError, System
from htkpy.hmm.density import state_log_likelihoods
from htkpy.system import english
from htkpy.system.to_sphinx import sphinx_model_of
from tests.sphinx_toys import speech, toy_folder, toy_model
from tests.support import viterbi, with_model

TYINGS = ["cont", "ptm", "semi"]
AUDIO = speech("SIL C B SIL A B SIL")


def timed(tier):
    return [(part.name, round(part.start / 2e6), round(part.end / 2e6)) for part in tier.intervals]


def scores_in_every_context(system):
    table, members = system.contexts, list(system.models.models.values())
    scores = state_log_likelihoods(system.models, system.code(AUDIO).features.frames[::20])
    phones = [table.numbers[phone] for phone in sorted(table.phones)]
    every = product(phones, phones, phones, range(4))
    return np.array([scores[:, members[table.full[context]].states] for context in every])


@pytest.mark.parametrize("tying", TYINGS)
def test_a_folder_aligns_and_recognises(tying, tmp_path):
    system = System.load(toy_folder(tmp_path, tying))
    tiers = system.align(AUDIO, ["ca", "ab"])
    assert timed(tiers["words"]) == [("ca", 1, 3), ("ab", 4, 6)]
    assert [name for name in tiers["phones"].names if name != "SIL"] == ["C", "B", "A", "B"]
    (tmp_path / "a.gram").write_text("#JSGF V1.0; grammar a; public <a> = (ab | ca)+;")
    assert system.with_language_model(tmp_path / "a.gram").transcribe(AUDIO)["words"].names == [
        "ca",
        "ab",
    ]
    noisy = viterbi(system, speech("SIL +NSN+ B SIL"), ["[NOISE]", "b"])
    assert timed(noisy["words"]) == [("[NOISE]", 1, 2), ("b", 2, 3)]


@pytest.mark.parametrize("tying", ["cont", "ptm"])
def test_likelihoods_are_those_of_the_files(tying, tmp_path):
    model, system = toy_model(tying), System.load(toy_folder(tmp_path, tying))
    frame = system.code(AUDIO).features.frames[30]
    expected = np.zeros(42)
    for stream, values in enumerate(np.split(frame, len(model.means))):
        means, variances = (
            x[stream][model.senone_codebooks] for x in (model.means, model.variances)
        )
        logs = -0.5 * (np.log(2 * np.pi * variances) + (values - means) ** 2 / variances).sum(-1)
        weights = model.weights[:, stream] / model.weights[:, stream].sum(-1, keepdims=True)
        expected += np.logaddexp.reduce(logs + np.log(weights), axis=1)
    found = state_log_likelihoods(system.models, frame[None])[0]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("tying", TYINGS)
def test_saving_keeps_the_model_of_every_context(tying, tmp_path):
    system = System.load(toy_folder(tmp_path / "a", tying))
    (tmp_path / "b").mkdir()
    (tmp_path / "b/feature_transform").write_text("an earlier model's")
    system.save(tmp_path / "b", force=True)
    again = System.load(tmp_path / "b")
    assert htkpy.read(tmp_path / "b").tying == tying
    assert dict(again.lexicon) == dict(system.lexicon)
    np.testing.assert_allclose(*map(scores_in_every_context, (again, system)), rtol=1e-4)


def converted_for_htk(cli, tmp_path, tying):
    assert cli("convert", toy_folder(tmp_path / "a", tying), "b", "--to", "htk").status == 0
    htkpy.write("a.wav", AUDIO)
    assert cli("sphinx_fe", "-hmm", "b", "-ofmt", "htk", "-i", "a.wav", "-o", "a.htk").status == 0
    (tmp_path / "a.lab").write_text("ca\nab\n")
    line = "-a -m -c 1000 -b <s> -C b/config -H b/hmmdefs -i a.mlf b/dictionary b/hmmlist a.htk"
    system = System.load("a")
    if shared := system.models.codebooks:  # HTK does not count only the best four
        system = with_model(
            system, models=replace(system.models, codebooks=replace(shared, best=0))
        )
    phones = viterbi(system, AUDIO, ["ca", "ab"])["phones"].intervals
    return line.split(), [phone.end for phone in phones], sum(phone.score for phone in phones)


def assert_aligned_alike(ends, score):
    (found,) = htkpy.read("a.mlf").values()
    assert [label.end for label in found.labels] == ends
    assert sum(label.score for label in found.labels) == pytest.approx(score, rel=1e-3)


@pytest.mark.parametrize("tying", TYINGS)
def test_hvite_aligns_alike_with_the_converted_model(tying, cli, tmp_path):
    line, *expected = converted_for_htk(cli, tmp_path, tying)
    assert cli("HVite", *line).status == 0
    assert_aligned_alike(*expected)
    assert System.load("b").align(AUDIO, ["ca", "ab"])["words"].names == ["ca", "ab"]


@pytest.mark.parametrize("tying", TYINGS)
def test_real_hvite_does_too(tying, cli, htk, tmp_path):
    line, *expected = converted_for_htk(cli, tmp_path, tying)
    htk("HVite", *line)
    assert_aligned_alike(*expected)


def test_convert_keeps_what_is_in_the_target(cli, tmp_path):
    done = cli("convert", toy_folder(tmp_path / "a"), "a", "--to", "htk")
    assert "is the source" in done.err and not (tmp_path / "a/hmmdefs").exists()
    assert cli("convert", "a", "b", "--to", "sphinx", "--compressed").status == 0
    assert (tmp_path / "b/mdef").read_bytes().startswith(b"BMDF")
    assert cli("validate", "a/mdef", "b/mdef").status == 0


def test_what_sphinx_cannot_hold_is_named(tmp_path):
    system = System.load(toy_folder(tmp_path))
    matrix = system.models.transitions[0].copy()
    matrix[0, -1] = matrix[3, 1] = 0.1
    models = replace(system.models, transitions=(matrix,) * 5)
    with pytest.raises(
        HtkpyError, match=r"cannot hold: .*can be skipped; transitions that go back"
    ):
        sphinx_model_of(replace(system.acoustic_model, models=models), system.lexicon)


def test_features_that_do_not_fit_the_means_are_refused(tmp_path):
    (toy_folder(tmp_path) / "feat.params").write_text("-feat s2_4x\n")
    with pytest.raises(HtkpyError, match="have 39 values, but the features have 12/24/3/12"):
        System.load(tmp_path)


def test_english_says_what_to_install(monkeypatch, cli):
    monkeypatch.setattr(english, "find_spec", lambda name: None)
    with pytest.raises(HtkpyError, match=r"pip install 'htkpy\[english\]'"):
        System.load("english")
    assert "pip install" in cli("convert", "english", "out", "--to", "htk").err


def test_english_aligns_real_speech(shared):
    pytest.importorskip("pocketsphinx")
    folder = shared / "corpora/timit-sample"
    rows = [line.split() for line in (folder / "reference/falk0_sa1.wrd").read_text().splitlines()]
    tiers = System.load("english").align(
        folder / "speech/falk0/falk0_sa1.flac", [r[2] for r in rows]
    )
    errors = [
        abs(w.start / 625 - int(r[0])) for w, r in zip(tiers["words"].intervals, rows, strict=True)
    ]
    assert np.median(errors) < 0.025 * 16000
