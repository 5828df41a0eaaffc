"""Headers that are wrong, and stretches of a file."""

import gzip
import shutil
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile

from htkpy.data import Audio
from htkpy.errors import HtkpyError
from htkpy.features import resample
from htkpy.formats.audio import audio_info, read_audio

NOISE = np.random.default_rng(0).integers(-9000, 9000, (30000, 2)).astype(np.int16)
LOSSLESS = ["WAV PCM_16", "WAV PCM_24", "WAVEX PCM_16", "NIST PCM_16", "AIFF PCM_16", "AU PCM_16"]
LOSSLESS += ["W64 PCM_16", "RF64 PCM_16", "FLAC PCM_16"]


def saved(path, kind, samples=NOISE):
    container, coding = kind.split()
    soundfile.write(path, samples, 8000, coding, format=container)
    return path.read_bytes()


@pytest.mark.parametrize("kind", LOSSLESS)
def test_cut_audio_is_read_as_far_as_it_goes(tmp_path, caplog, kind):
    if kind.startswith("FLAC") and not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    data = saved(path := tmp_path / "a", kind)
    assert audio_info(path) == (30000, 8000, 2) and not caplog.text
    path.write_bytes(data[:-6001])
    samples = read_audio(path, 1).samples
    assert 24000 < len(samples) < 30000 and np.array_equal(samples, NOISE[: len(samples), 1])
    assert audio_info(path) == (len(samples), 8000, 2)
    assert np.array_equal(read_audio(path, 1, start=2).samples, samples[16000:])
    assert len(read_audio(path, start=3.7)) == 0
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("trailer", [b"cue \4\0\0\0\0\0\0\0", b"TAG" + b"x" * 125, bytes(100)])
def test_what_follows_the_samples_is_not_audio(tmp_path, caplog, trailer):
    data = saved(path := tmp_path / "a", "WAV PCM_16")
    path.write_bytes(data + trailer)
    assert len(read_audio(path)) == 30000 and not caplog.text


def test_the_filling_of_a_sphere_file_is_not_audio(tmp_path, caplog):
    data = saved(path := tmp_path / "a", "NIST PCM_16")
    path.write_bytes(data + b"\1" * 600)
    assert len(read_audio(path)) == audio_info(path)[0] == 30000 and not caplog.text
    path.write_bytes(data.replace(b"-i 30000", b"-i 00000"))
    assert len(read_audio(path)) == 30000 and "claims 0 samples" in caplog.text


@pytest.mark.skipif("MP3" not in soundfile.available_formats(), reason="libsndfile lacks MP3")
def test_a_stretch_of_mp3_is_decoded_as_in_the_whole_and_quietly(tmp_path, capfd):
    saved(path := tmp_path / "a", "MP3 MPEG_LAYER_III", np.tile(NOISE[:, 0], 2))
    whole = read_audio(path).samples
    for start in range(7):
        part = read_audio(path, start=start, end=start + 0.5).samples
        np.testing.assert_allclose(part, whole[8000 * start :][:4000], atol=0.1)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("kind", LOSSLESS)
def test_a_stretch_is_a_cut_of_the_whole(tmp_path, kind):
    data = saved(path := tmp_path / "a", kind)
    (packed := tmp_path / "a.gz").write_bytes(gzip.compress(data, 1))
    for file in (path, packed):
        stretch = read_audio(file, 1, start=1.25, end=2.5)
        assert np.array_equal(stretch.samples, NOISE[10000:20000, 1])
    assert np.array_equal(read_audio(path, start=3, end=99).samples, NOISE[24000:].mean(axis=1))
    with pytest.raises(HtkpyError, match="cannot read from"):
        read_audio(path, start=2, end=1)


@pytest.mark.parametrize("kind", ["WAV PCM_16", "FLAC PCM_16"])
def test_a_stretch_is_read_without_the_rest(tmp_path, kind):
    saved(path := tmp_path / "a", kind, np.tile(NOISE, (30, 1)))
    tracemalloc.start()
    read_audio(path, 0, start=100, end=101)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000


@pytest.mark.parametrize("claimed", [0, 4000, 0xFFFFFFFF])
def test_audio_beyond_the_claimed_length_is_read(tmp_path, caplog, claimed):
    data = saved(path := tmp_path / "a", "WAV PCM_16")
    path.write_bytes(data[:40] + struct.pack("<I", claimed) + data[44:])
    assert np.array_equal(read_audio(path, 0).samples, NOISE[:, 0])
    assert ("the header claims" in caplog.text) == (claimed != 0xFFFFFFFF)


@pytest.mark.parametrize("kind", ["WAV PCM_24", "AU PCM_16"])
def test_audio_that_its_header_hides_from_the_decoder_is_refused(tmp_path, kind):
    data = saved(path := tmp_path / "a", kind)
    at, order = (40, "<") if kind.startswith("WAV") else (8, ">")
    path.write_bytes(data[:at] + struct.pack(f"{order}I", 6000) + data[at + 4 :])
    with pytest.raises(HtkpyError, match="accounts for only"):
        read_audio(path)


def test_a_sphere_file_with_no_count_of_channels_has_one(tmp_path):
    data = saved(path := tmp_path / "a", "NIST PCM_16", NOISE[:, 0])
    path.write_bytes(data.replace(b"channel_count", b"channel_other"))
    assert np.array_equal(read_audio(path).samples, NOISE[:, 0])


@pytest.mark.parametrize("gain", [1, 0.5])
def test_channels_that_cancel_give_the_louder_one(tmp_path, gain):
    both = np.column_stack([-gain * NOISE[:, 0], NOISE[:, 0]]).astype(np.int16)
    saved(path := tmp_path / "a", "WAV PCM_16", both)
    assert np.array_equal(abs(read_audio(path).samples), abs(NOISE[:, 0]))


def test_fractions_are_scaled_but_a_file_s_near_silence_is_not(tmp_path):
    assert np.array_equal(Audio(NOISE[:, 0] / 32768, 8000).samples, NOISE[:, 0])
    saved(path := tmp_path / "a", "WAV PCM_16", np.sign(NOISE).clip(0))
    assert resample(read_audio(path), 16000).cut(5, 500).samples.max() < 3


def test_rf64_written_to_a_pipe_is_read(tmp_path):
    data = saved(path := tmp_path / "a", "RF64 PCM_16")
    path.write_bytes(data[:20] + bytes(24) + data[44:])
    assert np.array_equal(read_audio(path, 0).samples, NOISE[:, 0])


def test_flac_files_end_to_end_are_refused(tmp_path):
    (path := tmp_path / "a").write_bytes(2 * saved(path, "FLAC PCM_16"))
    with pytest.raises(HtkpyError, match="several FLAC files"):
        read_audio(path)
