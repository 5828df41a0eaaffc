"""Folders that commit 5af6e30 wrote, with what it found in two synthetic recordings."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest

from htkpy import Recogniser, System
from htkpy.align import align_files


@pytest.fixture
def run(tmp_path):
    with tarfile.open(Path(__file__).with_name("version-1.tar.xz")) as archive:
        archive.extractall(tmp_path / "run", filter="data")
    return tmp_path / "run"


def timed(results, tier):
    return [[list(interval[:3]) for interval in tiers[tier].intervals] for tiers in results]


@pytest.mark.parametrize("name", ["best", "tree-1"])
def test_the_same_words_and_times_before_and_after_saving_again(run, tmp_path, name):
    expected = json.loads((run / "expected.json").read_text())[name]
    audio = [shutil.copy(run / f"synthetic-{number}.flac", tmp_path) for number in (0, 1)]
    said = [[word for word, _, _ in words] for words in expected["words"]]
    old = Recogniser.load(run / name)
    assert timed(old.decode_speaker(audio), "words") == expected["words"]
    old.system.save(tmp_path / "saved")
    shutil.rmtree(run)
    for system in (old, System.load(tmp_path / "saved")):
        assert timed(system.decode_speaker(audio), "words") == expected["words"]
        assert timed(system.decode_speaker(audio, said, "phones"), "phones") == expected["phones"]


@pytest.mark.parametrize("name", ["best", "tree-1"])
def test_plain_alignment_has_the_same_phones(run, name):
    words = json.loads((run / "expected.json").read_text())[name]["words"][0]
    system, audio = System.load(run / name), run / "synthetic-0.flac"
    text = " ".join(word for word, _, _ in words)
    (found,) = align_files(system, audio, text=text, plain=True).recordings
    assert timed([found.tiers()], "phones") == timed([system.align(audio, text)], "phones")
