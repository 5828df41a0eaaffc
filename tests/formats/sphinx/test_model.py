import struct
from dataclasses import replace

import numpy as np
import pytest

from htkpy import FormatError
from htkpy.formats import read_sphinx_model, write_sphinx_model
from htkpy.formats.sphinx.parameters import read_sendump, write_array, write_gaussians
from htkpy.formats.summary import summarise
from tests.formats.samples import plain
from tests.sphinx_toys import pocketsphinx_words, speech, toy_folder, toy_model

FORMS = [
    ("cont", False, ">"),
    ("cont", True, "<"),
    ("ptm", True, ">"),
    ("ptm", False, "<"),
    ("semi", True, "<"),
]


@pytest.mark.parametrize(("tying", "compact", "order"), FORMS)
def test_a_model_comes_back(tying, compact, order, tmp_path):
    model = toy_model(tying)
    found = read_sphinx_model(toy_folder(tmp_path, tying, compact=compact, byte_order=order))
    assert found.tying == tying and summarise(tmp_path)["senones"] == 42
    if (tmp_path / "sendump").exists():
        chances = model.weights / model.weights.sum(axis=2, keepdims=True)
        np.testing.assert_allclose(found.weights, chances, rtol=0.053)
        found = replace(found, weights=model.weights)
    assert plain(found) == plain(model)


@pytest.mark.parametrize(("tying", "compact", "order"), FORMS)
def test_pocketsphinx_recognises_with_what_is_written(tying, compact, order, tmp_path):
    pytest.importorskip("pocketsphinx")
    folder = toy_folder(tmp_path, tying, compact=compact, byte_order=order)
    (tmp_path / "a.gram").write_text("#JSGF V1.0; grammar a; public <a> = (ab | ca)+;")
    settings = {"hmm": folder, "dict": folder / "toy.dic", "jsgf": tmp_path / "a.gram"}
    assert pocketsphinx_words(speech("SIL C A SIL A B SIL"), **settings) == ["ca", "ab"]


def test_four_bit_weights_have_the_even_senone_in_the_low_half(tmp_path):
    lines = [b"title", b"feature_count 1", b"mixture_count 1", b"model_count 3"]
    lines += [b"cluster_count 15", b"cluster_bits 4"]
    header = b"".join(struct.pack(">i", len(line) + 1) + line + b"\0" for line in lines)
    (tmp_path / "sendump").write_bytes(header + bytes(4) + bytes(range(0, 160, 10)) + b"\x21\x03")
    expected = 1.0001 ** (-1024.0 * np.array([10, 20, 30]))
    np.testing.assert_allclose(read_sendump(tmp_path / "sendump").ravel(), expected, rtol=1e-5)


@pytest.mark.parametrize("compact", [False, True])
def test_a_file_that_is_cut_off_is_named_in_one_line(compact, tmp_path):
    toy_folder(tmp_path, "ptm", compact=compact)
    for path in (p for p in tmp_path.iterdir() if not p.suffix and p.name != "noisedict"):
        whole = path.read_bytes()
        for size in (0, 3, 45, len(whole) // 2, len(whole) - 3):
            path.write_bytes(whole[:size])
            with pytest.raises(FormatError, match=rf"{path.name}(:\d+)?: [^\n]+$"):
                read_sphinx_model(tmp_path)
        path.write_bytes(whole)


def test_damage_is_caught_before_anything_is_allocated(tmp_path):
    whole = (means := toy_folder(tmp_path) / "means").read_bytes()
    start = whole.index(b"endhdr\n") + 11
    means.write_bytes(whole[:start] + struct.pack("<5i", 1 << 20, 1, 1 << 5, 39, 39 << 25))
    with pytest.raises(FormatError, match="should take 5,234,491,392 bytes"):
        read_sphinx_model(tmp_path)
    means.write_bytes(whole[:200] + bytes([whole[200] ^ 1]) + whole[201:])
    with pytest.raises(FormatError, match="means: damaged: the checksum"):
        read_sphinx_model(tmp_path)


def test_the_files_must_fit_each_other(tmp_path):
    write_array(toy_folder(tmp_path) / "mixture_weights", np.ones((41, 1, 2)))
    with pytest.raises(FormatError, match=r"mixture_weights: .* 41 x 1 x 2 .* for 42 x 1 x 2"):
        read_sphinx_model(tmp_path)
    write_gaussians(tmp_path / "variances", toy_model("ptm").variances)
    with pytest.raises(FormatError, match="variances: its dimensions are not those of the means"):
        read_sphinx_model(tmp_path)


def test_an_earlier_models_files_do_not_stay(tmp_path):
    write_sphinx_model(tmp_path, replace(toy_model(), feature_transform=np.eye(39)))
    assert read_sphinx_model(tmp_path).feature_transform.shape == (39, 39)
    found = read_sphinx_model(toy_folder(tmp_path, "ptm", compact=True))
    assert found.feature_transform is None and found.weights.shape == (42, 3, 2)
