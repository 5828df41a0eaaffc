import codecs
import gzip
import pickle
import struct
import unicodedata

import numpy as np
import pytest

import htkpy
from htkpy import FormatError, HtkpyError
from htkpy.data import Label, Transcription
from htkpy.formats import detect_format, files, legacy_encoding
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.summary import summarise
from tests.formats.samples import ALL, FRAMES, NAMED, SAMPLES, TEXT, plain, sample

SAVED = {
    "a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines and spaces": lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "direction marks": lambda text: text.replace("لا", "\u200fلا\u200e").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def test_every_format_has_a_sample():
    assert set(ALL) == set(FORMATS) - {"kaldi", "kaldi-scp", "sphinx-model"}  # several files each


@pytest.mark.parametrize("name", ALL)
def test_the_content_tells_the_format_and_writing_loses_nothing(name, tmp_path, caplog):
    path = sample(tmp_path, name)
    assert detect_format(path) == summarise(path)["format"] == name
    content = htkpy.read(path)
    if not FORMATS[name].writer:
        return
    copy = tmp_path / "copy" / (NAMED.get(name) or ("a.wav" if name == "audio" else "a.gz"))
    caplog.clear()
    htkpy.write(copy, content, name)
    assert not caplog.messages or name == "pcm"
    assert detect_format(copy) == name
    assert plain(htkpy.read(copy)) == plain(content)


@pytest.mark.parametrize("name", [name for name in TEXT if FORMATS[name].kind != "text"])
def test_text_gives_the_same_however_it_was_saved(name, tmp_path):
    expected = plain(htkpy.read(path := sample(tmp_path, name)))
    for way, save in SAVED.items():
        path.write_bytes(save(TEXT[name]))
        assert plain(htkpy.read(path)) == expected, way


@pytest.mark.parametrize("name", ["lab", "hyp", "ctm", "audacity", "labels-csv", "kaldi-text"])
def test_spellings_of_one_word_are_equal(name, tmp_path):
    found = []
    for word in ("أَنَّ", unicodedata.normalize("NFD", "أَنَّ"), "\u0623\u064e\u0646\u0651\u064e"):
        (path := tmp_path / "a").write_text(TEXT[name].replace("لا", word), "utf-8")
        found.append(plain(htkpy.read(path, name)))
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1256", "نعم"), ("latin-1", "café"), ("gbk", "你好")]
)
def test_a_code_page_is_read_only_when_named(encoding, word, tmp_path):
    (path := tmp_path / "a.lab").write_bytes(f"0 1 a\r1 2 {word}\r".encode(encoding))
    with pytest.raises(FormatError, match=r"a.lab:2: .*--encoding"):
        htkpy.read(path)
    with legacy_encoding(encoding):
        assert htkpy.read(path).names == ["a", word]


def test_every_shared_sample_opens(shared):
    paths = [
        p for folder in ("wild", "reference") for p in (shared / folder).rglob("*") if p.is_file()
    ]
    unknown = {path.name for path in paths if summarise(path)["format"] == "text"}
    assert len(paths) > 500
    assert unknown - {"htk-variables.txt"} <= {
        "SOURCES.tsv",
        "config.yaml",
        "stdout.txt",
        "steps.txt",
    }


def test_byte_order_comes_from_the_content(shared):
    big, little = (shared / f"wild/sphinx-mfc/pittsburgh.{n}endian.mfc" for n in ("big", "little"))
    assert [summarise(p)["byte_order"] for p in (big, little)] == ["little-endian", "big-endian"]
    assert np.array_equal(htkpy.read(big), htkpy.read(little))


def test_headerless_audio_is_read_in_its_own_byte_order(tmp_path):
    for order in "<>":
        (path := tmp_path / "a.raw").write_bytes(SAMPLES.astype(f"{order}i2").tobytes())
        audio = htkpy.read(path, rate=8000)
        assert (audio.rate, audio.samples.tolist()) == (8000, SAMPLES.tolist())


def test_write_picks_the_format_by_extension_and_type(tmp_path, caplog):
    labels = Transcription((Label("a", 0, 100_000, -2.5),))
    cases = [
        ("a.TextGrid", labels, "textgrid"),
        ("a", labels, "lab"),
        ("a.mlf", {"a": labels}, "mlf"),
        ("a.json", labels, "labels-json"),
        ("a.mfc", FRAMES, "sphinx-mfc"),
        ("a.htk", FRAMES, "htk"),
        ("a.scp", ["a.mfc"], "script"),
        ("b.mlf", {}, "mlf"),
    ]
    for name, data, expected in cases:
        htkpy.write(tmp_path / name, data)
        assert detect_format(tmp_path / name) == expected
    assert len(caplog.messages) == 1 and "cannot hold: scores" in caplog.messages[0]
    with pytest.raises(HtkpyError, match="cannot convert labels to audio"):
        htkpy.write(tmp_path / "a.wav", labels)
    with pytest.raises(HtkpyError, match="no format holds this int"):
        htkpy.write(tmp_path / "a.lab", 3)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (struct.pack(">iihh", 2**31 - 1, 100_000, 52, 6) + bytes(52), "the header claims"),
        (ALL["npy"].replace(b"(2, 13), }" + b" " * 8, b"(2000000000, 13), }"[:18]), "header"),
        (ALL["npy"][:-4], "the header claims"),
        (ALL["stseg"][:-1], "the header claims 3 frames"),
        (ALL["npy"].replace(b"'<f4'", b"'|O' ")[:128] + pickle.dumps([1]), "real numbers"),
        (gzip.compress(b"a\n")[:-3], "ends too early"),
        (b'{"b":0,"d":1,"t":"","w":[' * 20 + b"]}" * 20, "nested over 16"),
        (ALL["labels-json"].replace(b'"version": 1', b'"version": 2'), "later htkpy"),
        (ALL["textgrid"].replace(b"0.75", b"0.7x"), ":24: expected a time in seconds"),
        (ALL["textgrid"].partition(b"0.5\n1.5")[0], ":15: expected a time, found the end"),
        (ALL["phseg"].replace(b"16 21", b"16 2"), ":3: a segment cannot run"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "expected a format that htkpy knows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(data, cause, tmp_path):
    (path := tmp_path / "bad").write_bytes(data)
    with pytest.raises(FormatError, match=cause):
        htkpy.read(path)


def test_decompression_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_DECOMPRESSED_BYTES", 1000)
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"a" * 600) * 2)
    with pytest.raises(FormatError, match="over 1,000 bytes"):
        htkpy.read(path)


def test_every_public_name_loads():
    for package in (htkpy, htkpy.formats, htkpy.data, htkpy.corpus):
        assert all(getattr(package, name) is not None for name in package.__all__)
