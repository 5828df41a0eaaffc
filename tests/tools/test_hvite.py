import math
import re
from pathlib import Path

import numpy as np
import pytest

from htkpy.data.signals import Features, ParameterKind
from htkpy.formats.htk.parameters import write_parameters
from htkpy.formats.htk.slf import read_lattice, write_lattice
from htkpy.lm.networks import word_loop
from htkpy.tools.hvite_output import LabelFormat

TWO_STATES = "4 0 1 0 0  0 .5 .5 0  0 0 .5 .5  0 0 0 0"
MODELS = {"a": ([0, 2], TWO_STATES), "x-b+y": ([10, 12], TWO_STATES)}
MODELS["sp"] = [50], "3 0 .5 .5  0 .5 .5  0 0 0"
SYSTEM = ("-H", "hmmdefs", "dict", "list", "u.fea")
ALIGN, RECOGNISE = ("-a",), ("-w", "net.slf", "-p", -1, "-s", 2)
FRAME = -0.5 * math.log(2 * math.pi) + math.log(0.5)


@pytest.fixture
def hvite(cli):
    """Runs HVite on five frames of `A B`, and returns what it printed and the labels."""
    text = "~o <VECSIZE> 1 <USER>\n"
    for name, (means, matrix) in MODELS.items():
        states = (f"<STATE> {n} <MEAN> 1 {m} <VARIANCE> 1 1" for n, m in enumerate(means, 2))
        text += f'~h "{name}" <BEGINHMM> <NUMSTATES> {len(means) + 2} {" ".join(states)} '
        text += f"<TRANSP> {matrix} <ENDHMM>\n"
    Path("hmmdefs").write_text(text)
    Path("list").write_text("\n".join([*MODELS, ""]))
    Path("dict").write_text("A a sp\nB [bee] 0.5 x-b+y sp\nQUIET [] sp\n")
    Path("u.lab").write_text("A\nB\n")
    frames = np.array([[0], [0], [2], [10], [12]], np.float32)
    write_parameters("u.fea", Features(frames, kind=ParameterKind("USER"), period=100_000))
    write_lattice("net.slf", word_loop(["A", "B"]))

    def run(*options):
        done = cli("HVite", "-T", 1, *options, *SYSTEM)
        assert done.status == 0, done.err
        return done.out, Path("u.rec").read_text().splitlines()

    return run


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ("-o S", ["0 300000 A", "300000 500000 bee"]),
        ("-o SC", ["50000 250000 A", "350000 450000 bee"]),
        ("-o STX -m", ["a A", "sp", "b B", "sp"]),
        ("-o STW -f", ["a[2]", "a[3]", "x-b+y[2]", "x-b+y[3]"]),
        ("-o ST -f -m", ["s2 a A", "s3", "s2 x-b+y B", "s3"]),
        ("-o STM -f -m", ["s2 A", "s3", "s2 B", "s3"]),
        ("-o ST -m -b QUIET", ["sp QUIET", "a A", "sp", "x-b+y B", "sp", "sp QUIET"]),
    ],
)
def test_label_formats(hvite, options, wanted):
    assert hvite(*ALIGN, *options.split())[1] == wanted


def test_scores_and_the_result_line(hvite):
    out, labels = hvite(*ALIGN, "-p", -1, "-r", 2)
    half = math.log(0.5)
    wanted = [3 * FRAME + half - 1, 2 * FRAME + 3 * half - 1]
    assert [float(line.split()[3]) for line in labels] == pytest.approx(wanted, abs=1e-4)
    assert re.fullmatch(
        r"A B  ==  \[5 frames\] -2.7666 \[Ac=-10.8 LM=-3.0\] \(Act=\d+\.\d\)", out.splitlines()[-1]
    )


def test_n_best_lists(hvite):
    lists = " ".join(hvite(*RECOGNISE, "-n", 2, 50, "-o", "ST")[1]).split(" /// ")
    assert lists[0] == "A bee"
    assert sorted(lists) == ["A", "A A", "A bee", "bee", "bee A", "bee bee"]


@pytest.mark.parametrize("fields", ["tvaldmn", "Atl", "Bal"])
def test_a_lattice_decodes_to_the_same_result(hvite, fields):
    _, first = hvite(*RECOGNISE, "-n", 3, "-z", "lat", "-q", fields, "-m", "-o", "S")
    lattice = read_lattice("u.lat", flatten=False)
    assert (lattice.arc_words is not None, lattice.times is not None) == (
        "A" in fields,
        "t" in fields,
    )
    assert (lattice.alignments is not None) == ("d" in fields)
    assert set(lattice.language.round(2)) == {0, -0.69}
    assert hvite("-w", "-X", "lat", "-p", -1, "-s", 2, "-m", "-o", "S")[1] == first


def test_forceout_saves_the_words_that_were_finished(hvite, cli):
    Path("u.lab").write_text("A\nB\nA\n")
    assert "needs at least 6 frames and has 5" in cli("HVite", *ALIGN, *SYSTEM).err
    Path("config").write_text("HREC: FORCEOUT = T")
    out, labels = hvite(*ALIGN, "-C", "config", "-o", "ST")
    assert labels == ["A"]
    assert "Output most likely partial hypothesis" in out


def test_a_transform_estimated_from_the_result_fits_the_speech_better(hvite):
    Path("dict").write_text("A a sp\nB a sp\n")
    Path("config").write_text("HADAPT: SPLITTHRESH = 1")
    speaker = ("-C", "config", "-h", "%.fea", "-o", "ST")
    before, labels = hvite(*ALIGN, *speaker, "-K", ".", "mllr")
    after, _ = hvite(*ALIGN, *speaker, "-k", "-J", ".", "mllr")
    assert labels == ["A", "B"]
    plain, adapted = (float(re.findall(r"Ac=(\S+)", out)[0]) for out in (before, after))
    assert adapted > plain + 10


def test_retries_are_traced(hvite):
    Path("u.lab").write_text("A\nA\n")
    out, _ = hvite(*ALIGN, "-t", 0.5, 100, 200)
    assert "No tokens survived to final node of network at beam 0.5\nA A  ==" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-a -w -m", "either -a to align or -w"),
        ("-a -n 0", "-n must be at least 1"),
        ("-a -j 0", "-j must be at least 1"),
        ("-a -v -1", "a beam must be positive"),
        ("-a -z lat -l *", "need a real folder"),
        ("-w -X slf", "u.slf"),
    ],
)
def test_bad_options_are_explained(hvite, cli, options, message):
    done = cli("HVite", *options.split(), *SYSTEM)
    assert done.status != 0 and message in done.err
    assert not Path("u.rec").exists()


def numbers_apart(text):
    number = r"-?\d+\.\d+"
    return re.sub(number, "", text).split(), [float(n) for n in re.findall(number, text)]


@pytest.mark.parametrize("task", [ALIGN, (*RECOGNISE, "-n", 4, 3)])
@pytest.mark.parametrize("options", ["-o N", "-m -r 3", "-f -o CN", "-f -m -o NX", "-m -o NW"])
def test_labels_are_those_of_htk(hvite, htk, task, options):
    printed, labels = hvite(*task, *options.split())
    unlike = r"Created network.*|\(Act=.*"
    wanted = htk("HVite", "-T", 1, *task, *options.split(), *SYSTEM)
    assert re.sub(unlike, "", printed) == re.sub(unlike, "", wanted)
    ours, theirs = " ".join(labels), Path("u.rec").read_text()
    assert numbers_apart(ours)[0] == numbers_apart(theirs)[0]
    # Within the words of its alternatives, HTK repeats the scores of the best path.
    ours, theirs = (numbers_apart(text.split("///")[0])[1] for text in (ours, theirs))
    assert ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize("fields", ["tvaldmn", "Atvalr", "Btval", "Btvaldmn"])
def test_lattices_pass_to_and_from_htk(hvite, htk, fields):
    making = (*RECOGNISE, "-n", 3, "-z", "lat", "-q", fields, "-m")
    using = ("-w", "-X", "lat", "-o", "S")
    hvite(*making)
    htk("HVite", *using, *SYSTEM)
    theirs = Path("u.rec").read_text().splitlines()
    htk("HVite", *making, *SYSTEM)
    assert hvite(*using)[1] == theirs == ["0 300000 A", "300000 500000 bee"]


@pytest.mark.parametrize("flags", ["M", "S", "T", "W", "STW"])
@pytest.mark.parametrize(
    "search", [("-a", "-b", "QUIET", "-r", 2), RECOGNISE, ("-a", "-b", "A", "-C", "forced")]
)
def test_plain_model_lines_are_those_made_label_by_label(hvite, monkeypatch, search, flags):
    """The last search has too few frames, so it ends inside a word."""
    Path("forced").write_text("FORCEOUT = T\n")
    plain = hvite(*search, "-m", "-o", flags)
    monkeypatch.setattr(LabelFormat, "is_plain", False)
    assert len(plain[1]) >= 4 and hvite(*search, "-m", "-o", flags) == plain
