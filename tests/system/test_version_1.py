"""Folders that commit 5af6e30 wrote, with what it found in two synthetic recordings."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest

from htkpy import System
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
    for path, words in zip(audio, expected["words"], strict=True):
        Path(path).with_suffix(".txt").write_text(" ".join(word for word, _, _ in words), "utf-8")
    old = System.load(run / name)
    assert timed(old.decode_speaker(audio), "words") == expected["words"]
    old.save(tmp_path / "saved")
    shutil.rmtree(run)
    for system in (old, System.load(tmp_path / "saved")):
        assert timed(system.decode_speaker(audio), "words") == expected["words"]
        aligned = align_files(system, audio, plain=True).recordings
        assert timed([one.tiers(pauses=True) for one in aligned], "phones") == expected["phones"]
