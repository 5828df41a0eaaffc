"""LNewMap, LGPrep, LGCopy, LBuild and LPlex, beside HTK on seeded random text."""

import io
import os
import random
import re
import shlex
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy.data.ngram import NGramList, NGramModel
from htkpy.errors import FormatError
from htkpy.formats import read_arpa, read_language_model, read_lattice, write_arpa
from htkpy.formats.htk.word_maps import read_grams, read_word_map

WORDS = ["'EM", "سلام", "it's", *(f"w{number}" for number in range(60))]


def text(seed, sentences):
    """Each word has likely successors of its own, so that longer histories help."""
    rng, lines = random.Random(seed), []
    for _ in range(sentences):
        said, place = [], 0
        for _ in range(rng.randint(1, 9)):
            place = (place * 7 + int(rng.paretovariate(0.6))) % len(WORDS)
            said.append(WORDS[place])
        lines.append(f"<s> {' '.join(said)} </s>\n")
    return "".join(lines)


@pytest.fixture
def run(cli):
    for folder in "ours", "theirs":
        Path(folder).mkdir()
    files = {"train": text(0, 400), "small": text(1, 8), "test": text(2, 30)}
    files["list"] = "\n".join(["<s>", "</s>", "UNSEEN", *WORDS[1:50], ""])
    files["absolute"] = "LPCALC: DCTYPE = ABS\n"
    for name, content in files.items():
        Path(name).write_text(content, encoding="utf-8")

    def run_line(line, status=0):
        done = cli(*shlex.split(line.replace("@", "ours")))
        assert done.status == status, done.err
        return done.err if status else done.out

    return run_line


@pytest.fixture
def both(run, htk):
    """`@` is a folder of each side's own."""

    def run_lines(*lines):
        for line in lines:
            printed = run(line), htk(*shlex.split(line.replace("@", "theirs")))
        return printed

    return run_lines


def counted(folder, word_map, *names):
    words, total = read_word_map(f"{folder}/{word_map}"), Counter()
    for name in names:
        for ids, count in zip(*read_grams(f"{folder}/{name}", words), strict=True):
            total[tuple(words.words[number] for number in ids)] += count
    return total


def assert_same_models(ours, theirs):
    for mine, wanted in zip(read_arpa(ours).tables, read_arpa(theirs).tables, strict=True):
        assert list(mine) == list(wanted)
        for words, entry in wanted.items():
            assert mine[words] == pytest.approx(entry, abs=3e-4), words


def assert_same_figures(ours, theirs):
    number = r"-?\d+\.\d+"
    assert re.sub(number, "", ours.replace("ours", "theirs")) == re.sub(number, "", theirs)
    found, wanted = ([*map(float, re.findall(number, x))] for x in (ours, theirs))
    assert found == pytest.approx(wanted, rel=1e-4, abs=0.011)


@pytest.mark.parametrize("flags", ["", "-f WFC", "-e HTK"])
def test_word_maps_and_gram_files_are_htks(both, flags):
    both(f"LNewMap {flags} toy @/empty", "LGPrep -d @ -n 2 -s mine @/empty train small")
    both("LGPrep -d @ -n 2 -i 1 -w @/next @/wmap test")
    assert read_word_map("ours/next") == read_word_map("theirs/next")
    for name in "gram.0", "gram.1":
        ours, theirs = (Path(side, name).read_bytes() for side in ("ours", "theirs"))
        assert ours.partition(b"\\Grams")[2] == theirs.partition(b"\\Grams")[2]


def test_the_counts_are_those_of_the_text(run, monkeypatch):
    words = text(0, 400).split()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(" ".join(words).encode())))
    run("LNewMap toy empty"), run("LGPrep -d @ -n 2 -b 100 empty")
    names = [path.name for path in Path("ours").glob("gram.*")]
    wanted = Counter(pairwise(words))
    assert len(names) > 2 and max(wanted.values()) > 255
    assert counted("ours", "wmap", *names) == wanted


@pytest.mark.parametrize("flags", ["", "-o", "-n 2"])
def test_words_outside_a_list_become_one_class(both, flags):
    both("LNewMap toy @/empty", "LGPrep -d @ @/empty train")
    both(f"LGCopy {flags} -d @ -m @/map -w list @/wmap +3.0 @/gram.0 -1.0 @/gram.0")
    assert read_word_map("ours/map").words == read_word_map("theirs/map").words
    assert counted("ours", "map", "data.0") == counted("theirs", "map", "data.0")


@pytest.mark.parametrize("source", ["train", "small"])
@pytest.mark.parametrize(
    "flags",
    ["", "-f TEXT -n 2 -c 2 0", "-c 2 0 -c 3 0 -k 4", "-c 2 2 -c 3 3 -u 5", "-C absolute -c 2 0"],
)
def test_models_are_htks(both, source, flags):
    both("LNewMap toy @/empty", f"LGPrep -d @ @/empty {source}")
    both(f"LBuild {flags} @/wmap @/lm @/gram.0")
    assert_same_models("ours/lm", "theirs/lm")


@pytest.fixture
def built(both):
    both("LNewMap toy @/empty", "LGPrep -d @ @/empty train")
    both("LGCopy -o -d @ -m @/map -w list @/wmap @/gram.0")
    both("LBuild -n 2 @/map @/bigram @/gram.0 @/data.0")
    both("LBuild -l @/bigram @/map @/lm @/gram.0 @/data.0")
    both("LBuild -x @/map @/counts @/gram.0 @/data.0")


def test_perplexities_are_htks(built, both):
    assert_same_models("ours/lm", "theirs/lm")
    labels = (line.split()[1:-1] for line in text(3, 9).replace("'EM", "EM").splitlines())
    entries = (f'"{n}.lab"\n' + "\n".join([*words, ".\n"]) for n, words in enumerate(labels))
    Path("test.mlf").write_text("#!MLF!#\n" + "".join(entries), encoding="utf-8")
    for line in (
        "-t -n 1 -n 2 -n 3 @/lm test",
        "-t -u -o @/lm test",
        "-t -u -c 2 2 -c 3 3 @/counts test",
        "-t -i 0.3 @/bigram @/lm test",
        "-t -e w1 w2 @/lm test",
        "@/lm test.mlf",
    ):
        assert_same_figures(*both(f"LPlex {line}"))


def test_the_null_class_is_dropped_from_the_text(built, run):
    Path("with").write_text(text(2, 30).replace("<s>", "<s> um"), "utf-8")
    assert run("LPlex -t -e ??? um @/lm with") == run("LPlex -t @/lm test")


def test_each_reads_the_others_files(built, run, htk):
    htk("LBuild", "ours/map", "from-ours", "ours/gram.0", "ours/data.0")
    run("LBuild theirs/map from-theirs theirs/gram.0 theirs/data.0")
    assert_same_models("from-theirs", "from-ours")
    for name in "lm", "counts":
        printed = htk("LPlex", "-t", f"ours/{name}", "test").replace("ours", "theirs")
        assert_same_figures(run(f"LPlex -t theirs/{name} test"), printed)


def test_a_binary_model_is_read_wherever_a_model_is(built, run):
    assert b"\0" in Path("theirs/bigram").read_bytes()
    assert read_language_model("theirs/lm").counts == htkpy.read("theirs/lm").counts
    Path("words").write_text(Path("list").read_text("utf-8") + "!!UNK\n", encoding="utf-8")
    run("HBuild -s <s> </s> -n theirs/bigram words net")
    assert len(read_lattice("net").sources) > read_arpa("theirs/bigram").counts[1]
    with pytest.raises(FormatError, match="holds counts"):
        read_language_model("theirs/counts")


def test_a_large_vocabulary_has_wide_ids_and_damage_is_refused(tmp_path):
    size, none = 70_000, np.full(70_000, np.nan)
    unigrams = NGramList(np.arange(size)[:, None], np.full(size, -5.0), none)
    bigrams = NGramList(np.array([[0, size - 1], [5, 6]]), np.array([-0.5, -1.0]), none[:2])
    model = NGramModel.from_lists(map("w{}".format, range(size)), [unigrams, bigrams])
    write_arpa(path := tmp_path / "lm", model, binary=True)
    assert read_arpa(path).tables[1] == model.tables[1]
    whole = path.read_bytes()
    for damaged in whole[:-15], whole.replace(b"\0\1\x11\x70", b"\0\2\x11\x70"):
        path.write_bytes(damaged)
        with pytest.raises(FormatError, match="damaged or cut short"):
            read_arpa(path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("LBuild other out gram.0", "gram.0: is for the word map toy, not other"),
        ("LBuild empty out gram.0", "gram.0: was made with another version of the word map"),
        ("LBuild wmap out cut", "cut: does not hold whole n-grams"),
        ("LBuild wmap out train", "train: its header lacks the field 'ngram'"),
        ("LBuild -n 4 wmap out gram.0", "expected gram files of the order 4"),
        ("LBuild -f ULTRA wmap out gram.0", "-f is BIN or TEXT"),
        ("LBuild wmap out -1.0 gram.0", "no n-gram"),
        ("LGCopy -w classes wmap gram.0", "classes: class maps are not supported"),
        ("LGPrep -f rules wmap train", "edit rules"),
        ("LPlex -t -u lm test", "-u needs the class of unknown words"),
        ("LPlex -t -i 1.5 lm lm test", "add up to at most 1"),
    ],
)
def test_bad_input_says_why(run, line, message):
    for setup in "LNewMap toy empty", "LNewMap other other", "LGPrep empty small":
        run(setup)
    run("LBuild wmap lm gram.0")
    Path("cut").write_bytes(Path("gram.0").read_bytes()[:-1])
    Path("classes").write_text("Name = x\nEntries = 1\n\\Classes\\\nA 1 1 IN\nw1\n")
    assert message in run(line, 1) and not Path("out").exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("wmap", "LBuild wmap out gram.0"),
        ("gram.0", "LGCopy wmap gram.0"),
        ("lm", "LPlex -t lm small"),
        ("counts", "LPlex -t counts small"),
    ],
)
def test_a_damaged_file_is_read_or_refused(run, cli, name, line):
    run("LNewMap -f WFC toy empty"), run("LGPrep empty small")
    run("LBuild -c 2 0 -c 3 0 wmap lm gram.0"), run("LBuild -x wmap counts gram.0")
    rng, whole = random.Random(0), Path(name).read_bytes()
    for _ in range(int(os.environ.get("HTKPY_FUZZ_ROUNDS", 40))):
        at = rng.randrange(len(whole))
        patch = rng.choice([b"", b"0", b"-", b"\n", b"\0", b"\xff\xff", b"9" * 12, b" x "])
        Path(name).write_bytes(whole[:at] + patch + whole[at + rng.choice([0, 1, 2, 9999]) :])
        assert cli(*line.split()).status in (0, 1)
