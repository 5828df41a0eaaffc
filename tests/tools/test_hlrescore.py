import math
import random
from pathlib import Path

import numpy as np
import pytest

from htkpy.formats import read_lattice, write_arpa
from htkpy.lattice import n_best
from htkpy.lm import train_ngram

LATTICE = """VERSION=1.0
UTTERANCE=u.mfc
lmname=loop lmscale=12.00
N=8 L=9
I=0 t=0.00 W=!NULL
I=1 t=0.10 W=IN v=1
I=2 t=0.35 W=A v=1
I=3 t=0.30 W=A v=2
I=4 t=0.32 W=B v=1
I=5 t=0.60 W=C v=1
I=6 t=0.90 W=OUT v=1
I=7 t=0.90 W=!NULL
J=0 S=0 E=1 a=-100 l=0
J=1 S=1 E=3 a=-200 l=-1 r=-0.3
J=2 S=1 E=2 a=-250 l=-1
J=3 S=1 E=4 a=-230 l=-2
J=4 S=3 E=5 a=-300 l=-3
J=5 S=2 E=5 a=-255 l=-3
J=6 S=4 E=5 a=-290 l=-0.5
J=7 S=5 E=6 a=-340 l=-0.9
J=8 S=6 E=7 a=0 l=0
"""
LM_MARKS = "STARTLMWORD=<s>\nENDLMWORD=</s>\n"
MODEL = train_ngram(["BC", "BC", "BC", "AB"])


@pytest.fixture
def hlrescore(cli):
    Path("u.lat").write_text(LATTICE)
    Path("dict").write_text("IN [] sil\nOUT [] sil\nA [a1] 0.9 a\nA [a2] 0.1 b\nB b\nC c\n")
    Path("config").write_text("STARTWORD=IN\nENDWORD=OUT\n" + LM_MARKS)
    write_arpa("lm", MODEL)
    Path("out").mkdir()

    def run(options, name="u.lat"):
        return cli("HLRescore", "-C", "config", "-l", "out", *options.split(), "dict", name)

    return run


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ("-s 2 -p -1", ["1000000 3000000 a2 -203.3", "3000000 6000000 C -307"]),
        ("-s 20", ["1000000 3200000 B -270", "3200000 6000000 C -300"]),
        ("-a 0.05 -r 0", ["1000000 3200000 B -13.5", "3200000 6000000 C -15"]),
        ("-d -r 5 -o ST", ["a1", "C"]),
        ("-n lm -s 12 -o ST", ["B", "C"]),
        ("-t 10 -n lm -s 5 -o ST", ["a2", "C"]),
    ],
)
def test_best_path(hlrescore, options, lines):
    assert hlrescore(f"-f {options}").status == 0
    found = Path("out/u.rec").read_text().splitlines()
    assert [line.rstrip("0").rstrip(".") if "." in line else line for line in found] == lines


def test_lattices_are_pruned_and_sorted_by_time(hlrescore):
    assert hlrescore("-w -u 5 -s 2").status == 0
    found = read_lattice("out/u.lat")
    assert found.times.tolist() == [0, 0.1, 0.3, 0.35, 0.6, 0.9, 0.9]
    assert [found.header[key] for key in ("UTTERANCE", "lmname")] == ["u.mfc", "loop"]
    hlrescore("-w -t 1000 6")
    assert len(read_lattice("out/u.lat").sources) == 5


def test_merging(hlrescore):
    hlrescore("-w -m f")
    assert read_lattice("out/u.lat").words.count("A") == 1


def test_a_lattice_from_a_transcription(hlrescore):
    Path("words.mlf").write_text('#!MLF!#\n"*/v.lab"\nB\nC\n.\n')
    assert hlrescore("-I words.mlf -n lm -w", "*/v.lab").status == 0
    found = read_lattice("out/v.lat")
    assert found.words == (None, "IN", "B", "C", "OUT", None)
    assert found.language[3] == round(MODEL.log_probability("</s>", "BC") * math.log(10), 3)


def test_statistics(hlrescore):
    rows = dict(line.split() for line in hlrescore("-c").out.splitlines())
    assert list(rows.values()) == ["0.90", "10.00", "8", "9", "3", "3", "6", "3.000000e+00.0"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("W=B", "W=Q", "u.lat: has words that are not in dict: Q"),
        ("W=B v=1", "W=B v=2", "u.lat: has pronunciation 2 of 'B'"),
        ("S=2 E=5", "S=2 E=1", "u.lat: this word network has a loop"),
    ],
)
def test_bad_lattices(hlrescore, old, new, message):
    Path("u.lat").write_text(LATTICE.replace(old, new))
    done = hlrescore("-f")
    assert done.status
    assert message in done.err


def random_lattice(rng):
    """Six places with three words each, and most of the arcs from each place to the next."""
    places = [["!NULL"], ["IN"], *(rng.sample("ABCDE", 3) for _ in range(6)), ["OUT"], ["!NULL"]]
    nodes = [(place, rank) for place, words in enumerate(places) for rank in range(len(words))]
    arcs = [
        (source, target)
        for target, (place, rank) in enumerate(nodes)
        for source, (before, other) in enumerate(nodes)
        if before == place - 1 and (rank * other == 0 or rng.random() < 0.6)
    ]
    lines = ["VERSION=1.0", "UTTERANCE=u.mfc", "lmname=loop", f"N={len(nodes)} L={len(arcs)}"]
    for number, (place, rank) in enumerate(nodes):
        lines.append(f"I={number} t={0.3 * place + 0.02 * rank:.2f} W={places[place][rank]} v=1")
    for number, (source, target) in enumerate(arcs):
        acoustic, language = -rng.randint(20000, 30000) / 100, -rng.randint(0, 300) / 100
        lines.append(f"J={number} S={source} E={target} a={acoustic} l={language}")
    return "\n".join([*lines, ""])


@pytest.mark.parametrize(
    "options", ["-s 12.0 -p -5.0", "-t 40.0 -s 7.0 -a 0.5", "-n lm -s 15.0 -u 90.0"]
)
def test_against_htk(options, cli, htk):
    rng, dictionary = random.Random(0), Path("dict")
    dictionary.write_text("A a\nB b\nC c\nD d\nE e\nIN [] sil\nOUT [] sil\n")
    write_arpa("lm", train_ngram([rng.choices("AAABBCDE", k=5) for _ in range(20)]))
    Path("config").write_text("STARTWORD = IN\nENDWORD = OUT\n" + LM_MARKS)
    for path in (lattices := [Path(f"u{number}.lat") for number in range(3)]):
        path.write_text(random_lattice(rng))
    for folder, run in (("ours", cli), ("theirs", htk)):
        Path(folder).mkdir()
        flags = ["-C", "config", "-f", "-w", "-l", folder, *options.split()]
        run("HLRescore", *flags, dictionary, *lattices)
    for name in (path.stem for path in lattices):
        ours, theirs = (np.loadtxt(f"{f}/{name}.rec", str, ndmin=2) for f in ("ours", "theirs"))
        assert ours[:, :3].tolist() == theirs[:, :3].tolist()
        np.testing.assert_allclose(ours[:, 3].astype(float), theirs[:, 3].astype(float), atol=0.01)
        ours, theirs = (read_lattice(f"{f}/{name}.lat") for f in ("ours", "theirs"))
        assert ours.header == theirs.header
        assert len(ours.sources) == len(theirs.sources) or "-n" in options
        assert [p.words for p in n_best(ours, 20)] == [p.words for p in n_best(theirs, 20)]
