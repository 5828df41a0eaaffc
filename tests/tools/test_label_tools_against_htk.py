"""The label, dictionary and network tools beside real HTK, on seeded random input."""

import math
import random
import re
import shlex
from itertools import product
from pathlib import Path

import pytest

from htkpy.formats import read_arpa, read_lattice
from htkpy.formats.htk.matrix_bigram import read_matrix_bigram

NAMES = ["a", "b", "c", "sp", "sil", "d_e"]


def write_mlf(path, extension, bodies):
    entries = (f'"*/s{n % 3}_{n}.{extension}"\n{body}.\n' for n, body in enumerate(bodies))
    Path(path).write_text("#!MLF!#\n" + "".join(entries))


def timed(rng, names=NAMES, longest=8, levels=1):
    lines, time = [], 0
    for place in range(rng.randint(1, longest)):
        start = time + rng.choice([0, 0, 30000, 90000])
        time = start + rng.randint(0, 9) * 30000
        tag = (
            f" W{rng.randint(1, 3)} -2" if levels > 1 and (not place or rng.random() < 0.4) else ""
        )
        lines.append(f"{start} {time} {rng.choice(names)} {-rng.randint(0, 3)}{tag}\n")
    return "".join(lines)


@pytest.fixture
def both(cli, htk):
    """Run a line with HTK and with htkpy. Each gives what it printed, then the files named."""

    def results(printed, outputs, read):
        printed = re.sub(r"\w{3} \w{3} +\d+ [\d:]{8} \d{4}| WARNING.*\n", "", printed)
        found = [printed, *(read(Path(name)) for name in outputs)]
        for name in outputs:
            Path(name).unlink()
        return found

    def run(line, *outputs, read=Path.read_text):
        theirs = results(htk(*shlex.split(line)), outputs, read)
        done = cli(*shlex.split(line))
        assert done.status == 0, done.err
        return results(done.out, outputs, read), theirs

    return run


ANY_LEVEL = [
    *("RE a b c", "DE sp", "DE a W1", "ME b a b", "ME W9 W1 W2", "RE W1 W2", "FI V a *"),
    *("CH x V b *", "CH y * a V", "CH z * b *", "SB a", "WB sp", "WB sil", "NB sp"),
]
CONTEXTS = ["TC", "TC X", "TC X Y", "LC", "LC X", "RC", "RC X"]


@pytest.mark.parametrize("seed", range(60))
def test_hled(both, seed):
    rng = random.Random(seed)
    levels = rng.choice([1, 1, 2])
    write_mlf(
        "in.mlf",
        "lab",
        [f"0 0 q{' Q' * (levels - 1)}\n" + timed(rng, levels=levels) for _ in range(12)],
    )
    pool = ANY_LEVEL + (["EX", "FG gap", "IS s e", "SO"] * 2 if levels == 1 else ["ML 2", "ML 1"])
    script = ["DC V a c", *rng.choices(pool, k=6), rng.choice(CONTEXTS)]
    script += rng.choice([[], ["DL 1"], ["DL 2"], ["SP"]]) if levels > 1 else []
    Path("script").write_text("\n".join(script) + "\n")
    flags = rng.choice(["", "-b", "-g 10000.0", "-l '*'", "-X rec -l x", "-T 1"])
    ours, theirs = both(f"HLEd {flags} -i out -n list script in.mlf", "out", "list")
    assert ours == theirs, script


def test_hled_sorts_shuffled_labels(both):
    rng = random.Random(0)
    files = (timed(rng).splitlines(keepends=True) for _ in range(12))
    write_mlf("in.mlf", "lab", ["".join(rng.sample(lines, len(lines))) for lines in files])
    Path("script").write_text("SO\n")
    ours, theirs = both("HLEd -i out script in.mlf", "out")
    assert ours == theirs


@pytest.mark.parametrize("seed", range(40))
def test_hled_goes_on_from_triphones(both, seed):
    rng = random.Random(seed)
    write_mlf("in.mlf", "lab", ["0 0 q\n" + timed(rng, NAMES[:5]) for _ in range(12)])
    pool = [*ANY_LEVEL, "RE sp sp", "RE sil a-b+c", "DE c-a", "CH x W b+c *", "IT", "IT"]
    script = ["DC V a c", "DC W a-b+c sp", *rng.sample(["WB sp", "WB sil", "NB sp", "IT"], 2)]
    script += [rng.choice([*CONTEXTS, "TC sil sil", "TC sp X", "RC sil"]), *rng.choices(pool, k=5)]
    Path("script").write_text("\n".join(script) + "\n")
    ours, theirs = both("HLEd -i out -n list script in.mlf", "out", "list")
    assert ours == theirs, script


@pytest.mark.parametrize("seed", range(40))
def test_hdman(both, seed):
    rng = random.Random(seed)
    words, phones = ["A", "B", "C", "D", "E", "F"], ["a", "b1", "b2", "c", "sil"]
    for name in ("one", "two"):
        rows = (
            [word, rng.choice(["", "0.25"]), *rng.choices(phones, k=rng.randint(1, 4)), "z\n"]
            for word in sorted(rng.choices(words, k=9))
        )
        Path(name).write_text("".join(map(" ".join, rows)))
    pool = ["AS sp", "AS sp sil", "CR x V c *", "CR a a c *", "DP c", "DW B", "FW C", "MP a a c"]
    pool += ["RP a c b1", "RS cmu", "SP a c b1", "CR x # a *", "CR y * z sp", "LP", "DD A a"]
    Path("two.ded").write_text(rng.choice(pool[:-1]).replace(" V ", " a ") + "\n")
    script = ["DC V a b1", *rng.sample(pool, 3), rng.choice([*CONTEXTS, "LW", "RW Z F"])]
    Path("global.ded").write_text("\n".join(script) + "\n")
    Path("words").write_text("A\nC\nD\nQ\n")
    flags = " ".join(rng.sample(["-m", "-m", "-i", "-j", "-b sp", "-w words", "-h 2 1"], 4))
    ours, theirs = both(f"HDMan -T 1 {flags} -n list out one two", "out", "list")
    assert ours == theirs, (script, flags)


@pytest.mark.parametrize(
    "flags",
    [
        *("", "-t -f", "-n -t", "-p", "-p -n -c", "-d 3 -t -f", "-h", "-h -f -t", "-m 7"),
        *(
            "-k %%* -f -p",
            "-h -k %%_?.rec",
            "-s -t",
            "-e a b -e ??? sp -p -t",
            "-z N -e N c -a X -b Y",
        ),
    ],
)
@pytest.mark.parametrize("files", [3, 400])
def test_hresults(both, flags, files):
    rng = random.Random(files)
    names = ["a", "b", "c", "sp", "LONGER", "A", "B", "C", "SP", "x-a+b", "X-A+B"]
    Path("list").write_text("\n".join([*names, ""]))
    said = ["0 0 a\n" + timed(rng, names[:3] * 9 + names[:10]) for _ in range(files)]
    heard = ["///\n".join(timed(rng, names[:3] * 9 + names[:10]) for _ in "123") for _ in said]
    write_mlf("ref.mlf", "lab", said)
    write_mlf("rec.mlf", "rec", [said[0], *heard[1:]])
    ours, theirs = both(f"HResults {flags} -I ref.mlf list rec.mlf")
    assert ours == theirs


@pytest.mark.parametrize("flags", ["", "-f", "-f -u 0.003", "-f -u 0.37"])
def test_keyword_spotting(both, flags):
    rng = random.Random(0)
    Path("list").write_text("b\na\nc\n")
    write_mlf("ref.mlf", "lab", [timed(rng, "abz") + "9000000 990000000 z\n" for _ in range(30)])
    spots = (
        re.sub(r" -?\d\n", lambda _: f" {rng.random()}\n", timed(rng, "abq")) for _ in range(30)
    )
    write_mlf("rec.mlf", "rec", spots)
    ours, theirs = both(f"HResults -w {flags} -I ref.mlf list rec.mlf")
    assert ours == theirs


@pytest.fixture
def training_text(cli):
    rng = random.Random(0)
    names = [*"aaabbcd", "oov", "!ENTER", "!EXIT"]
    write_mlf("in.mlf", "lab", [timed(rng, names) for _ in range(30)])
    Path("list").write_text("d\nb\nunseen\nc a\na\n")


@pytest.mark.parametrize(
    "flags",
    [
        "-d",
        "-c 20",
        "-p 99",
        "-c 99 -p 20 -d",
        "-s a b -c 99",
        "-T 1 -b x -o -d -p 9",
        "-T 1 -b x -c 9",
    ],
)
def test_hlstats_counts(both, training_text, flags):
    ours, theirs = both(f"HLStats {flags} -l out list in.mlf", "out")
    assert ours == theirs


@pytest.mark.parametrize("flags", ["", "-f 0.001", "-f 0.12", "-s a b"])
def test_matrix_bigram(both, training_text, flags):
    (_, ours), (_, theirs) = both(
        f"HLStats -b out {flags} list in.mlf", "out", read=read_matrix_bigram
    )
    assert ours.words == theirs.words
    assert ours.probabilities == pytest.approx(theirs.probabilities, abs=1e-6)


@pytest.mark.parametrize("flags", ["", "-t 2", "-u 9", "-s a b"])
def test_backoff_bigram(both, training_text, flags):
    (_, ours), (_, theirs) = both(f"HLStats -b out -o {flags} list in.mlf", "out", read=read_arpa)
    for mine, wanted in zip(ours.tables, theirs.tables, strict=True):
        assert list(mine) == list(wanted)
        for words, entry in wanted.items():
            assert mine[words] == pytest.approx(entry, abs=2e-4), words


def language(path, longest=4):
    """Each short sentence of a network, with its best score."""
    network = read_lattice(path)
    best, todo = {}, [(network.start, (), 0.0)]
    while todo:
        node, words, score = todo.pop()
        words += (network.words[node],) if network.words[node] else ()
        if len(words) <= longest and score > best.get((node, words), -math.inf):
            best[node, words] = score
            arcs = network.sources == node
            todo += [
                (n, words, score + s)
                for n, s in zip(network.targets[arcs], network.language[arcs], strict=True)
            ]
    return {words: score for (node, words), score in best.items() if node == network.end}


@pytest.mark.parametrize(
    "flags", ["-m matrix", "-m matrix -u d -z", "-n arpa -u d -z", "-w pairs -t a b"]
)
def test_hbuild(both, htk, training_text, flags):
    htk("HLStats", "-b", "matrix", "list", "in.mlf")
    htk("HLStats", "-b", "arpa", "-o", "list", "in.mlf")
    Path("pairs").write_text(
        "/* pairs */\n>SENTENCE-END\n a\n c\n>a\n c\n>c\n a\n c\n SENTENCE-END\n"
    )
    Path("words").write_text("!ENTER\n!EXIT\na\nb\nc\nd\nunseen\n")
    ours, theirs = both(f"HBuild -T 1 {flags} words out", "out", read=language)
    assert ours[0] == theirs[0]
    assert ours[1] == pytest.approx(theirs[1], abs=0.03)


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice("abc")
    opening, closing = rng.choice(["()", "()", "[]", "{}", "<>"])
    parts = [expression(rng, depth - 1) for _ in range(rng.randint(1, 3))]
    return f"{opening} {rng.choice([' ', ' | ']).join(parts)} {closing}"


@pytest.mark.parametrize("seed", range(30))
def test_hparse(both, seed):
    rng = random.Random(seed)
    Path("grammar").write_text(f"$x = {expression(rng, 2)}; ( s {expression(rng, 2)} $x e )\n")
    line = f"HParse {rng.choice(['', '-l'])} grammar out"
    (_, ours), (_, theirs) = both(line, "out", read=lambda path: language(path, 6))
    assert ours == pytest.approx(theirs, abs=0.04)


@pytest.mark.parametrize(
    "edges", ["", "| TLOOP_BEGIN+V", "| c-TLOOP_END", "| V-TLOOP_END | TLOOP_BEGIN+c"]
)
def test_context_loops(both, edges):
    triphones = " | ".join(f"{x}-{y}+{z}" for x, y, z in product("ac", "abc", "Vc"))
    Path("grammar").write_text(f"$V = a | b; ( s << {triphones} | b-c | a+b {edges} >> e )\n")
    ours, theirs = both("HParse grammar out", "out", read=lambda path: language(path, 5))
    assert ours == theirs
