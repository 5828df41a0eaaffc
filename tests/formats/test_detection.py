import bz2
import lzma

import pytest

import htkpy
from htkpy import FormatError
from htkpy.formats import detect_format, read_audio
from tests.formats.samples import ALL, SAMPLES, sample


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.txt", "0\t2\tone\n2\t5\ttwo\n", "audacity"),
        ("a.txt", "0 20 one\n20 55 two\n", "text"),
        ("a.lab", "0 2 one\n2 5 two\n", "lab"),
        ("a.lab", "0 0.2 one\n0.2 0.5 two\n", "audacity"),
        ("a.lab", "0.0 2000000.0 one\n", "lab"),
        ("a.lab", "one\ntwo\n", "lab"),
        ("a.PHN", "0 1811 s\n1811 3502 o\n", "phn"),
        ("a.txt", "0 2000000 one\n2000000 5000000 two\n", "lab"),
        ("a.lab", "0 2000000 1\n2000000 5000000 2\n", "lab"),
        ("a.txt", "0.5 0.1 3.5\n0.2 0.7 1\n", "features-csv"),
        ("a.ctm", "001 1 0.0 0.1 54\n", "ctm"),
        ("a.txt", "rec A 0.5 0.25 7\n", "ctm"),
        ("a.txt", "rec A 2001 0.5 1.5 good day\n", "stm"),
        ("text", "u1 low (laughs)\nu2 high (coughs)\n", "kaldi-text"),
        ("a.scp", "u1 feats.ark:3\n", "kaldi-scp"),
        ("a.scp", "a.wav\n", "script"),
        ("a.gram", "/* c */ #JSGF V1.0; grammar a; public <a> = yes;", "jsgf"),
        ("a.gram", "// Orders\n#JSGF V1.0;\n", "jsgf"),
        ("a.gram", "/* Orders */ ( GO )\n", "grammar"),
        ("cfg", "BYTEORDER = VAX\n", "config"),
        ("cfg", "MINVAR=1\n", "config"),
        ("lexicon.txt", "a 1\n", "kaldi-dict"),
        ("list", "a\n" * 99 + "b a\n", "model-list"),
        ("predictions.txt", "It was a dark night.\n", "text"),
    ],
)
def test_the_name_tells_the_format_and_the_layout_settles_a_shared_one(
    tmp_path, name, text, expected
):
    (tmp_path / name).write_text(text)
    assert detect_format(tmp_path / name) == expected


@pytest.mark.parametrize("name", ["srt", "eaf", "mlf", "audio", "kaldi-ark", "arpa", "htk"])
def test_a_signature_overrules_a_wrong_name(tmp_path, caplog, name):
    htkpy.read(path := sample(tmp_path, name, "a.TextGrid"))
    assert detect_format(path) == name and not caplog.text


@pytest.mark.parametrize("target", ["a.TextGrid", "a.npy", "a.csv", "a.xyz", "a.dic"])
def test_unknown_text_is_not_converted_by_copying(cli, tmp_path, target):
    done = cli("convert", sample(tmp_path, "text"), target)
    assert done.status == 1 and "no format that htkpy can tell" in done.err
    assert not (tmp_path / target).exists()


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (bz2.compress(ALL["mlf"]), "bzip2.*Unpack"),
        (lzma.compress(ALL["mlf"]), "xz.*Unpack"),
        (b"u1 \0B\4\1\0\0\0\4\7\0\0\0", "Kaldi archive of alignments"),
        (b'File type = "ooTextFile"\nObject class = "PitchTier"\n\n0\n1\n0\n', "Praat object"),
        (b"@UTF8\n@Begin\n*CHI:\tmore .\n", "CHAT.*ELAN"),
        (b"SPEAKER rec 1 0.5 1.5 <NA> <NA> ann <NA> <NA>\n", "RTTM"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, data, said):
    (path := tmp_path / "a.wav").write_bytes(data)
    for read in (htkpy.read, read_audio):
        with pytest.raises(FormatError, match=said):
            read(path)


def test_a_grammar_is_not_converted_by_copying(cli, tmp_path):
    done = cli("convert", sample(tmp_path, "grammar", "a.gram"), "a.fsg")
    assert "converts to no other format" in done.err and not (tmp_path / "a.fsg").exists()


def test_audio_with_no_header_is_read_only_by_its_name(cli, tmp_path):
    (tmp_path / "tone.wav").write_bytes(ALL["pcm"])
    assert "name it .raw" in cli("info", "tone.wav").err
    assert "16000 Hz is assumed" in cli("info", "tone.wav", "--from", "pcm").err


@pytest.mark.parametrize("count", [0, 10, 99])
def test_an_htk_waveform_is_as_long_as_its_file(cli, tmp_path, count):
    (tmp_path / "a.htk").write_bytes(count.to_bytes(4, "big") + ALL["htk-waveform"][4:])
    assert f"claims {count} frames" in cli("convert", "a.htk", "a.wav").err
    assert read_audio(tmp_path / "a.wav").samples.tolist() == SAMPLES.tolist()
