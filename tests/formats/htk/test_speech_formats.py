import shutil
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given, strategies as st

from htkpy.data import Audio, Features
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats import (
    Config,
    read_audio,
    read_config,
    read_features,
    read_script,
    write_audio,
    write_config,
    write_parameters,
    write_script,
)
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.vq import read_vq_table


@given(st.integers(0, 3000), st.integers(1, 40), st.booleans(), st.sampled_from("<>"))
def test_parameter_files_read_back(tmp_path_factory, count, width, compressed, order):
    path = tmp_path_factory.getbasetemp() / "round.fea"
    frames = np.random.default_rng(count).normal(0, 9, (count, width)).astype(np.float32)
    write_parameters(path, Features(frames), compressed=compressed, checksum=True, byte_order=order)
    np.testing.assert_allclose(read_features(path).frames, frames, atol=2e-3 * compressed)
    *digits, checksum = np.frombuffer(path.read_bytes()[12:], f"{order}u2").tolist()
    remainder = 0
    for digit in digits:
        remainder = (remainder * 65536 + digit) % 36897
    assert checksum == remainder


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-9], "the header claims 4 frames"),
        (lambda data: data[:20] + b"x" + data[21:], "the checksum"),
        (lambda data: data[:5], "12-byte HTK header"),
    ],
)
def test_damaged_parameter_files_are_refused(tmp_path, damage, message):
    write_parameters(path := tmp_path / "a.fea", Features(np.ones((4, 3))), checksum=True)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(FormatError, match=message):
        read_features(path)


@pytest.mark.parametrize(
    ("container", "coding"),
    [
        ("WAV", "PCM_16"),
        ("WAVEX", "PCM_16"),
        ("WAV", "PCM_24"),
        ("FLAC", "PCM_16"),
        ("NIST", "PCM_16"),
    ],
)
def test_audio_is_the_same_in_any_container(tmp_path, container, coding):
    samples = np.array([[2, 10], [-32768, 0], [32767, 1]], np.int16)
    soundfile.write(path := tmp_path / "a", samples, 8000, coding, format=container)
    assert read_audio(path).samples.tolist() == [6, -16384, 16384]
    assert read_audio(path, channel=1).samples.tolist() == [10, 0, 1]
    assert read_audio(path).rate == 8000


def test_a_flac_file_written_to_a_pipe_is_read(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", np.arange(100, dtype=np.int16), 8000)
    data = path.read_bytes()
    path.write_bytes(data[:22] + bytes(4) + data[26:])
    assert read_audio(path).samples.tolist() == [*range(100)]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_nothing_is_allocated_for_what_a_flac_header_only_claims(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", np.zeros(100), 8000)
    data = path.read_bytes()
    path.write_bytes(data[:22] + struct.pack(">I", 1_100_000_000) + data[26:])
    tracemalloc.start()
    assert len(read_audio(path)) == 100
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("count", [0, 1 << 20, (1 << 20) + 5])
def test_audio_of_any_length_is_read_whole(tmp_path, count):
    samples = np.arange(count).astype(np.int16)
    write_audio(path := tmp_path / "a.sph", Audio(samples.astype(np.float32), 8000))
    np.testing.assert_array_equal(read_audio(path).samples, samples)


def test_a_sphere_header_of_impossible_size_is_refused(tmp_path):
    write_audio(path := tmp_path / "a.sph", Audio(np.zeros(9), 8000))
    path.write_bytes(path.read_bytes().replace(b"   1024", b"     -1"))
    with pytest.raises(FormatError, match=r"a\.sph"):
        read_audio(path)


@pytest.mark.parametrize("value", [1e38, np.inf, np.nan])
def test_a_float_that_is_no_sample_is_refused(tmp_path, value):
    soundfile.write(path := tmp_path / "a.wav", np.array([0.5, 2, value]), 8000, "FLOAT")
    with pytest.raises(FormatError, match="at sample 2"):
        read_audio(path)


@pytest.mark.parametrize(("name", "rate"), [("a.wav", 0.2), ("a.wav", 1e12), ("a.flac", 1e7)])
def test_a_rate_that_the_container_cannot_hold_is_refused(tmp_path, name, rate):
    with pytest.raises(HtkpyError, match="cannot hold audio at"):
        write_audio(tmp_path / name, Audio(np.zeros(9), rate))
    assert not any(tmp_path.iterdir())


def test_a_prefixed_setting_wins_wherever_it_stands(tmp_path):
    (tmp_path / "base").write_text("TRACE = 010\nNAME = 'a # b' # why\n")
    (path := tmp_path / "config").write_text('#include "base"\nhparm: n = 3\nN = 4\nN=0x10\n')
    config = read_config(path)
    assert [config.scope(m).integer("N", 0) for m in ("HParm", "HWave")] == [3, 16]
    assert (config.integer("TRACE", 0), config.text("NAME", "")) == (8, "a # b")
    write_config(path, config)
    assert [s[:3] for s in read_config(path).settings] == [s[:3] for s in config.settings]


def test_a_value_of_the_wrong_type_names_its_variable():
    config = Config.of(A="yes", B=1.5, C="inf")
    for get, name in (config.flag, "A"), (config.integer, "B"), (config.number, "C"):
        with pytest.raises(FormatError, match=f"{name}: expected"):
            get(name, 0)


def test_scripts_keep_spaces_and_extended_entries(tmp_path):
    write_script(path := tmp_path / "list", [["my file.wav", "it's"], "x=a b.mfc[2,5]"])
    assert [*map(ScriptEntry.parse, read_script(path))] == [
        ("my file.wav", "my file.wav", None),
        ("it's", "it's", None),
        ("x", "a b.mfc", (2, 5)),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9 0 4 1 1 1", "vq:1: expected the metric"),
        ("9 0 5 2 1 1\n1 1 1 0 2\n0.5", "found the end of the file"),
        ("9 1 5 2 1 1\n1 0 1 2 1\n0.5\n1 1 2 0 0\n0.1", "does not make a tree"),
    ],
)
def test_bad_vq_tables_are_refused(tmp_path, text, message):
    (path := tmp_path / "vq").write_text(text)
    with pytest.raises(FormatError, match=message):
        read_vq_table(path)
