"""`info`, `convert` and `read` on what ffmpeg decodes."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import htkpy
from htkpy.formats.audio import read_audio

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


def record(name):
    tone = "-f", "lavfi", "-i", "sine=440:sample_rate=16000:duration=0.5", "-ac", "2"
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *tone, name], check=True)


@pytest.mark.parametrize("name", ["a.m4a", "a.MKV", "a.avi"])
def test_all_ways_of_reading_agree(cli, name):
    record(name)
    facts = json.loads(cli("info", "--json", name).out)
    assert (facts["format"], facts["decoder"], facts["channels"]) == ("audio", "ffmpeg", 2)
    assert "channels were mixed" in cli("convert", name, "a.wav").err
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
        assert sorted(path.name for path in Path(folder).iterdir()) == ["a.wav", "b.wav"]
    monkeypatch.setenv("PATH", "")
    assert "left out a.m4a, b.mp4" in cli("convert", "in", "three/").err
    assert "needs ffmpeg" in cli("info", Path("in/a.m4a").rename("c.m4a")).err
