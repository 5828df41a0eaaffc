import struct

import numpy as np
import pytest

import htkpy
from htkpy import FormatError, formats as f
from htkpy.corpus import read_corpus
from tests.formats.samples import FRAMES, plain, sample, wav

MATRICES = {"b": FRAMES, "a": FRAMES[:1].astype(float) / 3, "ع": np.zeros((0, 0), np.float32)}


@pytest.mark.parametrize("name", ["a.ark", "a.ark.gz", "a.scp"])
def test_matrices_read_back_in_their_own_precision(tmp_path, name):
    htkpy.write(tmp_path / name, MATRICES)
    assert sorted(plain(htkpy.read(tmp_path / name))) == sorted(plain(MATRICES))
    htkpy.write(tmp_path / name, MATRICES, compressed=True)
    np.testing.assert_allclose(htkpy.read(tmp_path / name)["b"], FRAMES, atol=25 / 65535)


@pytest.mark.parametrize(
    ("token", "body", "expected"),
    [
        (b"CM2", struct.pack("<4H", 0, 13107, 65535, 0), [[-1, 1], [9, -1]]),
        (b"CM3", bytes([0, 51, 255, 0]), [[-1, 1], [9, -1]]),
        # By columns: the quartiles -1, 1, 3 and 9 twice, then a byte a value.
        (
            b"CM",
            struct.pack("<4H", 0, 13107, 26214, 65535) * 2 + bytes([32, 128, 213, 255]),
            [[0, 5], [2, 9]],
        ),
    ],
)
def test_compressed_matrices(tmp_path, token, body, expected):
    (path := tmp_path / "a").write_bytes(
        b"u \0B%s %s" % (token, struct.pack("<2f2i", -1, 10, 2, 2) + body)
    )
    np.testing.assert_allclose(htkpy.read(path)["u"], expected, atol=1e-5)


def test_the_text_form_and_a_list_of_its_parts(tmp_path):
    (tmp_path / "a.ark").write_text("u  [\n  1 2 3\n  4 5 6 ]\nv  [ 7 8 ]\n")
    assert plain(htkpy.read(tmp_path / "a.ark")) == [("u", [[1, 2, 3], [4, 5, 6]]), ("v", [[7, 8]])]
    (path := tmp_path / "a.scp").write_text("x /moved/a.ark:2[1:2,0:1]\ny a.ark:2[:,2:2]\n")
    assert plain(htkpy.read(path)) == [("x", [[4, 5]]), ("y", [[3], [6]])]
    path.write_text("x copy-feats ark:a.ark ark:- |\n")
    with pytest.raises(FormatError, match="Commands are not run"):
        f.read_feature_scp(path)


def test_a_folder_of_features_goes_to_an_archive_and_back(cli, tmp_path):
    sample(tmp_path, "htk", "in/a.mfc"), sample(tmp_path, "npy", "in/x/b.npy")
    assert "the kind (MFCC_0)" in cli("convert", "in", "feats.scp").err
    assert "Name a folder" in cli("convert", "feats.ark", "one.npy").err
    assert cli("convert", "feats.scp", "out", "--to", "npy").status == 0
    assert [np.load(f"out/{name}.npy").tolist() for name in "ab"] == [FRAMES.tolist()] * 2


@pytest.mark.parametrize(
    ("audio", "segment", "value"),
    [
        ("a.wav", "0 0.5 1", 9),
        ("a.wav", "0 0.5", 5),
        ("/opt/sph2pipe -f wav -p -c 1 a.wav |", "0 0.5", 1),
        ("flac -c -d -s a.wav |", "0 0.5 1", 9),
    ],
)
def test_a_data_folder_chooses_a_channel(tmp_path, audio, segment, value):
    (tmp_path / "a.wav").write_bytes(wav([1, 9] * 16000, channels=2))
    for name, row in {
        "wav.scp": f"r {audio}",
        "text": "u YES",
        "segments": f"u r {segment}",
    }.items():
        (tmp_path / name).write_text(row)
    (utterance,) = read_corpus(tmp_path).utterances
    assert utterance.read_audio().samples.tolist() == [value] * 8000
    f.write_kaldi_folder(tmp_path / "copy", found := f.read_kaldi_folder(tmp_path))
    assert f.read_kaldi_folder(tmp_path / "copy") == found


def test_a_command_that_changes_the_sound_is_refused(tmp_path):
    (tmp_path / "wav.scp").write_text("u sox a.wav -t wav - speed 0.9 |\n")
    (tmp_path / "text").write_text("u YES\n")
    with pytest.raises(FormatError, match="Commands are not run"):
        f.read_kaldi_folder(tmp_path)


@pytest.mark.parametrize(
    ("command", "channel"),
    [
        ("sox a.wav -r 16000 -c 1 -b 16 -t wav - |", None),
        ("flac -cds a.wav | /usr/bin/sox -t wav - -t wav - remix 2 rate -v 8k |", 1),
        ("ffmpeg -loglevel error -i a.wav -ar 16000 -ac 1 -f wav - |", None),
    ],
)
def test_a_command_that_only_resamples_stands_for_its_file(tmp_path, command, channel):
    (tmp_path / "wav.scp").write_text(f"u {command}\n")
    (tmp_path / "text").write_text("u YES\n")
    (utterance,) = f.read_kaldi_folder(tmp_path)
    assert (utterance.audio, utterance.channel) == ("a.wav", channel)
    (tmp_path / "wav.scp").write_text(f"u {command} sox -r 8000 - -t wav - |\n")
    with pytest.raises(FormatError, match="Commands are not run"):
        f.read_kaldi_folder(tmp_path)
