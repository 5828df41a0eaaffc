"""A run that is killed at any of its file operations finishes when the command is given again.

One run is watched, and the output folder is copied before each operation. Such a copy is what a
kill at that moment would leave, with no clean-up. The command is then run on each copy.
Training has some 300, so only a sample of those is resumed unless `HTKPY_EVERY_KILL` is set.
"""

import os
import shutil
import sys
from pathlib import Path

import pytest

import htkpy
from htkpy.formats.files import files_under
from tests.align.tones import some_words, speak, write_system

_CHANGES = ("os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.chmod", "os.truncate")
_watchers = []


def _audit(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if _watchers and (writes or event in _CHANGES):
        watcher = _watchers.pop()  # its own operations are not watched
        watcher()
        _watchers.append(watcher)


sys.addaudithook(_audit)


def states_during(run):
    """Copies of the folder `work`, one for each state that it passes through."""
    copies = {}

    def copy():
        state = frozenset((path, path.lstat().st_size) for path in Path("work").rglob("*"))
        if state not in copies:
            copies[state] = shutil.copytree("work", f"killed-{len(copies)}")

    _watchers.append(copy)
    try:
        run()
    finally:
        _watchers.clear()
    return list(copies.values())


def results(timed):
    return {path: path.name in timed or path.read_bytes() for path in files_under("work")}


def check_resumes(run, at_least, timed=(), every=1):
    """The files named in `timed` say how long the run took, so only their presence counts."""
    Path("work").mkdir(exist_ok=True)
    states, expected = states_during(run), results(timed)
    assert len(states) >= at_least
    for state in states[:: 1 if os.environ.get("HTKPY_EVERY_KILL") else every]:
        shutil.rmtree("work")
        Path(state).rename("work")
        run()
        assert results(timed) == expected, state


@pytest.fixture
def command(cli):
    def prepare(*arguments):
        def run():
            done = cli(*arguments)
            assert done.status == 0 and "kept" not in done.err, done.err

        return run

    return prepare


def record_corpus(speakers, words):
    for seed, speaker in enumerate(speakers):
        for number, said in enumerate(words):
            name = f"speech/{speaker}/{speaker}_{number}"
            htkpy.write(f"{name}.wav", speak(said, seed=seed * 10 + number).audio)
            Path(f"{name}.txt").write_text(" ".join(said))


def test_a_folder_conversion_over_earlier_results(command):
    for name in ("a", "b", "deeper/c"):
        Path("labels", name).parent.mkdir(exist_ok=True)
        Path(f"labels/{name}.lab").write_text("0 1000000 old\n")
    run = command("convert", "labels", "work/grids/", "--to", "textgrid", "--keep-folders")
    run()
    for path in files_under("labels"):
        path.write_text("0 1000000 newer\n")
    check_resumes(run, at_least=8)
    assert "newer" in Path("work/grids/deeper/c.TextGrid").read_text()


def test_a_conversion_beside_its_sources(command):
    Path("work").mkdir()
    for name in "ab":
        Path(f"work/{name}.lab").write_text("0 1000000 word\n")
    check_resumes(command("convert", "work", "work", "--to", "textgrid"), at_least=6)


def test_a_list_with_its_archive(command):
    htkpy.write("a.mfc", htkpy.data.Features(speak(["bad"]).audio.samples[:26].reshape(2, 13)))
    check_resumes(command("convert", "a.mfc", "work/feats.scp"), at_least=4)


def test_aligning(command, tmp_path_factory):
    record_corpus(["ann"], [["bad", "kom"], ["sit"]])
    system = write_system(tmp_path_factory.mktemp("tones"))
    check_resumes(command("align", system, "speech", "-o", "work/", "--jobs", 1), at_least=10)


def test_saving_a_system_over_an_earlier_one(cli, tmp_path_factory):
    system = htkpy.System.load(write_system(tmp_path_factory.mktemp("tones")))
    system.save("work")
    new = htkpy.data.Dictionary([("dab", htkpy.data.Pronunciation(("d", "a", "b")))])
    check_resumes(lambda: system.with_words(new).save("work"), at_least=10)
    assert "dab" in htkpy.System.load("work").lexicon


def test_training(command):
    record_corpus(["ann", "bob"], [some_words(3, 0), some_words(3, 0)[::-1]])
    check_resumes(
        command("train", "speech", "-o", "work/system", "--jobs", 1), at_least=50, every=13
    )


def test_a_recipe(command):
    record_corpus(["ann", "bob", "cy"], [["bad"], ["kom"]] * 2)
    line = "--corpus", "speech", "--out", "work", "--only", "independent", "--jobs", 1
    run = command("recipe", "dtw-words", *line, "--set", "templates.codewords=4")
    check_resumes(run, at_least=15, timed=("results.json", "report.html"))
