"""`info`, `convert` and `read` on what ffmpeg decodes."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import htkpy
from htkpy.formats.audio import read_audio

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


def record(name, *options):
    tone = "-f", "lavfi", "-i", "sine=440:sample_rate=16000:duration=0.5", "-ac", "2"
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *tone, *options, name], check=True)


@pytest.mark.parametrize("name", ["a.m4a", "a.MKV", "a.avi"])
def test_all_ways_of_reading_agree(cli, name):
    record(name)
    facts = json.loads(cli("info", "--json", name).out)
    assert (facts["format"], facts["decoder"], facts["channels"]) == ("audio", "ffmpeg", 2)
    assert "were mixed" in cli("convert", name, "a.wav").err
    expected = read_audio(name).samples
    assert htkpy.read(name).samples.tolist() == expected.tolist()
    assert read_audio("a.wav").samples == pytest.approx(expected, abs=0.5)
    assert cli("convert", "a.wav", "b.m4a").status == 1


def test_a_folder_s_media_give_way_to_audio_of_the_same_name(cli, monkeypatch):
    Path("in").mkdir()
    record("in/a.m4a"), record("in/b.mp4")
    assert cli("convert", "in", "one/").status == 0
    record("in/b.wav")
    assert "left out b.mp4" in cli("convert", "in", "two/").err
    for folder in ("one", "two"):
        assert sorted(path.name for path in Path(folder).glob("[!.]*")) == ["a.wav", "b.wav"]
    monkeypatch.setenv("PATH", "")
    assert "needs ffmpeg" in cli("info", Path("in/a.m4a").rename("c.m4a")).err


@pytest.mark.parametrize("suffix", [".mp3", ".ogg", ".opus"])
def test_files_that_were_joined_are_read_whole(cli, suffix):
    parts = [Path(name + suffix) for name in "ab"]
    for part in parts:
        record(part, "-af", "aloop=5:8000,apad=whole_dur=2,aeval=random(0)/4")
    Path(joined := f"c{suffix}").write_bytes(b"".join(map(Path.read_bytes, parts)))
    assert read_audio(joined).seconds == pytest.approx(2 * read_audio(parts[0]).seconds, abs=0.2)


@pytest.mark.parametrize(
    "options", ["-c:a flac -f ogg", "-seekable 0 -f flac", "-q 2 -write_xing 0 -f mp3"]
)
def test_what_soundfile_cannot_read_to_its_end_is_read(cli, options):
    record("file:a", *options.split())
    assert 0.5 <= read_audio("a").seconds < 0.65


@pytest.mark.parametrize("name", ["a.mts", "a.mkv"])
def test_sound_that_starts_after_the_picture_keeps_its_place(cli, name):
    record("a.wav")
    picture = "-f", "lavfi", "-i", "color=s=32x32:r=25:d=2"
    late = "-itsoffset", "0.7", "-i", "a.wav", "-ar", "48000"
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *picture, *late, name], check=True)
    audio = read_audio(name)
    assert (abs(audio.samples) > 500).argmax() / audio.rate == pytest.approx(0.7, abs=0.05)


def test_joined_mp3_files_may_differ_in_rate(cli):
    record("a.mp3"), record("b.mp3", "-ar", "44100")
    Path("c.mp3").write_bytes(Path("a.mp3").read_bytes() + Path("b.mp3").read_bytes())
    assert read_audio("c.mp3").seconds == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", ["a.aiff", "a.aac", "a.m4a"])
def test_sphinx_fe_takes_no_container_for_bare_samples(cli, name):
    record(name, "-ac", "1", "-af", "apad=whole_dur=9,aeval=random(0)/4")
    assert cli("convert", name, "a.wav").status == 0
    for source in (name, "a.wav"):
        assert cli("sphinx_fe", "-i", source, "-o", f"{source}.mfc").err == ""
    assert Path(f"{name}.mfc").read_bytes() == Path("a.wav.mfc").read_bytes()
