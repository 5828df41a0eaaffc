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
from htkpy.data import Audio, Interval, Tier, Tiers
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.spoken_tiers import speech_tiers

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
        ("we:ll, twe::nty ca↑fe: blo:rp", "we:ll twe::nty ca↑fe blo:rp", "well twenty cafe blorp"),
        ("welll twooo one:two ka:ʃ.ta", "welll twooo one two ka:ʃ.ta", "well two one two ka:ʃ.ta"),
        ("▶️a⏸️b 👍🏽", "a b", "a b"),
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
            [Supervision("yes\n\nso", 0, 4 * S, "Ann"), Supervision("no", S, 3 * S, "Bob")],
        ),
        (
            "a.srt",
            "1\n00:00:01,000 --> 00:00:02,000\n<i>yes</i>\nno\n",
            [Supervision("yes\nno", S, 2 * S)],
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


def found_in(source, *names):
    recordings = [Recording(name, Path(f"in/{name}.flac"), "") for name in names]
    return find_transcripts(recordings, source=source)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Session 3,,\n,,\nfile,speaker,text\na.flac,ann,yes no\n", ("yes no", 0, None, "ann")),
        ("clip;speaker;text\na.flac;ann;yes no\n", ("yes no", 0, None, "ann")),
        ("file,speaker,what was said\na,ann,yes no\n", ("yes no", 0, None, "ann")),
        ("Datei,Satz\na.flac,yes no\n", ("yes no", 0, None, "")),
        ("yes no\ta.flac\n", ("yes no", 0, None, "")),
        ("file,text,speaker\na,yes, no,ann\n", ("yes, no", 0, None, "ann")),
        ("file,label,text\na,happy,yes no\n", ("yes no", 0, None, "")),
        ('path\ttext\na\t"yes\nno"\nb\t"so\n', ("yes\nno", 0, None, "")),
        ('path\ttext\na\t"yes\nb\tso"\n', ('"yes', 0, None, "")),
        ("file,offset,duration,text\na,1,2,yes\n", ("yes", S, 3 * S, "")),
        ("file,onset,offset,text\na,1,2,yes\n", ("yes", S, 2 * S, "")),
        ("file;start (ms);end (ms);text\na;1000;2000;yes\n", ("yes", S, 2 * S, "")),
        ("a\tann\t1\t2\tyes\nb\tbob\t3\t4\tno\n", ("yes", S, 2 * S, "ann")),
        ("start,end,speaker,text\n0:01,0:02,ann,yes\n", ("yes", S, 2 * S, "ann")),
    ],
)
def test_tables_are_read_rightly(tmp_path, content, expected):
    (path := tmp_path / "list.csv").write_text(content)
    assert [s[:4] for s in found_in(path, "a")["a"].supervisions] == [expected]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a.flac,ann,yes no\n", "which of its 3 columns holds the words"),
        ("a|yes no and so on|7\n", "which of its 3 columns holds the words"),
        ("file,end,text\na,2,yes\n", "csv:2: has an end, but no start"),
        ("file,start,end,text\na,1,5,2,5,yes\n", "csv:2: expected 4 cells, found 6"),
        ('file,text\na,"yes\nb,no\n', "csv:2: a quotation mark opens a cell"),
        ("file,text\na,yes\na,no\n", "two transcripts for 'a'"),
    ],
)
def test_tables_that_are_ambiguous_say_why(tmp_path, content, cause):
    (path := tmp_path / "list.csv").write_text(content)
    with pytest.raises(FormatError, match=cause):
        found_in(path, "a")


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.txt", r"{\rtf1\ansi\f0 she had}", "RTF document"),
        ("a.txt", "@UTF8\n@Begin\n*CHI:\tshe had .\n", "CHAT transcript"),
        ("a.jsonl", '{"audio_filepath": "a.wav", "text": "she had"}\n', "JSON lines"),
    ],
)
def test_another_format_s_markup_is_not_taken_for_words(tmp_path, name, content, kind):
    (path := tmp_path / name).write_text(content)
    with pytest.raises(FormatError, match=kind):
        read_any_transcripts(path)


@pytest.mark.parametrize("text", ["MATLAB 5 was slow", "SPEAKER ONE 2 more times"])
def test_words_are_not_taken_for_a_signature(tmp_path, text):
    (path := tmp_path / "a.txt").write_text(text)
    assert read_any_transcripts(path)[""].supervisions == (Supervision(text),)


def lay_out(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_a_tree_of_transcripts_is_matched_by_its_folders(tmp_path):
    lay_out(tmp_path, {"ann/1.txt": "a", "bob/txt/1.txt": "b", "ann/2.txt": "c", "3.txt": "d"})
    found = found_in(tmp_path, "bob/wav/1", "bob/wav/3")
    assert [transcript.text for transcript in found.values()] == ["b", "d"]
    with pytest.raises(HtkpyError, match="has no transcript"):
        found_in(tmp_path, "bob/2")
    with pytest.raises(HtkpyError, match=r"could be that of 'ann/1\.txt' or of 'bob/txt/1\.txt'"):
        found_in(tmp_path, "1")


def test_lists_and_trees_within_a_corpus_are_found(tmp_path):
    files = {"7/7-1.trans.txt": "7-1-0 YES\n", "txt/ann/x.txt": "no", "README.txt": "x is a word"}
    files |= {"cy/etc/PROMPTS": "cy/mfc/x SO\n", ".old/ann/x.txt": "wrong"}
    lay_out(tmp_path, files | dict.fromkeys(["7/7-1-0.wav", "wav/ann/x.wav", "cy/wav/x.wav"], ""))
    assert sorted(u.words for u in read_corpus(tmp_path).utterances) == [("SO",), ("YES",), ("no",)]


def test_a_recording_gets_no_stray_file_and_no_old_result(cli, tmp_path):
    lay_out(tmp_path, {"a.wav": "", "b.wav": "", "b.txt": "yes", "french/a.txt": "oui"})
    with pytest.raises(HtkpyError, match=r"a\.wav: has no transcript"):
        read_corpus(tmp_path)
    cue = "1\n00:00:01,000 --> 00:00:02,000\n{}\n"
    lay_out(tmp_path, {"a.srt": cue.format("marry")})
    cli("convert", "a.srt", "a.TextGrid")
    lay_out(tmp_path, {"a.srt": cue.format("carry")})
    assert {u.words for u in read_corpus(tmp_path).utterances} == {("carry",), ("yes",)}


def tier(name, *labels, **structure):
    return Tier(name, tuple(Interval(*label) for label in labels), **structure)


SAID, OTHER = ("yes no", 0, 4), ("oui non", 0, 4)


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        (
            [tier("ref@A", ("story.1", 0, 4)), tier("tx@A", SAID), tier("ft@A", OTHER)],
            [("A", "tx@A")],
        ),
        (
            [tier("fr", OTHER, parent="en"), tier("en", SAID, participant="Ann")],
            [("Ann", "en")],
        ),
        ([tier("MB", SAID), tier("GE", ("so", 3, 6))], [("MB", "MB"), ("GE", "GE")]),
        ([tier("1", ("y", 0, 1), ("n", 1, 4)), tier("Ann", SAID)], [("Ann", "Ann")]),
        ([tier("words", ("yes", 1, 2), ("no", 2, 3)), tier("Ann", SAID)], [("Ann", "Ann")]),
        ([tier("French", OTHER), tier("transcription", SAID)], [("transcription",) * 2]),
    ],
)
def test_the_tiers_of_speech(tiers, expected):
    assert [(who, own.name) for who, own in speech_tiers(Tiers.spanning(tiers))] == expected


def test_tiers_that_may_be_translations_are_listed(tmp_path):
    tiers = Tiers.spanning([tier("Griko", SAID), tier("Italian", OTHER)])
    htkpy.write(path := tmp_path / "a.TextGrid", tiers)
    with pytest.raises(HtkpyError, match=r"'Griko' \('yes no'\), 'Italian' .* Give --tier"):
        read_any_transcripts(path)
    assert read_any_transcripts(path, ["Italian"])[""].text == "oui non"
    with pytest.raises(HtkpyError, match="Give --tier"):
        speech_tiers(Tiers.spanning([tier("text", SAID), tier("hands", ("up", 1, 9))]))


@pytest.mark.parametrize(("media", "start"), [("", 3), ("a b.mp4", 6)])
def test_elan_times_count_from_the_origin_of_the_recording(tmp_path, media, start):
    htkpy.write(path := tmp_path / "a.eaf", Tiers.spanning([tier("A", ("yes", S, 2 * S))]))
    links = (
        '<MEDIA_DESCRIPTOR MEDIA_URL="file:///a%20b.mp4" MIME_TYPE="video/mp4" TIME_ORIGIN="5000"/>'
        '<MEDIA_DESCRIPTOR MEDIA_URL="a.wav" MIME_TYPE="audio/x-wav" TIME_ORIGIN="2000"/>'
    )
    path.write_text(path.read_text().replace('seconds" />', f'seconds">{links}</HEADER>'))
    assert read_any_transcripts(path, media=media)[""].supervisions[0].start == start * S


@pytest.mark.parametrize(
    ("cues", "text"),
    [
        ([" \na<00:00:00.5><c> b</c>", "a b\n ", "a b\nc", "c\n ", "c\nc"], "a b\nc\nc"),
        (["hey", "hey", "hey"], "hey\nhey\nhey"),
        (['<font color="red">a</font> b\n\nno cue', "c"], "a b\nc"),
    ],
)
def test_captions_count_each_word_once(tmp_path, cues, text):
    blocks = (f"00:0{at}.000 --> 00:0{at + 1}.000\n{cue}\n\n" for at, cue in enumerate(cues))
    (path := tmp_path / "a.vtt").write_text("WEBVTT\n\n" + "".join(blocks))
    assert read_any_transcripts(path)[""].text == text
