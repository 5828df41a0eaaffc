"""Transcripts as people write them, in the files that they come in."""

from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy.corpus import read_corpus
from htkpy.corpus.numerals import english_readings
from htkpy.corpus.pairing import find_transcripts
from htkpy.corpus.prose import ProseReader
from htkpy.corpus.recordings import Recording
from htkpy.corpus.supervision import Supervision
from htkpy.corpus.transcripts import read_any_transcripts
from htkpy.data import Audio
from htkpy.errors import FormatError

KNOWN = "a b cafe don't well known so-so 'cause dogs' in in. two one twenty and [noise] 7"
S = 10_000_000


@pytest.mark.parametrize(
    ("text", "written", "words"),
    [
        ("“Don’t!” CAFÉ", "Don’t CAFÉ", "don't cafe"),
        ("well-known, so-so… a/b", "well known so-so a b", "well known so-so a b"),
        ("'cause 'well' dogs'.", "'cause well dogs'", "'cause well dogs'"),
        ("21, 7 & B2", "21 7 & B 2", "twenty one 7 and b two"),
        ("in. Zoë kno- -- a", "in Zoë kno- a", "in zoë kno a"),
        ("a[long cough]b (laughs) <s> ((well))", "a b well", "a b well"),
        ("[NOISE] {LG} (0.5) sil a(2)", "[NOISE] a", "[noise] a"),
        ("ANN: a\nBOB: b\nANN: one\nBOB: two", "a b one two", "a b one two"),
    ],
)
def test_prose(text, written, words):
    reader = ProseReader(set(KNOWN.split()))
    assert [token.written for token in reader.tokens(text) if token.readings] == written.split()
    assert reader.words(text) == tuple(words.split())


def test_arabic_in_either_script():
    assert ProseReader({"$aEar", "aEar", "<ilaY"}).words("$aEar, <ilaY.") == ("$aEar", "<ilaY")
    assert ProseReader({"كتب", "قال"}).words("«كَتَبَ»، قـال؟") == ("كتب", "قال")


@pytest.mark.parametrize(
    ("numeral", "reading"),
    [
        ("1,204", "one thousand two hundred and four"),
        ("100", "a hundred"),
        ("2005", "two thousand five"),
        ("1980s", "nineteen eighties"),
        ("007", "oh oh seven"),
        ("3.14", "three point one four"),
        ("9:05", "nine oh five"),
        ("40th", "fortieth"),
        ("12%", "twelve percent"),
        ("£1", "one pound"),
    ],
)
def test_numerals(numeral, reading):
    assert reading in english_readings(numeral)


@pytest.mark.parametrize(
    ("name", "content", "supervisions"),
    [
        ("a.txt", "3 2 1", [Supervision("3 2 1")]),
        ("a.lab", "1 2 3", [Supervision("1 2 3")]),
        ("a.txt", "0 46797 She had.\n", [Supervision("She had.")]),
        ("a.lab", "0 10000000 yes\n10000000 20000000 no\n", [Supervision("yes no", 0, 2 * S)]),
        ("a.txt", "1,5\t2\tyes no\n", [Supervision("yes no", S + S // 2, 2 * S)]),
        (
            "a.txt",
            "id\tname\tfrom\tto\ttext\nA\tAnn\t0\t2\tyes\nB\tBob\t1\t3\tno\nA\tAnn\t1\t4\tso\n",
            [Supervision("yes so", 0, 4 * S, "Ann"), Supervision("no", S, 3 * S, "Bob")],
        ),
        (
            "a.srt",
            "1\n00:00:01,000 --> 00:00:02,000\n<i>yes</i>\nno\n",
            [Supervision("yes no", S, 2 * S)],
        ),
        ("a.stm", "a B ann 1 2 yes\n", [Supervision("yes", S, 2 * S, "ann", 1, "a")]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_recording(tmp_path, name, content, supervisions, encoding):
    (tmp_path / name).write_text(content, encoding, newline="\r\n")
    (transcript,) = read_any_transcripts(tmp_path / name, ids=False).values()
    assert list(transcript.joined().supervisions) == supervisions


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", 'Text;File\n"Yes, no";s1\\a.wav\nso;s2/a.wav\n'),
        ("a.csv", "file,text\ns1/a.wav,Yes, no\ns2/a,so\n"),
        (
            "a.tsv",
            'client_id\tpath\tsentence\nx\tc.mp3\t"Oh\nx\ts1/a.mp3\tYes, no\ny\ts2/a.mp3\tso\n',
        ),
        ("prompts", "*/s1/a Yes, no\n*/s2/a so\n"),
        ("metadata.csv", "s1/a|Y|Yes, no\ns2/a|s|so\n"),
        ("txt.done.data", '( s1/a "Yes, no" )\n( s2/a "so" )\n'),
        ("a.transcription", "Yes, no (s1/a)\nso (s2/a)\n"),
        ("a.mlf", '#!MLF!#\n"*/s1/a.lab"\nYes,\nno\n.\n"*/s2/a.lab"\nso\n.\n'),
    ],
)
def test_lists(tmp_path, name, content):
    (tmp_path / name).write_text(content, "utf-8-sig")
    recordings = [Recording(n, Path(f"in/{n}.flac"), "") for n in ("s1/a", "s2/a", "s2/b")]
    found = find_transcripts(recordings, on_error=[].append, source=tmp_path / name)
    assert {n: t.text for n, t in found.items()} == {"s1/a": "Yes, no", "s2/a": "so"}


def test_a_damaged_row_is_named(tmp_path):
    (path := tmp_path / "a.txt").write_text("A\tAnn\t0\t2\tyes\nA\tAnn\t3\t4\tso\nA\tAnn\tno\n")
    with pytest.raises(FormatError, match=r"a\.txt:3: expected a start"):
        read_any_transcripts(path)


def test_a_corpus_is_read_in_the_same_way(tmp_path):
    for name in "ab":
        htkpy.write(tmp_path / f"{name}.wav", Audio(np.zeros(48000, "f4"), 16000))
    (tmp_path / "a.txt").write_text("A\tAnn\t0\t1\tYes, [cough] 2!\nB\tBob\t1\t3\tno-no\n")
    (tmp_path / "metadata.csv").write_text("file,text\nb.wav,No.\n")
    (tmp_path / "lexicon.dic").write_text("YES y\nNO n\nTWO t\n")
    assert sorted((u.id, u.speaker, u.words, u.span) for u in read_corpus(tmp_path).utterances) == [
        ("a-1", "a.wav-Ann", ("YES", "TWO"), (0, 1)),
        ("a-2", "a.wav-Bob", ("NO", "NO"), (1, 3)),
        ("b", "b", ("NO",), None),
    ]
