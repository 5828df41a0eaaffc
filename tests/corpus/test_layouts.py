from pathlib import Path

import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.corpus import read_corpus
from htkpy.corpus.checks import require_usable
from tests.formats.samples import TEXT, wav

SECOND = wav(np.arange(16000) % 100)


def write(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def brief(utterances):
    return [(u.id, u.speaker, " ".join(u.words)) for u in utterances]


SPHINX = {
    "etc/c_train.fileids": "ann/a\r\nbob\\b\r\n",
    "etc/c_train.transcription": "<s> YES(2) ++UM++ NO </s> (a)\n<s> NO </s> (b)\n",
    "etc/c_test.fileids": "cy/tape 10 59 c1\n",
    "etc/c_test.transcription": "YES (c1)\n",
    "etc/c.dic": "YES Y EH S\nYES(2) Y AH\nNO N OW\n",
    "etc/c.filler": "++UM++ +UM+\n",
    "etc/c.phone": "Y\nEH\nS\nAH\nN\nOW\n",
    "wdseg/a.wdseg": TEXT["wdseg"],
    **dict.fromkeys(["wav/ann/a.wav", "wav/bob/b.wav", "wav/cy/tape.wav"], SECOND),
}


def test_the_sphinxtrain_layout(cli, tmp_path):
    corpus = read_corpus(write(tmp_path, SPHINX))
    assert brief(corpus.train) == [("a", "ann", "YES NO"), ("b", "bob", "NO")]
    assert (corpus.test[0].id, corpus.test[0].span) == ("c1", (0.1, 0.6))
    assert [u.word_segments for u in corpus.train] == [tmp_path / "wdseg/a.wdseg", None]
    assert len(corpus.dictionary["YES"]) == 2
    require_usable(corpus)
    assert cli("corpus", "check", ".").status == 0


def test_sphinx_transcripts_may_be_in_another_order(tmp_path):
    write(tmp_path, {**SPHINX, "etc/c_train.transcription": "NO (b)\nYES (a)\n"})
    assert brief(read_corpus(tmp_path).train) == [("a", "ann", "YES"), ("b", "bob", "NO")]
    write(tmp_path, {"etc/c_train.transcription": "NO (b)\nYES (z)\n"})
    with pytest.raises(HtkpyError, match=r"transcription:2: 'z' is not in c_train\.fileids"):
        read_corpus(tmp_path)


def test_the_kaldi_layout(tmp_path):
    files = {
        "train/wav.scp": "tape audio/my tape.wav\n",
        "train/segments": "../a tape 0 0.5\nb tape 0.5 -1\n",
        "train/text": "../a نعم\nb لا\n",
        "train/utt2spk": "../a ann\nb bob\n",
        "test/wav.scp": "c audio/c.wav\n",
        "test/text": "c لا\n",
    }
    corpus = read_corpus(write(tmp_path, files))
    assert brief(corpus.utterances) == [
        ("_._a", "ann", "نعم"),
        ("b", "bob", "لا"),
        ("c", "c", "لا"),
    ]
    assert (corpus.train[0].audio, corpus.train[0].span) == (
        tmp_path / "audio/my tape.wav",
        (0, 0.5),
    )
    assert corpus.isolated_words and len(read_corpus(tmp_path / "train").utterances) == 2
    write(tmp_path, {"test/wav.scp": "c touch ran |\n"})
    with pytest.raises(HtkpyError, match="Commands are not run"):
        read_corpus(tmp_path)


def test_a_folder_of_recordings_is_split_by_speaker(tmp_path):
    files = {f"{speaker}/one.wav": SECOND for speaker in ("ann", "bob", "cy")}
    texts = {"ann/one.txt": "نعم لا".encode("utf-16"), "bob/one.lab": "0 5 y YES\n5 9 s\n"}
    corpus = read_corpus(write(tmp_path, {**files, **texts, "cy/one.TextGrid": TEXT["textgrid"]}))
    assert brief(corpus.train) == [("ann_one", "ann", "نعم لا"), ("bob_one", "bob", "YES")]
    assert brief(corpus.test) == [("cy_one", "cy", "say a")]


def test_sphinx_ids_match_in_any_case_and_ornaments_make_no_words(tmp_path):
    files = {
        **SPHINX,
        "etc/c_train.fileids": "s/one\ns/Two\n",
        "etc/c_train.transcription": "لـــا \u06d7 (TWO)\nلا هـ (One)\n",
        "etc/c.dic": "لا L AE\nهـ H\n",
    }
    found = {u.id: u.words for u in read_corpus(write(tmp_path, files)).train}
    assert found == {"one": ("لا", "هـ"), "Two": ("لا",)}


def test_an_empty_folder_says_what_is_expected(tmp_path):
    with pytest.raises(HtkpyError, match="no corpus here"):
        read_corpus(tmp_path)


def test_check_lists_every_problem_at_once(cli, tmp_path):
    names = ["fine", "missing", "broken", "slow", "empty", "curly", "short", "untold"]
    words = {"empty": "", "curly": "DON’T YESS", "short": "YES " * 20}
    files = {
        **SPHINX,
        **{f"wav/{name}.wav": SECOND for name in names if name != "missing"},
        "wav/broken.wav": SECOND[:30],
        "wav/slow.wav": wav(np.arange(8000) % 100, 8000),
        "etc/c_train.fileids": "\n".join(names),
        "etc/c_train.transcription": "".join(f"{words.get(n, 'YES')} ({n})\n" for n in names[:-1]),
        "etc/c.dic": "YES Y EH S\nDON'T D OW N\n",
    }
    done = cli("corpus", "check", write(tmp_path, files))
    for expected in [
        "has no line for 'untold'",
        "missing.wav: no such file",
        "broken.wav: expected audio",
        "slow.wav: 8000 Hz; most have 16000",
        "transcription:5: 'empty' has no words",
        """Did you mean "DON'T"? It is written with U+2019""",
        "'YESS' is not in the dictionary. Did you mean 'YES'?",
        "'D', used by DON'T",
        "'short' has 98 frames, and its words need 180",
    ]:
        assert expected in done.out
    assert done.status == 1 and done.out.endswith("\n9 problems\n")


def test_check_goes_on_past_recordings_with_no_transcript(cli, tmp_path):
    write(tmp_path, {"a.wav": SECOND, "b.wav": SECOND, "c.wav": SECOND, "c.txt": "كتب"})
    Path("words.dic").write_text("كَتَبَ k a t a b a\n", "utf-8")
    out = cli("corpus", "check", ".", "--dictionary", "words.dic").out
    assert "a.wav: has no transcript" in out and "b.wav: has no transcript" in out
    assert "It lacks U+064E (arabic fatha)" in out
