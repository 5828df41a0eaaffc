import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from htkpy._runtime.executor import Executor
from htkpy.cli.main import run
from htkpy.corpus.synthesis import Reading, Voice, write_synthetic_corpus
from tests.recorded_htk import RECORDINGS, Recording, run_real

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def shared():
    """The folder of corpora and reference files beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared")
    return folder


@pytest.fixture(scope="session")
def htk_bin():
    if not os.environ.get("HTK_BIN"):
        pytest.skip("needs real HTK: set HTK_BIN")
    return Path(os.environ["HTK_BIN"])


def pytest_addoption(parser):
    parser.addoption("--record-htk", action="store_true", help="record what real HTK does")


@pytest.fixture(scope="module")
def htk_recording(request):
    path = RECORDINGS / f"{request.path.parent.name}-{request.path.stem}.json.xz"
    if not request.config.getoption("--record-htk"):
        yield Recording.load(path)
        return
    yield (recording := Recording())
    if recording.runs:
        recording.save(path)


@pytest.fixture
def htk(request, htk_recording, tmp_path):
    """Run a tool of HTK on files under `tmp_path`, and return what it printed. It must succeed.

    Without HTK_BIN, its recorded results are played back. A test that also asks for `htk_bin` or
    `shared` has inputs that cannot be recorded, so it always needs the real programs.
    """
    live = {"htk_bin", "shared"} & set(request.fixturenames)
    records = request.config.getoption("--record-htk")
    if not (live or records or os.environ.get("HTK_BIN")):
        return lambda tool, *words: htk_recording.replay(tmp_path, tool, words)
    programs = request.getfixturevalue("htk_bin")
    if records and not live:
        return lambda tool, *words: htk_recording.record(programs, tmp_path, tool, words)
    return lambda tool, *words: run_real(programs, tool, words)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `htkpy ...` in this process, in an empty working folder, warning as at a terminal."""
    monkeypatch.setattr("htkpy.tools.messages.is_watched", lambda: True)
    monkeypatch.chdir(tmp_path)

    def run_htkpy(*arguments):
        status = run([str(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return run_htkpy


HEADLINES = [
    "تَحَدَّثَتْ شَرِكَةٌ نَاشِئَةٌ عَنْ مَشْرُوعٍ جَدِيدٍ هَذَا الشَّهْرَ",
    "زَارَتْ غُرْفَةُ التِّجَارَةِ مَصْنَعًا حَدِيثًا يَوْمَ الْخَمِيسِ",
    "وَافَقَ خَبِيرٌ مَعْرُوفٌ عَلَى بَيْعِ الْأَسْهُمِ فِي بَيْرُوتَ",
    "نَاقَشَ وَفْدٌ مِنْ بَغْدَادَ زِيَادَةَ الضَّرَائِبِ فِي تُونِسَ",
    "أَعْلَنَ وَزِيرُ الصِّحَّةِ عَنْ نَتَائِجِ الْبَحْثِ هَذَا الشَّهْرَ",
]


@pytest.fixture(scope="session")
def tiny_corpus(tmp_path_factory):
    """Synthetic speech in the SphinxTrain layout: four voices to train on and one to test.

    All read from the same five sentences, so that a recogniser can do well. Do not change it.
    """
    folder = tmp_path_factory.mktemp("corpus") / "tiny"
    sentences = [tuple(line.split()) for line in HEADLINES]
    parts = {
        "train": [Reading(name, Voice(name, 220), sentences) for name in ("m1", "m2", "m3", "m4")],
        "test": [Reading("m7", Voice("m7", 220), sentences[:3])],
    }
    write_synthetic_corpus(folder, "tiny", parts, Executor(1))
    return folder
