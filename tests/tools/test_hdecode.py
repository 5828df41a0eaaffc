import subprocess
from pathlib import Path

import numpy as np
import pytest

from htkpy.data import Features, Lattice, ParameterKind
from htkpy.formats import read_lattice, read_mlf, write_arpa, write_lattice, write_parameters
from htkpy.lattice import best_path, n_best, rescore
from htkpy.lm import train_ngram

MEANS = {"a": 0, "b": 4, "a_before_b": 1, "sil": 10}
SAID = [10, 10, 0, 0.5, 1, 1, 9, 4, 4, 10, 10, 10, 10, 2, 0, 4, 3, 0, 10, 10]
MODEL = train_ngram([["A", "BE", "AB"], ["BE", "A"], ["A", "B", "A"]])


def hmm(name, mean, matrix):
    return (
        f'~h "{name}" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 <MEAN> 1 {mean} <VARIANCE> 1 1 '
        f"<TRANSP> 3 {matrix} 0 0 0 <ENDHMM>\n"
    )


@pytest.fixture
def hdecode(cli):
    text = "".join(hmm(name, mean, "0 1 0 0 .6 .4") for name, mean in MEANS.items())
    Path("hmmdefs").write_text("~o <VECSIZE> 1 <USER>\n" + text + hmm("sp", 9, "0 .3 .7 0 .1 .9"))
    sides = ("a", "b", "sil")
    names = [
        f"{left}-{phone}+{right} {'a_before_b' if phone + right == 'ab' else phone}"
        for left in sides
        for phone in "ab"
        for right in sides
    ]
    Path("list").write_text("\n".join([*MEANS, "sp", *names, ""]))
    Path("dict").write_text("<s> [] sil\n</s> [] sil\nA a\nAB a b\nB b\nBE [bee] .3 b\nBE .7 b a\n")
    write_arpa("lm", MODEL)
    frames = np.array(SAID, np.float32)[:, None]
    write_parameters("u.fea", Features(frames, kind=ParameterKind("USER"), period=100_000))

    def run(options):
        flags = f"-H hmmdefs -s 2 -p -1 -r 1.5 -i out.mlf {options}".split()
        return cli("HDecode", *flags, "dict", "list", "u.fea")

    return run


def labels(path="out.mlf"):
    (found,) = read_mlf(path).values()
    return [(*label[:3], pytest.approx(label.score, abs=0.03)) for label in found.labels]


def test_the_dynamic_search_agrees_with_the_static_one(hdecode):
    """The lattice to rescore has every sentence of up to seven words, with exact probabilities."""
    words = ["A", "AB", "B", "BE"]
    arcs = [(0, 1 + n, 0) for n in range(4)] + [(1 + n, 29, 0) for n in range(28)]
    arcs += [(1 + n, 5 + n // 4 * 4 + m, 0) for n in range(24) for m in range(4)]
    Path("in").mkdir()
    write_lattice("in/u.lat", rescore(Lattice.from_arcs(["<s>", *words * 7, "</s>"], arcs), MODEL))
    assert hdecode("-w -L in").err == ""
    expected = labels()
    assert hdecode("-w lm").err == ""
    skipped_sp = (*expected[-1][:3], expected[-1][3].expected - np.log(0.7))
    assert labels() == [*expected[:-1], skipped_sp]
    ends = [label[2] // 100_000 for label in expected]
    assert 7 in ends, "a word ends in sp"
    assert 13 in ends, "a word ends in sil"


def test_lattices_have_marks_and_exact_scores(hdecode, cli):
    assert hdecode("-w lm -z lat -t 100 15").status == 0
    lattice = read_lattice("u.lat")
    assert lattice.words.count(None) == 1
    assert lattice.words[lattice.end] == "</s>"
    assert {lattice.words[node] for node in lattice.targets[lattice.sources == 0]} == {"<s>"}
    found, exact = n_best(lattice, 10), n_best(rescore(lattice, MODEL), 10)
    assert len(found) == 10
    assert [path.score for path in found] == pytest.approx([path.score for path in exact], abs=0.02)
    cli("HLRescore", "-f", "-s", "2", "-p", "-1", "-r", "1.5", "-i", "again.mlf", "dict", "u.lat")
    assert labels("again.mlf") == labels()
    cli("HLRescore", "-w", "-m", "f", "-l", "merged", "dict", "u.lat")
    hdecode("-L merged -z lat")
    assert best_path(read_lattice("u.lat")).score == pytest.approx(found[0].score, abs=0.5)


def test_a_dictionary_may_list_its_pauses(hdecode):
    hdecode("-w lm")
    expected = labels()
    variants = "BE [bee] .1 b sil\nBE [bee] .3 b sp\nBE [bee] .2 b\n"
    Path("dict").write_text(Path("dict").read_text().replace("BE [bee] .3 b\n", variants))
    assert hdecode("-w lm").status == 0
    assert labels() == expected


def test_each_speaker_has_a_transform(hdecode):
    hdecode("-w lm")
    expected = labels()
    frames = np.array(SAID, np.float32)[:, None] + 5
    write_parameters("u.fea", Features(frames, kind=ParameterKind("USER"), period=100_000))
    Path("all").write_text(
        '~b "all" <MMFIDMASK> * <PARAMETERS> MIXBASE <NUMCLASSES> 1 <CLASS> 1 {*.state[2].mix[1]}'
    )
    Path("u.mllr").write_text(
        '~a "u.mllr" <ADAPTKIND> BASE <BASECLASS> ~b "all" <XFORMSET> <XFORMKIND> MLLRMEAN '
        "<NUMXFORMS> 1 <LINXFORM> 1 <VECSIZE> 1 <OFFSET> <BIAS> 1 5 <BLOCKINFO> 1 1 <BLOCK> 1 "
        "<XFORM> 1 1 1 <XFORMWGTSET> <CLASSXFORM> 1 1"
    )
    assert hdecode("-w lm -m -J . mllr -h %.fea").err == ""
    assert labels() == expected


def test_the_acoustic_scale(hdecode):
    hdecode("-w lm")
    doubled = [(*label[:3], 2 * label[3].expected) for label in labels()]
    hdecode("-w lm -a 2 -s 4 -p -2 -r 3")
    assert labels() == doubled


def test_speech_with_no_silence_around_it(hdecode):
    frames = np.array([[0], [0]], np.float32)
    write_parameters("u.fea", Features(frames, kind=ParameterKind("USER"), period=100_000))
    hdecode("-w lm -z lat -s 1")
    assert [label[0] for label in labels()] == ["A"]
    assert {"<s>", "</s>"} <= set(read_lattice("u.lat").words)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("dict", "<s> [] sil", "", "dict: needs the entry '<s> [] sil'"),
        ("dict", "A a\n", "A a sil a\n", "A has one inside"),
        ("list", "b-a+sil a\n", "", "1 cross-word triphone that the model list lacks: b-a+sil"),
    ],
)
def test_what_does_not_fit_is_named(hdecode, file, old, new, message):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    done = hdecode("-w lm")
    assert done.status
    assert message in done.err


def test_against_htk(cli, htk, htk_bin, shared):
    reference = shared / "reference/htk"
    lines = (reference / "out/hdman/dict").read_text().splitlines()[2:]
    entries = ["</s> [END] sil", "<s> [START] sil", *(line.removesuffix(" sp") for line in lines)]
    Path("dict").write_text("\n".join([*entries, ""]))
    text = [said.names for said in read_mlf(reference / "in/train.words.mlf").values()]
    write_arpa("lm", train_ngram(text, vocabulary=[entry.split()[0] for entry in entries]))
    Path("config").write_text("TARGETKIND = MFCC_0_D_A_Z\nSTARTWORD = <s>\nENDWORD = </s>\n")
    files = [reference / name for name in (reference / "in/few.scp").read_text().split()]
    line = "-C config -s 12.0 -p -10.0 -t 200.0 -w lm dict"
    flags = ["-H", reference / "in/xword/hmmdefs", *line.split(), reference / "in/xword/tiedlist"]
    real = subprocess.run(
        [htk_bin / "HDecode", "-i", "theirs", *flags, *files], capture_output=True
    )
    if real.returncode < 0:
        pytest.skip("this HDecode crashes, as 64-bit builds do")
    cli("HDecode", "-i", "ours", "-z", "lat", "-l", ".", *flags, *files)
    lattices = [f"{file.stem}.lat" for file in files]
    htk("HLRescore", *line.split()[:6], "-f", "-i", "rescored", "dict", *lattices)
    results = (read_mlf(name).values() for name in ("ours", "theirs", "rescored"))
    for ours, *others in zip(*results, strict=True):
        for other in others:
            assert [x[:4] for x in ours.labels] == [
                (*x[:3], pytest.approx(x.score, abs=0.1)) for x in other.labels
            ]
