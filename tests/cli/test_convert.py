import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile

import htkpy
from htkpy.data import Features, ParameterKind
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.conversion import Conversion, convert, load_labels
from tests.formats.samples import FRAMES, SAMPLES, TEXT, plain, sample, wav


def spoken_words(labels):
    top = labels.tier_of("word") if hasattr(labels, "tiers") else labels.level(labels.depth - 1)
    return " ".join(top.names).split()


def lines(path):
    return Path(path).read_text("utf-8").splitlines()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "1600000 2200000 E"),
        ("--thesis-gaps", "1600000 2100000 E"),
        ("--contexts", "1600000 2200000 SIL-E+N"),
        ("--scores", "1600000 2200000 E -263197.000000"),
        ("--frame-rate 200", "800000 1100000 E"),
        ("--words a.wdseg", "1600000 2200000 E EN"),
        ("--words a.wdseg --variants --thesis-gaps", "1600000 2100000 E EN(2)"),
    ],
)
def test_sphinx_to_htk(cli, tmp_path, options, expected):
    sample(tmp_path, "phseg", "a.phseg"), sample(tmp_path, "wdseg", "a.wdseg")
    assert cli("convert", "a.phseg", "a.lab", *options.split()) == (
        0,
        "Wrote 1 utterance to a.lab\n",
        "",
    )
    assert lines("a.lab")[1] == expected


def test_a_folder_goes_to_one_mlf_or_to_a_file_each(cli, tmp_path):
    for name in ("x/a", "y/b"):
        (
            sample(tmp_path, "phseg", f"phones/{name}.phseg"),
            sample(tmp_path, "wdseg", f"words/{name}.wdseg"),
        )
    sample(tmp_path, "audio", "phones/a.wav")
    assert cli("convert", "phones", "all.mlf", "--words", "words").status == 0
    assert lines("all.mlf")[:3] == ["#!MLF!#", '"*/a.lab"', "0 1600000 SIL <s>"]
    assert cli("convert", "words", "labs").status == 0
    assert lines("labs/b.lab") == ["0 1600000 <s>", "1600000 3100000 EN"]
    assert cli("convert", "all.mlf", "grids", "--to", "textgrid").status == 0
    assert [tier.names for tier in htkpy.read("grids/a.TextGrid").tiers] == [
        ["<s>", "EN"],
        ["SIL", "E", "N"],
    ]
    assert "holds one utterance" in cli("convert", "phones", "one.lab").err


def test_names_that_clash_need_their_folders(cli, tmp_path):
    for speaker in "xy":
        (
            sample(tmp_path, "phn", f"timit/{speaker}/SA1.PHN"),
            sample(tmp_path, "wrd", f"timit/{speaker}/SA1.WRD"),
        )
    assert "same name" in cli("convert", "timit", "a.mlf", "--from", "phn").err
    done = cli("convert", "timit", "out", "--to", "textgrid", "--keep-folders", "--words", "timit")
    assert "overlaps" in done.err
    assert htkpy.read("out/y/SA1.TextGrid")["words"].intervals[0][:3] == (
        "she",
        3050 * 625,
        5600 * 625,
    )


LABELS = [
    name
    for name, entry in FORMATS.items()
    if entry.kind == "labels" and entry.writer and name != "kaldi"
]


def test_any_labels_go_to_any_format_and_keep_their_times(tmp_path):
    (first := tmp_path / "a.lab").write_text("0 1600000 نعم\n1600000 2200000 'EM\n", "utf-8")

    def converted(source, name, folder):
        target = tmp_path / folder / f"a{FORMATS[name].suffixes[0]}"
        convert(source, target, Conversion(target_format=name))
        return target

    timed = [name for name in LABELS if name not in ("hyp", "kaldi-text", "srt", "vtt", "stm")]
    sources = {name: converted(first, name, name) for name in timed}
    for source, name in product(timed, LABELS):
        path = converted(sources[source], name, "next")
        (labels,) = load_labels(path, Conversion(name)).values()
        assert spoken_words(labels) == ["نعم", "'EM"], (source, name)
        if name in timed:
            last = htkpy.read(converted(path, "wdseg", "last"))
            assert [segment[:2] for segment in last] == [(0, 15), (16, 21)], (source, name)


@pytest.mark.parametrize(
    ("source", "target", "lost"),
    [
        ("lab", "a.TextGrid", ["alternatives", "scores"]),
        ("mlf", "a.ctm", ["the tier 'phones'"]),
        ("textgrid", "a.lab", ["the tier 'tones'"]),
        ("audacity", "a.ctm", ["spaces in names"]),
        ("phn", "a.phseg", ["times between frames"]),
        ("hypseg", "a.hyp", ["times", "scores"]),
        ("htk", "a.npy", ["MFCC_0", "10 ms"]),
        ("dict", "a.dic", ["output symbols", "probabilities"]),
        ("audio", "a.raw", ["the sample rate"]),
    ],
)
def test_it_says_what_the_target_cannot_hold(cli, tmp_path, source, target, lost):
    done = cli("convert", sample(tmp_path, source), target)
    assert done.status == 0 and all(what in done.err.partition("cannot hold")[2] for what in lost)


def test_one_tier_by_name_or_number(cli, tmp_path):
    for tier in ("phones", 2):
        assert cli("convert", sample(tmp_path, "mlf"), "a.ctm", "--tier", tier).err == ""
        assert lines("a.ctm")[:2] == ["a 1 0.00 0.01 y", "a 1 0.01 0.02 s"]
    assert (
        "no tier 'tones' among words, phones"
        in cli("convert", "sample", "b.ctm", "--tier", "tones").err
    )


def test_c0_moves_between_sphinx_and_htk(cli, tmp_path):
    assert "front ends differ" in cli("convert", sample(tmp_path, "sphinx-mfc"), "a.mfc").err
    features = htkpy.read("a.mfc")
    assert (str(features.kind), features.frames[0].tolist()) == ("MFCC_0", [*range(1, 13), 0])
    wide = np.hstack([features.frames, -features.frames])
    htkpy.write("wide.htk", Features(wide, ParameterKind.parse("MFCC_0_D")))
    assert "derivatives" in cli("convert", "wide.htk", "b.mfc", "--to", "sphinx-mfc").err
    assert np.array_equal(htkpy.read("b.mfc"), FRAMES)


def test_a_folder_of_features_keeps_its_shape(cli, tmp_path):
    sample(tmp_path, "npy", "in/x/a.npy"), sample(tmp_path, "npy", "in/y/a.npy")
    options = "--kind", "FBANK", "--frame-rate", 50, "--byte-order", "little", "--compressed"
    assert cli("convert", "in", "out", *options).status == 0
    facts = json.loads(cli("info", "--json", "out/y/a.htk").out)
    assert {
        "kind": "FBANK",
        "period_ms": 20,
        "byte_order": "little-endian",
        "compressed": True,
    }.items() <= facts.items()


def test_audio_of_any_depth_and_channels(cli):
    Path("stereo.wav").write_bytes(wav(np.c_[SAMPLES, -SAMPLES], channels=2))
    assert "mixed into one" in cli("convert", "stereo.wav", "a.flac").err
    assert cli("convert", "stereo.wav", "a.sph", "--channel", 1).err == ""
    assert htkpy.read("a.sph").samples.tolist() == (-SAMPLES).tolist()
    for coding in ("PCM_24", "FLOAT"):
        soundfile.write("deep.wav", (SAMPLES + 0.25) / 32768, 16000, coding)
        assert "more than 16 bits" in cli("convert", "deep.wav", "a.htk").err
        assert htkpy.read("a.htk").samples.tolist() == SAMPLES.tolist()


def test_a_matrix_bigram_goes_to_arpa_and_back(cli, tmp_path):
    assert cli("convert", sample(tmp_path, "matrix-bigram"), "a.arpa").status == 0
    assert 10 ** htkpy.read("a.arpa").log_probability("</s>", ["A"]) == pytest.approx(0.75, 1e-3)
    assert cli("convert", "a.arpa", "back", "--to", "matrix-bigram").status == 0
    expected = htkpy.read("sample").probabilities
    assert htkpy.read("back").probabilities == pytest.approx(expected, 1e-3)


def test_models_go_to_binary_and_back(cli, tmp_path):
    assert cli("convert", sample(tmp_path, "hmm"), "binary", "--to", "hmm-binary").status == 0
    assert cli("convert", "binary", "hmmdefs", "--to", "hmm").status == 0
    assert b"\0" in Path("binary").read_bytes()
    assert plain(htkpy.read("hmmdefs")) == plain(htkpy.read("sample"))


@pytest.mark.parametrize("name", ["../escape", "/tmp/escape", "C:\\escape", "a\\..\\..\\escape"])
def test_an_id_cannot_leave_the_output_folder(cli, tmp_path, name):
    name = name.replace("/tmp", str(tmp_path))
    Path("a.ctm").write_text(f"good 1 0 1 A\n{name} 1 0 1 A\n")
    assert "inside the output folder" in cli("convert", "a.ctm", "out", "--keep-folders").err
    assert [path.name for path in tmp_path.iterdir()] == ["a.ctm"]
    assert cli("convert", "a.ctm", "out").status == 0
    assert sorted(p.name for p in tmp_path.rglob("*.lab") if p.parent.name == "out") == [
        "escape.lab",
        "good.lab",
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in out", "b.phseg:3: expected a frame number, found 'x'"),
        ("in out.mlf", "b.phseg:3"),
        ("absent out.mlf", "absent: cannot read it"),
        ("in/a.phseg out.wav", "cannot convert labels to audio"),
        ("in/a.phseg out.xyz", "no format has this extension"),
        ("in/a.phseg out --to textgird", "Did you mean 'textgrid'"),
        ("in/a.phseg out.lab --frame-rate 0", "frame rate"),
        ("a.hyp out --to textgrid", "needs times"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(cli, tmp_path, arguments, cause):
    sample(tmp_path, "phseg", "in/a.phseg"), sample(tmp_path, "hyp", "a.hyp")
    Path("in/b.phseg").write_text(TEXT["phseg"].replace("16", "x"))
    done = cli("convert", *arguments.split())
    assert done.status == 1 and cause in done.err and done.err.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.hyp", "in"]


def test_sphinx_s_own_files_agree_after_conversion(cli, shared):
    folder = shared / "reference/sphinx"
    for source in ("stseg", "phseg"):
        cli(
            "convert",
            folder / f"an406-fcaw-b.{source}",
            f"{source}.txt",
            "--tier",
            "phones",
            "--contexts",
        )
    assert lines("stseg.txt") == lines("phseg.txt") and len(lines("phseg.txt")) == 20
    cli("convert", folder / "test.hypseg", "a.ctm")
    starts = [
        sorted(
            (Path(w.recording).name, w.start, w.word.partition("(")[0])
            for w in htkpy.read(p)
            if w.word[0] not in "<+"
        )
        for p in ("a.ctm", folder / "test.ctm")
    ]
    assert starts[0] == starts[1]


def test_info_goes_on_past_a_bad_file(cli, tmp_path):
    Path("a.lab").write_text("0 10000000 \x1b[2J\n")
    done = cli("info", "absent", "a.lab", sample(tmp_path, "htk", "misnamed.wav"))
    assert done.status == 1 and "absent: cannot read it" in done.err
    assert "HTK parameter file" in done.out and "MFCC_0" in done.out and "\x1b" not in done.out


def test_info_loads_no_heavy_library(tmp_path):
    code = "import sys; from htkpy.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "info", sample(tmp_path, "mlf")]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded and not {"numba", "scipy", "matplotlib", "soundfile"} & set(loaded)


def test_files_and_utterances_that_are_left_out_are_named(cli, tmp_path):
    sample(tmp_path, "textgrid", "in/a.TextGrid"), sample(tmp_path, "eaf", "in/a.eaf")
    sample(tmp_path, "srt", "in/b.srt"), sample(tmp_path, "audio", "in/a.wav")
    Path("in/a.m4a").touch(), Path("in/c.lab").touch()
    said = cli("convert", "in", "all.tsv", "--to", "labels-csv").err
    assert "left out a.eaf" in said and "utterances with no labels" in said
    assert {line.split("\t")[0] for line in lines("all.tsv")} == {"utterance", "a", "b"}
    assert "left out a.m4a" in cli("convert", "in", "out/", "--to", "flac").err


def test_a_vague_extension_keeps_the_format_of_the_data(tmp_path):
    for name, target in [("hmm", "a.bin"), ("dict", "lexicon.txt")]:
        htkpy.write(tmp_path / target, htkpy.read(sample(tmp_path, name)))
        assert htkpy.formats.detect_format(tmp_path / target) == name
