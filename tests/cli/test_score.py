import random
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from htkpy.corpus.prose import _plain_piece
from htkpy.data import Audio
from htkpy.formats import write_audio

SAID = "u1 THE CAT SAT DOWN\nu2 IT'S A WELL KNOWN DOG\n"
HEARD = "u1 THE CAP SAT\nu2 IT'S A WELL KNOWN OLD DOG\n"
COUNTS = "1 substituted, 1 deleted and 1 inserted, of 9 words in 2 utterances"
PROSE = {"u1": "The cat [coughs]\nsat down.", "u2": "“It’s a well-known dog!”"}


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


@pytest.mark.parametrize("out", ["a.ctm", "a.mlf", "a.json", "a.csv", "a.stm", "grids/"])
def test_every_output_of_transcribe_scores_alike(cli, out):
    rows = [line.split() for line in HEARD.splitlines()]
    timed = (f"{name} 1 {at} 1 {word}\n" for name, *words in rows for at, word in enumerate(words))
    form = ["--to", "textgrid"] if out == "grids/" else []
    cli("convert", write("source.ctm", "".join(timed)), out, *form)
    printed = cli("score", write("text", SAID), out).out
    assert "33.33% word errors" in printed
    assert COUNTS in printed


@pytest.mark.parametrize("layout", ["recordings", "texts", "sphinx", "kaldi", "table.csv"])
def test_references_are_taken_as_people_keep_them(cli, layout):
    for name, text in PROSE.items():
        write(f"recordings/amal/{name}.txt", text)
        write_audio(f"recordings/amal/{name}.wav", Audio(np.zeros(160, np.int16), 16000))
        write(f"texts/amal/{name}.txt", text)
    write("sphinx", "<s> THE(2) CAT SAT DOWN </s> (u1)\nIT'S A WELL KNOWN <sil> DOG (u2)\n")
    rows = (f'clips/{name}.WAV;"{text}"\n' for name, text in PROSE.items())
    write("table.csv", "".join(["path;sentence\n", *rows]))
    write("kaldi/wav.scp", "")
    write("kaldi/text", SAID)
    result = cli("score", layout, write("heard", HEARD))
    assert COUNTS in result.out
    assert not result.err


def test_exact_words_differ_by_case(cli):
    files = write("said", "u1 Yes sir\n"), write("heard", "u1 yes sir\n")
    assert "0.00% word errors\n" in cli("score", *files).out
    assert "50.00% word errors\n" in cli("score", *files, "--exact").out


@pytest.mark.parametrize(
    ("said", "heard", "rate"),
    [
        ("Sabr baTal.", "sabr baTal", "50.00% word"),
        ("$ams >aHad", "ams <aHad", "100.00% word"),
        ("*hb Maße C++ -5", "hb Masse C 5", "100.00% word"),
        ("My iPhone", "my iphone", "0.00% word"),
        ("ذَهَبَ الوَلَدُ، كَتَبَ عَلَّمَ", "ذهب الوَلد كُتُب علّم", "25.00% word"),
        ("今天天气，很好。", "今天 天汽 很 好", "16.67% character"),
        ("{ um / uh } go {to/@} home", "uh go home", "0.00% word"),
        ("i am here", "{ i'm / i am } here", "0.00% word"),
    ],
)
def test_what_counts_as_an_error(cli, said, heard, rate):
    files = write("said", f"u1 {said}\n"), write("heard", f"u1 {heard}\n")
    assert f": {rate} errors" in cli("score", *files).out


def test_characters_are_counted_on_request(cli):
    files = write("said", "u1 the cat\n"), write("heard", "u1 thecap\n")
    assert "inserted, of 6 characters" in cli("score", *files, "--unit", "characters").out


def test_stm_segments_take_the_words_of_their_time_and_channel(cli):
    said = "c A a 0 2 so (uh) well-known\nc A x 2 4 IGNORE_TIME_SEGMENT_IN_SCORING\n"
    said += "c A a 4 6 yes\nc B b 0 6 no\n"
    heard = "c A 0 1 so\nc A 1 1 well-known\nc A 2 1 yes\nc A 7 1 um\nc B 3 1 no\n"
    lines = cli("score", write("r.stm", said), write("h.ctm", heard), "--errors").out.splitlines()
    assert lines[0] == "c-A:3@4.00 [yes > um]"
    assert "1 substituted, 0 deleted and 0 inserted, of 5 words in 3 utterances" in lines[2]


def random_reference(rng):
    def word():
        return rng.choice(["a", "B", "c-d", "e'f"])

    def choice():
        return " ".join(word() for _ in range(rng.randrange(3))) or "@"

    kinds = [word, word, word, lambda: f"({word()})", lambda: f"{{ {choice()} / {word()} }}"]
    return " ".join(rng.choice(kinds)() for _ in range(rng.randrange(7))), word


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("forms", [("stm", "ctm"), ("trn", "trn")])
def test_counts_are_those_of_sclite(cli, seed, forms):
    rng, said, heard = random.Random(seed), [], []
    for number in range(120):
        (text, word), start = random_reference(rng), 10 * (number % 20)
        if forms[0] == "trn":
            said.append(f"{text} (s_{number})")
            heard.append(" ".join([*(word() for _ in range(rng.randrange(7))), f"(s_{number})"]))
            continue
        track = f"r{number // 40} {'AB'[number // 20 % 2]}"
        text = text if rng.random() > 0.1 else "ignore_time_segment_in_scoring"
        said.append(f"{track} s {start} {start + rng.randrange(5, 13)} {text}")
        heard += [f"{track} {start + at} 1 {word()}" for at in range(10) if rng.random() < 0.4]
    files = [
        write(f"{side}.{form}", "\n".join([*lines, ""]))
        for side, form, lines in zip("rh", forms, (said, heard), strict=True)
    ]
    command = f"sctk sclite -r {files[0]} {forms[0]} -h {files[1]} {forms[1]} -D -o rsum stdout"
    command += " -i spu_id" * (forms[0] == "trn")
    report = subprocess.run(command.split(), capture_output=True, text=True, check=True).stdout
    count, words, _, *errors = re.findall(r"\d+", re.search(r"\| Sum .*", report)[0])[:6]
    expected = "{} substituted, {} deleted and {} inserted, of {} words in {} utterances"
    assert expected.format(*errors, words, count) in cli("score", *files).out


def test_each_distinct_word_is_taken_apart_once(cli):
    said = "".join(f"u{number} The cat, the dog.\n" for number in range(50))
    _plain_piece.cache_clear()
    assert "of 200 words" in cli("score", write("said", said), "said").out
    assert _plain_piece.cache_info().misses == 4


def test_errors_are_marked(cli):
    lines = cli("score", write("said", SAID), write("heard", HEARD), "--errors").out.splitlines()
    assert lines[:2] == ["u1 the [cat > cap] sat [down >]", "u2 it's a well known [> old] dog"]


def test_a_missing_result_counts_as_deleted_unless_skipped(cli):
    files = write("said", SAID), write("heard", "u1 THE CAT SAT DOWN\nu9 WHAT\n")
    result = cli("score", *files)
    assert "5 deleted and 0 inserted, of 9 words" in result.out
    assert "no result for 1 utterance: u2" in result.err
    assert "1 utterance with no reference: u9" in result.err
    assert "0 deleted and 0 inserted, of 4 words" in cli("score", *files, "--skip-missing").out


def test_a_second_result_is_compared_with_the_first(cli):
    said, poor = ("".join(f"u{n} A {word}\n" for n in range(20)) for word in "BC")
    printed = cli("score", write("said", said), write("poor", poor), "said").out
    assert "a gain of +50.00 points on poor (+50.00 to +50.00), p = 0.001" in printed


def test_one_long_transcript_meets_subtitles_or_printed_words(cli):
    write("talk.txt", "Good morning,\neverybody.\n")
    write("heard.srt", "1\n00:00:00,000 --> 00:00:02,000\ngood morning anybody\n")
    write("printed", "talk good morning anybody\n")
    assert cli("score", "talk.txt", "heard.srt", "printed").out.count("33.33% word errors\n") == 2


def test_speakers_may_share_file_names(cli):
    write("said/amal/001.txt", "yes")
    write("said/dina/001.txt", "no")
    assert "50.00%" in cli("score", "said", write("heard", "amal/001 yes\ndina/001 yes\n")).out


@pytest.mark.parametrize(
    ("said", "heard", "cause"),
    [
        (SAID, "x1 A\nx2 B\n", "heard: has none of the utterances of said. It has x1"),
        (SAID, "A (u1)\nB (u1)\n", "heard: has two transcripts for 'u1'"),
        ("u1\nu2\n", HEARD, "said: has no words"),
        (SAID, "", "heard: has none of the utterances"),
    ],
)
def test_texts_that_cannot_be_compared(cli, said, heard, cause):
    result = cli("score", write("said", said), write("heard", heard))
    assert cause in result.err
    assert (result.status, result.out) == (1, "")
