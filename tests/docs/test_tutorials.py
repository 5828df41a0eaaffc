"""Runs the commands of each tutorial, as they stand on its page."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy.corpus import synthesis
from htkpy.data import Audio
from htkpy.formats import write_audio

TUTORIALS = Path(__file__).parents[2] / "docs/tutorials"
ENGLISH = [
    "The Zorblax shop opens at 9, doesn't it?",
    "She keeps three green leaves between the sheets of her diary.",
    "We need a little more time to read these letters.",
    "Please leave the keys on the table near the window.",
]

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the tutorials are for a POSIX shell")


@pytest.fixture
def follow(tmp_path, monkeypatch, tiny_corpus):
    """Gives what a page's commands print. The tiny corpus stands for the demo, which is slower."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run_page(page):
        printed, text = "", (TUTORIALS / page).read_text(encoding="utf-8")
        for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.M | re.S):
            if code == "htkpy corpus demo corpus\n":
                shutil.copytree(tiny_corpus, "corpus")
                with Path("corpus/etc/tiny.phone").open("a") as phones:
                    print("ZH", file=phones)  # as in the demo, training lacks a phone
            elif not code.startswith("pip install"):
                program = ["sh", "-e"] if language == "sh" else [sys.executable]
                done = subprocess.run([*program, "-c", code], capture_output=True, encoding="utf-8")
                assert done.returncode == 0, f"{code}\n{done.stderr}"
                printed += done.stdout + done.stderr
        return printed

    return run_page


def record_english(folder, voice, sentences):
    request = {"language": "en-us", "voice": voice, "rate": 160, "pitch": 50}
    script = Path(synthesis.__file__).with_name("espeak_process.py")
    sent = json.dumps({**request, "sentences": sentences}).encode()
    stream = io.BytesIO(subprocess.check_output([sys.executable, "-P", script], input=sent))
    for number, sentence in enumerate(sentences, 1):
        header = json.loads(stream.readline())
        samples = np.pad(np.frombuffer(stream.read(header["bytes"]), np.int16), 5000)
        noisy = samples + np.random.default_rng(number).normal(0, 20, len(samples))
        write_audio(folder / f"{folder.name}{number}.wav", Audio(noisy, header["rate"]))
        (folder / f"{folder.name}{number}.txt").write_text(sentence)


def test_sphinx_to_htk(follow):
    printed = follow("sphinx-to-htk.md")
    assert re.findall(r"error: (.*?')\.", printed) == ["no segment has the label 'ZH'"]
    first, second, third = map(float, re.findall(r"per frame = (\S+)", printed))
    assert first < second < third
    assert float(re.search(r"Acc=(\S+)", printed)[1]) > 80


def test_align_recordings(follow):
    pytest.importorskip("pocketsphinx")
    record_english(Path("recordings/ann"), "f2", ENGLISH)
    record_english(Path("recordings/ben"), "m3", ENGLISH)
    Path("recordings/ben/ben4.txt").write_text(ENGLISH[1])
    printed = follow("align-recordings.md")
    assert "guessed how to say 1 word" in printed
    assert re.search(r"ben4: confidence \S+ the transcript does not fit the speech", printed)
    assert re.search(r"^ann2 \[\d", printed, re.M)
    assert "Z AO1 R B L AA2 K S" in " ".join(htkpy.read("grids/ann1.TextGrid")["phones"].names)
    assert "Z" in htkpy.read("phones.csv")["ann1"]["phones"].names
    english, own = (htkpy.read(f"{name}/ann3.TextGrid")["words"] for name in ("grids", "my-grids"))
    assert english.names == own.names == ENGLISH[2].strip(".").split()


def test_new_language(follow):
    printed = follow("new-language.md")
    assert float(re.search(r"(\S+)% word errors", printed)[1]) < 20
    before, after = (htkpy.System.load(name) for name in ("mine", "larger"))
    assert "العمال" not in before.lexicon
    assert "العمال" in after.lexicon
    assert "العمال" in after.language_model.words
