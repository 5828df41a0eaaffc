"""HCopy, HList and HQuant."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from htkpy.data import Audio, Features, ParameterKind
from htkpy.formats import (
    read_audio,
    read_features,
    read_labels,
    read_parameters,
    write_audio,
    write_parameters,
)
from htkpy.formats.htk.vq import read_vq_table
from htkpy.tools.running import run_tool

FRAMES = np.arange(30, dtype=np.float32).reshape(10, 3)
WAV = "SOURCEFORMAT=WAV TARGETRATE=100000 TARGETKIND="


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(0, 300, 16000) * np.hanning(16000)
    write_audio("a.wav", Audio(lfilter([1], [1, -1.2, 0.8], noise) + 5 * np.sign(noise), 16000))
    write_parameters("a.mfc", Features(FRAMES, ParameterKind.parse("MFCC_E")))
    Path("a.lab").write_text(
        "0 200000 sil -1 ONE\n200000 450000 a -2\n450000 700000 b -3 TWO\n700000 900000 a -4\n"
    )


def run(line, settings=""):
    Path("config").write_text("\n".join([*settings.split(), ""]))
    tool, *words = line.split()
    run_tool(tool, ["-C", "config", *words], stdout=(printed := io.StringIO()))
    return printed.getvalue()


@pytest.mark.parametrize(
    ("options", "rows", "labels"),
    [
        ("-s 250000 -e 790000", range(2, 7), [("a", 0, 200000), ("b", 200000, 450000)]),
        ("-s 310000 -e 790000", range(3, 7), [("b", 140000, 390000)]),
        ("-s 700000 -e -100000", range(7, 9), [("a", 0, 200000)]),
        ("-x a 2 -m 100000", range(6, 10), [("a", 100000, 300000)]),
        ("-n 2", range(2, 4), [("a", 0, 250000)]),
        ("-a 2 -n -1 -1", range(4, 9), [("b", 0, 250000), ("a", 250000, 450000)]),
    ],
)
def test_segments_take_their_labels_along(options, rows, labels):
    run(f"HCopy -l . {options} a.mfc b.mfc")
    assert np.array_equal(read_features("b.mfc").frames, FRAMES[rows])
    assert [label[:3] for label in read_labels("b.lab").labels] == labels


def test_joined_files_have_joined_labels():
    assert run("HCopy -T 1 -x b a.mfc + a.mfc b.mfc") == "a.mfc + a.mfc -> b.mfc \n"
    assert np.array_equal(read_features("b.mfc").frames, FRAMES[[4, 5, 6] * 2])
    assert [label.start for label in read_labels("b.lab").labels] == [0, 300000]


def test_a_copy_may_read_an_earlier_copy():
    run("HCopy a.mfc 0 " + " ".join(f"x={n}[0,9] {n + 1}" for n in range(30)))
    assert np.array_equal(read_features("30").frames, FRAMES)


def test_an_entry_sees_a_file_that_has_changed():
    for scale in 1, 2:
        write_parameters("long", Features(FRAMES * scale))
        run("HCopy x=long[3,4] part")
        assert np.array_equal(read_features("part").frames, FRAMES[3:5] * scale)


def test_waveforms_survive_every_format():
    run("HCopy -O FLAC a.wav 1")
    run("HCopy -O NOHEAD 1 2")
    run("HCopy -F ALIEN 2 3", "SOURCERATE=625 BYTEORDER=NONVAX HEADERSIZE=2")
    assert np.array_equal(read_parameters("3").samples, read_audio("a.wav").samples[1:])


def write_sides():
    for name, text in {
        "cmn/a": "<CEPSNORM> <MFCC_E>\n<MEAN> 3\n 1 2 3\n",
        "cvn/a": "<CEPSNORM> <MFCC_E_Z>\n<VARIANCE> 3\n 4 1 1\n",
        "target": "<VARSCALE> 3\n 1 1 9\n",
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    return "CMEANDIR=cmn CMEANMASK=%.* VARSCALEDIR=cvn VARSCALEMASK=%.* VARSCALEFN=target"


def test_a_sides_mean_and_variance_replace_the_files_own():
    run("HCopy a.mfc b.mfc", f"TARGETKIND=MFCC_E_Z {write_sides()}")
    assert np.array_equal(read_features("b.mfc").frames, (FRAMES - [1, 2, 3]) * [0.5, 1, 3])


def test_hlist_names_what_it_lists():
    assert run("HList -t -o -s 9 -i 4 a.mfc", "TARGETKIND=MFCC_E_D_N").splitlines() == [
        "---------------- Target ----------------",
        "  Sample Bytes:  20       Sample Kind:   MFCC_E_D_N",
        "  Num Comps:     5        Sample Period: 10000.0 us",
        "  Num Samples:   10       File Format:   HTK",
        "-------- Observation Structure ---------",
        "x:      MFCC-1  MFCC-2   Del-1   Del-2",
        "          DelE",
        "------------ Samples: 9->-1 ------------",
        "9:      27.000  28.000   1.500   1.500",
        "         1.500",
        "----------------- END ------------------",
    ]


@pytest.mark.parametrize("options", ["", "-t", "-d", "-f -g", "-t -d"])
def test_hquant_finds_separate_clusters(options):
    groups = np.arange(200) % 4
    centres = np.array([[-30, -9], [-20, 9], [20, -9], [30, 9]])
    write_parameters("data", Features(np.random.default_rng(0).normal(centres[groups], 0.3)))
    run(f"HQuant {options} -n 1 4 table data")
    (codebook,) = read_vq_table("table").streams
    run("HCopy data symbols", "VQTABLE=table SAVEASVQ=T")
    symbols = read_features("symbols").frames[:, 0]
    found = [codebook.means[codebook.symbols == symbol][0] for symbol in symbols]
    np.testing.assert_allclose(found, centres[groups], atol=0.2)


def test_hquant_by_label_and_stream():
    run("HQuant -l b -s 2 -n 1 1 -n 2 1 table a.mfc")
    assert [book.means.tolist() for book in read_vq_table("table").streams] == [
        [[16.5, 17.5]],
        [[18.5]],
    ]


def test_hquant_leaves_no_cell_starved():
    write_parameters("data", Features(np.array([[0.0], [1], [2], [3], [4], [100]])))
    run("HQuant -n 1 2 table data")
    assert sorted(read_vq_table("table").streams[0].means[:, 0]) == pytest.approx([1, 107 / 3])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("HCopy a.mfc + a.wav out", "a.wav: a waveform of period 625 cannot be joined"),
        ("HCopy a.mfc + a.mfc", "expected a target file after 'a.mfc'"),
        ("HCopy -x c a.mfc out", "a.lab: -x wants 'c' number 1, found 0 labels"),
        ("HCopy -x a -s 1 a.mfc out", "one of -x, -n, or -s and -e"),
        ("HCopy -s 2e7 a.mfc out", "a.mfc: nothing lies from 20000000"),
        ("HCopy -F WAVS a.wav out", "Did you mean 'WAV'?"),
        ("HCopy -F ESIG a.wav out", "ESIG is not supported"),
        ("HCopy -F NOHEAD a.wav out", "needs a SOURCERATE"),
        ("HCopy -O WAV a.mfc out", "holds audio, not MFCC_E"),
        ("HCopy x=a.mfc[5,10] out", "[5,10] is outside its 0 to 9"),
        ("HList -p a.wav", "playing audio is not supported"),
        ("HList -n 3 a.mfc", "cannot be split into 3 streams"),
        ("HQuant out a.mfc", "10 frames are too few for 256 cells"),
        ("HQuant -t -n 1 3 out a.mfc", "a power of 2"),
    ],
)
def test_bad_input_says_why_and_writes_nothing(cli, line, message):
    done = cli(*line.split())
    assert done.status == 1
    assert message in done.err
    assert not Path("out").exists()


def test_the_configuration_is_printed_as_htk_prints_it_after_a_run(htk):
    ours = run("HCopy -D a.wav out", f"{WAV}MFCC_E HPARM:ESCALE=1.5 USEPOWER=T NUMCEPS=010 FOO=x")
    assert htk("HCopy", "-C", "config", "-D", "a.wav", "out").endswith(ours)


def test_a_filter_bank_has_a_c0_of_zero():
    run("HCopy a.wav plain", f"{WAV}FBANK_E")
    run("HCopy a.wav wider", f"{WAV}FBANK_0_E CMEANDIR=unused")
    expected = np.insert(read_features("plain").frames, -1, 0, axis=1)
    assert np.array_equal(read_features("wider").frames, expected)


def test_half_a_sample_is_dropped():
    Path("odd").write_bytes(bytes(7))
    run("HCopy odd out", "SOURCEFORMAT=NOHEAD SOURCERATE=625")
    assert len(read_parameters("out")) == 3


@pytest.mark.parametrize("kind", ["MFCC_0_E", "PLP_0_E"])
def test_cepscale_multiplies_all_but_the_energy(kind):
    run("HCopy a.wav plain", f"{WAV}{kind}")
    run("HCopy a.wav scaled", f"{WAV}{kind} CEPSCALE=10 SOURCEFORMAT=WAVE")
    plain, scaled = (read_features(name).frames for name in ("plain", "scaled"))
    assert np.allclose(scaled, plain * [*[10] * 13, 1], atol=1e-3)


def assert_same_files(ours, theirs):
    assert Path(ours).read_bytes()[:12] == Path(theirs).read_bytes()[:12]
    found, expected = read_features(ours).frames, read_features(theirs).frames
    assert (np.abs(found - expected) / (np.abs(expected).mean(axis=0) + 1e-3)).max() < 5e-3


@pytest.mark.parametrize(
    "settings",
    [
        "MFCC_0_E_Z DOUBLEFFT=T ZMEANSOURCE=T",
        "MFCC_0_D_A V1COMPAT=T ZMEANSOURCE=T",
        "MFCC_E_D_A_T SAVECOMPRESSED=T THIRDWINDOW=3 SOURCERATE=1250",
        "MFCC WARPFREQ=0.85 WARPLCUTOFF=3000 WARPUCUTOFF=3000",
        "MFCC HPARM:NUMCEPS=3 NUMCEPS=5 HWAVE:NUMCHANS=9",
        "PLP_0_D USEPOWER=T LPCORDER=16 COMPRESSFACT=0.5 LOFREQ=100 HIFREQ=5000",
        "LPC_E V1COMPAT=T ENORMALISE=F",
        "LPDELCEP_E RAWENERGY=F",
    ],
)
def test_features_are_htks(htk, settings):
    run("HCopy a.wav ours", WAV + settings)
    htk("HCopy", "-C", "config", "a.wav", "theirs")
    assert_same_files("ours", "theirs")


def test_side_normalisation_and_conversions_are_htks(htk):
    for source, target in [
        ("MFCC_E NUMCEPS=2", f"MFCC_E_Z {write_sides()}"),
        ("LPREFC SAVECOMPRESSED=T", "LPCEPSTRA_D"),
        ("MELSPEC_E", "MFCC_E_Z"),
    ]:
        run("HCopy a.wav a.fea", WAV + source)
        run("HCopy a.fea ours", f"TARGETKIND={target}")
        htk("HCopy", "-C", "config", "a.fea", "theirs")
        assert_same_files("ours", "theirs")


@pytest.mark.parametrize(
    "line",
    [
        "HList -h -t -o -n 2 -s 2 -e 3 a.mfc",
        "HList -F WAV -h -e 13 -i 8 a.wav",
        "HList -r -s 8 a.mfc",
        "HCopy -T 3 -t 12 a.mfc + a.mfc + a.mfc out",
    ],
)
def test_what_is_printed_is_htks(htk, line):
    assert run(line) == htk(*line.split())


@pytest.mark.parametrize("options", ["", "-d", "-t -f"])
def test_each_reads_the_others_tables(htk, options):
    run("HCopy a.wav data", f"{WAV}MFCC_E NUMCEPS=3")
    for make in run, lambda line: htk(*line.split()):
        make(f"HQuant {options} -n 1 4 table data")
        run("HCopy data ours", "TARGETKIND=MFCC_E_V VQTABLE=table SAVEASVQ=T")
        htk("HCopy", "-C", "config", "data", "theirs")
        assert Path("ours").read_bytes() == Path("theirs").read_bytes()


@pytest.mark.parametrize(
    ("folder", "config", "source", "expected"),
    [
        ("golden/pyhtk-hcopy", "hcopy.conf", "file.raw", "file.htk"),
        ("model/voxforge", "wav_config", "sample1.wav", "sample1.mfc"),
    ],
)
def test_other_projects_features_are_reproduced(shared, folder, config, source, expected):
    for name in config, source, expected:
        shutil.copy(shared / "wild" / folder / name, name)
    run_tool("HCopy", ["-C", config, source, "ours"])
    assert_same_files("ours", expected)
