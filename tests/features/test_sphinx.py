import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.features import SphinxFrontEnd
from htkpy.features.sphinx import cepstrum_settings
from htkpy.features.sphinx_cepstra import sphinx_cepstra
from htkpy.formats.sphinx.arguments import write_sphinx_arguments
from htkpy.formats.sphinx.cepstra import read_cepstra
from tests.sphinx_toys import pocketsphinx_words, speech, toy_folder

CEPSTRA = np.random.default_rng(0).uniform(1, 9, (12, 13)).astype(np.float32)


def arguments(line):
    words = line.split()
    return dict(zip(words[::2], words[1::2], strict=True))


def vectors(line, cepstra=CEPSTRA, transform=None):
    front_end = SphinxFrontEnd.from_arguments({"cmn": "none", **arguments(line)}, transform)
    return front_end.features(Features(cepstra)).frames


@pytest.mark.parametrize(
    "line",
    [
        "transform legacy",
        "transform dct lifter 22 nfilt 25 lowerf 130 upperf 6800 remove_noise yes",
        "transform htk lifter 21 remove_dc yes round_filters no unit_area no",
        "doublebw yes lowerf 200 upperf 6000 wlen 0.025 nfft 1024 alpha 0 frate 105",
        "warp_type inverse_linear warp_params 1.1",
        "warp_type affine warp_params 0.9",
    ],
)
def test_cepstra_are_those_of_pocketsphinx(line, tmp_path):
    pytest.importorskip("pocketsphinx")
    folder, audio = toy_folder(tmp_path / "model"), speech("SIL A C SIL B", 110).cut(0, 87_777)
    write_sphinx_arguments(folder / "feat.params", {"cmn": "none", **arguments(line)})
    (tmp_path / "a.gram").write_text("#JSGF V1.0; grammar a; public <a> = (ab | ca | b)*;")
    settings = {"dict": folder / "toy.dic", "jsgf": tmp_path / "a.gram", "mfclogdir": tmp_path}
    pocketsphinx_words(audio, hmm=folder, **settings)
    expected = read_cepstra(next(tmp_path.glob("*.mfc")))
    found = sphinx_cepstra(audio, cepstrum_settings(arguments(line)))
    np.testing.assert_allclose(found, expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize(("samples", "frames"), [(1, 1), (409, 1), (410, 2), (569, 2), (570, 3)])
def test_a_last_partial_window_is_kept(samples, frames):
    audio = Audio(np.zeros(samples, np.float32), 16000)
    cepstra = sphinx_cepstra(audio, cepstrum_settings({"remove_noise": "yes"}))
    assert len(cepstra) == frames and np.isfinite(cepstra).all()


def test_each_type_of_feature_at_one_frame():
    c = CEPSTRA
    delta, long, second = c[7] - c[3], c[9] - c[1], (c[8] - c[4]) - (c[6] - c[2])
    power = [c[5, 0], delta[0], second[0]]
    expected = {
        "1s_c_d_dd": [c[5], delta, second],
        "1s_c_d_ld_dd": [c[5], delta, long, second],
        "cep_dcep": [c[5], delta],
        "s2_4x": [c[5, 1:], delta[1:], long[1:], power, second[1:]],
        "s3_1x39": [c[5, 1:], delta[1:], power, second[1:]],
        "1s_3c": c[2:9],
        "1,12:1": [c[4:7, 0], *c[4:7, 1:]],
    }
    for name, parts in expected.items():
        np.testing.assert_allclose(vectors(f"feat {name}")[5], np.concatenate(parts), atol=1e-5)
    np.testing.assert_allclose(vectors("feat 1s_c_d")[0, 13:], c[2] - c[0])


def test_the_mean_is_that_of_frames_with_any_energy():
    padded = np.vstack([CEPSTRA, np.full((5, 13), -9, np.float32)])
    found = vectors("feat 1s_c cmn current", padded)
    np.testing.assert_allclose(found[:12], CEPSTRA - CEPSTRA.mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(vectors("feat 1s_c cmn batch varnorm yes").std(axis=0), 1, 1e-5)
    assert vectors("feat 1s_c agc max")[:, 0].max() == 0


def test_subvectors_are_taken_after_the_transform():
    transform = np.random.default_rng(1).normal(size=(6, 13)).astype(np.float32)
    found = vectors("feat 1s_c ldadim 4 svspec 3,0-1/2", transform=transform)
    np.testing.assert_allclose(found, (CEPSTRA @ transform.T)[:, [3, 0, 1, 2]], atol=1e-4)


def test_the_arguments_give_the_same_front_end_again():
    line = "samprate 8000.0 upperf 3500 nfilt 20 dither true svspec 0-4/7 warp_params 1.05"
    first = SphinxFrontEnd.from_arguments(arguments(line))
    again = SphinxFrontEnd.from_arguments(first.arguments())
    assert again.cepstra == first.cepstra and again.rate == 8000
    assert np.array_equal(*(part.features(speech("A B")).frames for part in (first, again)))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("samprate 8000", "6855.5 Hz do not fit audio at 8000 Hz"),
        ("nfft 300", "power of two"),
        ("nfilt many", "-nfilt takes a whole number"),
        ("transform fft", "-transform takes one of legacy, dct, htk"),
        ("feat 3s", "not a type of feature"),
        ("svspec 0-39", "the last is 38"),
        ("svspec 5-2", "-svspec takes streams"),
        ("agc emax", "left out"),
    ],
)
def test_a_bad_argument_is_named(line, message):
    with pytest.raises(HtkpyError, match=message):
        SphinxFrontEnd.from_arguments(arguments(line))


def test_the_cepstra_of_htk_are_refused():
    with pytest.raises(HtkpyError, match="not HTK's MFCC_0"):
        SphinxFrontEnd.from_arguments({}).features(Features(CEPSTRA, ParameterKind.parse("MFCC_0")))
