"""`htkpy align`: its inputs, its tiers and its report."""

import csv
import html
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import htkpy
from htkpy.data.tiers import Interval, Tier, Tiers
from tests.align.tones import some_words, speak


def record(name, words, text=None):
    speech = speak(words)
    htkpy.write(f"{name}.wav", speech.audio)
    Path(f"{name}.txt").write_text(text or speech.text, "utf-8")
    return speech


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_overlapping_speakers_get_their_own_tiers_and_channels(cli, tones):
    ann, bob = (
        speak(["bad", "kom", 1.4, *["bad", "kom"] * 3]),
        speak([0.5, *["sit", "gel"] * 3, 2.5], seed=1),
    )
    count = len(ann.audio)
    stereo = np.column_stack([ann.audio.samples, bob.audio.samples[:count]])
    soundfile.write("talk.wav", stereo.astype("i2"), 16000)
    tiers = (
        Tier("Ann", (Interval("Bad kom! " * 2 + "Bad kom", 21_000_000, 45_000_000),)),
        Tier("Bob", (Interval("sit, gel " * 2 + "sit gel", 7_000_000, 28_000_000),)),
        Tier("notes", (Interval("a door shuts", 0, 5_000_000),)),
    )
    htkpy.write("talk.TextGrid", Tiers.spanning(tiers))
    assert cli("align", tones, "talk.wav", "-o", "out/", "--keep-tiers")[::2] == (0, "")
    grid = htkpy.read("out/talk.TextGrid")
    names = ["Ann - words", "Ann - phones", "Bob - words", "Bob - phones", "Ann", "Bob", "notes"]
    assert [tier.name for tier in grid.tiers] == names and grid.tiers[4:] == tiers
    for name, truth in (("Ann", ann.words[2:]), ("Bob", bob.words)):
        starts = [word.start / 1e7 for word in grid[f"{name} - words"].intervals]
        assert starts == pytest.approx([start for _, start, _ in truth], abs=0.02)

    shutil.copy("out/talk.TextGrid", "talk.TextGrid")  # its own result is a transcript too
    cli("align", tones, "talk.wav", "-o", "again/")
    assert htkpy.read("again/talk.TextGrid").tiers == grid.tiers[:4]


def test_guesses_are_listed_and_can_be_corrected(cli, tones):
    record("a", ["bad", "mon", "kom"], "2 Mön—ten")
    done = cli("align", tones, "a.wav", "-o", "out/")
    assert htkpy.read("out/a.TextGrid")["words"].names == ["2", "Mön", "ten"]
    assert "mön: m o n" in done.err
    Path("mine.dict").write_text("MÖN m o o n\n", "utf-8")
    assert cli("align", tones, "a.wav", "--dictionary", "mine.dict", "-o", "a.TextGrid").err == ""
    assert "".join(htkpy.read("a.TextGrid")["phones"].names) == "badmoonkom"
    Path("mine.dict").replace(guesses := Path("out/alignment-guesses.dict"))
    cli("align", tones, "a.wav", "--text", "bad mön kkom", "--dictionary", guesses, "-o", "out/")
    assert guesses.read_text("utf-8").split() == [
        "MÖN",
        "m",
        "o",
        "o",
        "n",
        "kkom",
        "k",
        "k",
        "o",
        "m",
    ]


def test_nothing_in_a_folder_is_passed_over_in_silence(cli, tones):
    Path("in").mkdir()
    record("in/good", ["bad", "kom"])
    record("in/=wrong", ["bad", "kom"], "sit gel")
    record("in/broken", ["bad"])
    record("in/untold", ["bad"])
    Path("in/broken.wav").write_bytes(b"RIFF"), Path("in/untold.txt").rename("in/stray.txt")
    done = cli("align", tones, "in", "-o", "out/")
    assert done.status == 0 and "good" not in done.err
    assert all(name in done.err for name in ("=wrong", "broken.wav", "untold.wav", "stray.txt"))
    listed = [(row["recording"], row["status"]) for row in rows("out/alignment-recordings.csv")]
    assert listed == [("", "skipped")] * 2 + [("'=wrong", "doubtful"), ("good", "ok")]
    assert [row["word"] for row in rows("out/alignment-words.csv")][-2:] == ["bad", "kom"]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_m4a_keeps_its_times_and_needs_ffmpeg(cli, tones, monkeypatch):
    speech = record("a", ["bad", "kom"])
    subprocess.run(["ffmpeg", "-v", "error", "-i", "a.wav", "-ar", "44100", "a.m4a"], check=True)
    starts = [float(line.split()[1]) for line in cli("align", tones, "a.m4a").out.splitlines()]
    assert starts == pytest.approx([start for _, start, _ in speech.words], abs=0.015)
    monkeypatch.setenv("PATH", "")
    assert "needs ffmpeg" in cli("align", tones, Path("a.m4a").rename("b.m4a"), "--text", "bad").err


def test_the_page_in_a_browser(cli, tones):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    record("good", ["bad", "kom"])
    record("<i>bad", ["bad", "kom"], "sit gel")
    cli("align", tones, ".", "-o", "out/")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        events = []
        page.on("pageerror", events.append)
        page.on(
            "request", lambda request: request.url.startswith("data:") or events.append(request)
        )
        page.goto(Path("out/alignment-report.html").resolve().as_uri())
        assert page.locator("h3 bdi").all_inner_texts() == ["<i>bad", "good"]
        assert page.locator(".words .doubtful").all_inner_texts() == ["sit", "gel"]
        assert page.evaluate("[...document.images].every(image => image.naturalHeight == 129)")
        assert "contains the speakers’ audio" in page.inner_text("header")
        assert page.evaluate("document.body.scrollWidth <= innerWidth")
        page.get_by_text("kom", exact=True).click()
        page.wait_for_function("playing?.buffer.duration > 1")
        page.evaluate("document.querySelector('audio').play()")
        page.wait_for_function("document.querySelector('audio').currentTime > 0")
        assert len(events) == 1  # the page itself


def test_the_page_has_every_doubt_of_a_long_recording(cli, tones, monkeypatch):
    said = [[*some_words(14, n), "bad", "bad", "bad"] for n in range(6)]
    text = " ".join(" ".join([*own[:-3], "kom", "kom", "kom"]) for own in said)
    record("a", [word for own in said for word in own], text)
    monkeypatch.setattr("htkpy.align.page._EXCERPTS", 5)
    cli("align", tones, "a.wav", "-o", "out/")
    page = Path("out/alignment-report.html").read_text("utf-8").partition("<h2>Recordings")[0]
    (found,) = htkpy.align.align_files(htkpy.System.load(tones), "a.wav").recordings
    assert len(found.doubts) >= 6 and page.count("<audio") == 5
    assert all(str(doubt) in html.unescape(page) for doubt in found.doubts)


def test_a_silence_with_no_model_is_named(cli, tones):
    record("a", ["bad"])
    (Path(shutil.copytree(tones, "other")) / "dict").write_text("bad b a d\nSENT-START hush\n")
    assert "no model for phone 'hush'" in cli("align", "other", "a.wav").err


def test_subtitles_with_wrong_times_are_timed_afresh_and_keep_their_text(cli, tones):
    speech = speak([1.0, "bad", "kom", 1.5, "sit", "gel", 0.5])
    htkpy.write("a.wav", speech.audio)
    cues = "0:00:00,000 --> 0:00:00,400\nBad,\nkom!\n\n0:00:00,400 --> 0:00:00,900\n“Sit gel?”\n"
    Path("a.srt").write_text(cues, "utf-8")
    assert "set aside" in cli("align", tones, "a.wav", "-o", "b.srt").err
    (found,) = htkpy.formats.read_srt("b.srt", line_breaks=True).tiers
    assert found.names == ["Bad,\nkom!", "“Sit gel?”"]
    starts = [speech.words[at][1] for at in (0, 2)]
    assert [cue.start / 1e7 for cue in found.intervals] == pytest.approx(starts, abs=0.03)
    assert not cli("align", tones, "a.wav", "--transcripts", "b.srt", "-o", "c.srt").err
