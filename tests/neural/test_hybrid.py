"""Networks on the senones of a Gaussian system, with synthetic speech and tiny sizes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy import HtkpyError, System
from htkpy.data import Audio
from htkpy.recipes.settings import load_recipe
from tests.support import QUICK_THESIS

pytestmark = pytest.mark.usefixtures("torch")

SMALL = {"network.width": 64, "network.blocks": 1, "network.learning_rate": 0.02}
NOISE = Audio(np.random.default_rng(0).normal(0, 3000, 48000).astype("f4"), 16000)


def train(corpus, out, epochs, changes=None, **options):
    settings = {**SMALL, "network.epochs": epochs, **(changes or {})}
    return htkpy.train_system(corpus, out, settings=settings, jobs=1, quiet=True, **options)


@pytest.fixture(scope="module")
def folder(torch, tiny_corpus, tmp_path_factory):
    train(tiny_corpus, out := tmp_path_factory.mktemp("neural") / "system", 40, neural=True)
    return out


@pytest.fixture(scope="module")
def spoken(tiny_corpus):
    return htkpy.corpus.read_corpus(tiny_corpus).test[0]


def test_it_recognises_a_new_voice_after_it_is_saved_again_and_moved(folder, spoken, tmp_path):
    System.load(folder).with_language_model(None).save(tmp_path / "a")
    words = System.load(shutil.move(tmp_path / "a", tmp_path / "b")).transcribe(spoken.audio)[
        "words"
    ]
    assert words.names == list(spoken.words)
    assert all(0 < word.score <= 1 for word in words.intervals)


def test_its_scores_are_log_posteriors_over_priors(torch, folder, spoken):
    system = System.load(folder)
    model, frames = system.acoustic_model, system.code(spoken.audio).features.frames
    network = model.front_end.network
    with torch.no_grad():
        logs = network.output(torch.from_numpy(frames)).log_softmax(1) - network.log_priors
    difference = model.emissions([frames])[0].matrix() - 2 * logs.numpy()[:, model.outputs]
    assert np.ptp(difference, axis=1).max() < 0.02


def test_its_boundaries_are_its_gaussians(folder, spoken, tmp_path):
    manifest = json.loads((shutil.copytree(folder, tmp_path / "a") / "system.json").read_text())
    del manifest["neural_network"]
    (tmp_path / "a/system.json").write_text(json.dumps(manifest))
    hybrid, plain = (
        System.load(f).align(spoken.audio, spoken.words) for f in (folder, tmp_path / "a")
    )
    assert hybrid == plain


def test_what_it_cannot_do_is_refused_by_name(folder, spoken, cli):
    assert "is a neural network" in cli("convert", folder, "out", "--to", "htk").err
    assert "device 'abacus'" in cli("transcribe", folder, spoken.audio, "--device", "abacus").err
    Path(shutil.copytree(folder, "cut"), "network.safetensors").write_bytes(b"1234")
    assert "network.safetensors: cannot be read" in cli("transcribe", "cut", spoken.audio).err
    assert "Name one with --encoder" in cli("train", "none", "-o", "out", "--fine-tune").err


def test_a_killed_run_resumes_to_the_same_network(tiny_corpus, tmp_path, monkeypatch):
    from htkpy.neural.training import NetworkTraining

    train(tiny_corpus, tmp_path / "whole", 3, neural=True)
    save, saved = NetworkTraining._save, []

    def save_and_die(training, epochs):
        save(training, epochs), saved.append(epochs)
        if len(saved) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(NetworkTraining, "_save", save_and_die)
    with pytest.raises(KeyboardInterrupt):
        train(tiny_corpus, tmp_path / "killed", 3, neural=True)
    train(tiny_corpus, tmp_path / "killed", 3, neural=True)
    whole, resumed = (tmp_path / name / "network.safetensors" for name in ("whole", "killed"))
    assert saved == [1, 2, 3] and whole.read_bytes() == resumed.read_bytes()


@pytest.mark.parametrize(("family", "fine_tune"), [("whisper", False), ("wav2vec", True)])
def test_an_encoder_is_changed_only_by_fine_tuning(
    family, fine_tune, torch, request, tiny_corpus, tmp_path
):
    from htkpy.neural.inputs import Encoder

    encoder = request.getfixturevalue(family)
    system = train(tiny_corpus, tmp_path, 1, {"network.fine_tune": fine_tune}, encoder=encoder)
    before, after = (Encoder.load(f)(NOISE) for f in (encoder, tmp_path / "pretrained"))
    assert torch.equal(before, after) != fine_tune
    assert system.code(NOISE).features.frames.shape == (298, 192)


def test_a_few_frames_stand_for_all_of_whisper_s_padding(torch, whisper, transformers):
    from htkpy.neural.inputs import Encoder

    encoder, samples = Encoder.load(whisper), NOISE.samples / 32768
    for layer in encoder.model.layers:  # so that attention counts, as it does once trained
        layer.self_attn.out_proj.weight.data *= 30
    given = transformers.WhisperFeatureExtractor()(
        samples, sampling_rate=16000, return_tensors="pt"
    )
    with torch.no_grad():
        padded = encoder.model(**given, output_hidden_states=True).hidden_states[1][0, :150]
        assert (encoder._hidden(samples)[:150, 0] - padded).abs().mean() < 0.06 * padded.std()


@pytest.mark.parametrize("seconds", [29.9, 30.01, 95])
def test_long_speech_goes_through_in_windows_with_every_frame_once(torch, seconds):
    from htkpy.neural.pretrained import in_windows

    def first_samples(samples):
        assert len(samples) <= 30 * 16000
        return torch.from_numpy(samples[::320])

    samples = np.arange(int(seconds * 16000))
    assert in_windows(first_samples, samples, 320, 30.0).tolist() == samples[::320].tolist()


def test_a_missing_encoder_is_named_with_the_way_to_get_it(monkeypatch):
    from htkpy.neural import pretrained

    monkeypatch.setattr(pretrained, "_snapshot", lambda *_: None)
    with pytest.raises(HtkpyError, match="Get it with: hf download a/b --revision 123abc"):
        pretrained.Pretrained("a/b", "123abc").folder()


def test_without_pytorch_one_line_says_what_to_install(folder, spoken):
    program = "import sys; sys.modules['torch'] = None; from htkpy.cli.main import main; main()"
    line = [sys.executable, "-c", program, "transcribe", folder, spoken.audio]
    (message,) = subprocess.run(line, capture_output=True, text=True).stderr.splitlines()
    assert "pip install '.[neural]'" in message


def test_the_recipe_has_a_network_and_the_thesis_s_units_over_an_encoder(
    whisper, tiny_corpus, tmp_path
):
    quick = {"network.epochs": 2, "encoder": str(whisper), "adapted.decoding.penalties": [0]}
    results = htkpy.run_recipe(
        "swu-recognition",
        corpus=tiny_corpus,
        out=tmp_path,
        only=["thesis-70-encoder", "neural"],
        settings={**QUICK_THESIS["settings"], **SMALL, **quick},
        quiet=True,
    )
    assert [one["name"] for one in results["experiments"]] == ["thesis-70-encoder", "neural"]
    assert (tmp_path / "neural/network.safetensors").exists()
    assert htkpy.read(next((tmp_path / "encoder-frames").rglob("m1_*"))).frames.shape[1] == 64
    assert f"a network over {whisper}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_recipe_downloads_nothing_unasked():
    unasked, asked = (
        load_recipe("swu-recognition", (), c).experiments for c in ({}, {"encoder": "a/b"})
    )
    assert "neural" in unasked and set(asked) - set(unasked) == {"thesis-70-encoder"}
