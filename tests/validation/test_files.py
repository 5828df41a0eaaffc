from dataclasses import replace

import numpy as np
import pytest

import htkpy
from htkpy.data import Features, ParameterKind
from htkpy.data.models import Model
from htkpy.formats import write_lattice, write_model_file, write_parameters
from htkpy.hmm import flat_models, left_to_right, model_file
from htkpy.lm import word_loop
from htkpy.lm.networks import word_choice
from htkpy.validation import compare


def verdict(folder, suffix=""):
    (comparison,) = compare(folder / f"a{suffix}", folder / f"b{suffix}")
    return "agrees" if comparison.agrees else str(comparison.differences[0])


def test_features_agree_however_they_are_stored(tmp_path):
    frames = np.random.default_rng(0).normal(size=(50, 4)).astype("f4")
    write_parameters(tmp_path / "a", Features(frames), compressed=True, byte_order="<")
    write_parameters(tmp_path / "b", Features(frames))
    assert verdict(tmp_path) == "agrees"
    frames[20, 2] += 0.1
    write_parameters(tmp_path / "b", Features(frames))
    assert verdict(tmp_path).startswith("features, frame 21, value 3")
    assert compare(tmp_path / "a", tmp_path / "b", tolerance=100)[0].agrees


def test_models_differ_by_tying_and_not_by_storage(tmp_path):
    topologies = {name: left_to_right(1) for name in "xy"}
    models = flat_models(topologies, ParameterKind("USER"), np.zeros(2), np.ones(2))
    write_model_file(tmp_path / "a", model_file(models), binary=True)
    backwards = replace(models, models=dict(reversed(models.models.items())))
    write_model_file(tmp_path / "b", model_file(backwards))
    assert verdict(tmp_path) == "agrees"
    tied = replace(models, models={"x": Model((0,), 0), "y": Model((0,), 1)})
    write_model_file(tmp_path / "b", model_file(tied))
    assert "y state 2" in verdict(tmp_path)


def test_networks_differ_by_their_sentences_and_not_by_their_order(tmp_path):
    write_lattice(tmp_path / "a", word_loop(["X", "Y"]))
    write_lattice(tmp_path / "b", word_loop(["Y", "X"]))
    assert verdict(tmp_path) == "agrees"
    write_lattice(tmp_path / "b", word_choice(["Y", "X"]))
    assert "accepted, against refused" in verdict(tmp_path)


@pytest.mark.parametrize(
    ("suffix", "first", "same", "other"),
    [
        (".dict", "A [A] ah\nB b iy\n", "B  b iy\r\nA ah", "A ah\nB b ih\n"),
        (".lab", "0 10 \\330\\247 -5.00\n", "0 10 ا -5.01\n", "0 11 ا -5.0\n"),
        ("", "aa\nbb\n", "bb\naa\n", "aa\ncc\n"),
    ],
)
def test_text_formats_are_compared_by_meaning(tmp_path, suffix, first, same, other):
    (tmp_path / f"a{suffix}").write_text(first)
    (tmp_path / f"b{suffix}").write_text(same)
    assert verdict(tmp_path, suffix) == "agrees"
    (tmp_path / f"b{suffix}").write_text(other)
    assert verdict(tmp_path, suffix) != "agrees"


def test_folders_are_compared_file_by_file(cli):
    for name in ("a/both.npy", "b/both.npy", "a/extra.npy"):
        htkpy.write(name, np.eye(2))
    done = cli("validate", "a", "b")
    assert done.status == 1
    assert "DIFFERS extra.npy" in done.out
    assert "1 of 2 files agree" in done.out
