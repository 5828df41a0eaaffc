"""HLEd, HDMan, HLStats, HBuild, HParse, HSGen and HResults, from their command lines."""

import random
import shlex
from pathlib import Path

import pytest

from htkpy.formats import read_lattice, read_mlf

FILES = {
    "words.mlf": '#!MLF!#\n"*/s1_a.lab"\nTHE\nCAT\n.\n"*/s2_b.lab"\nCAT\n.\n',
    "heard.mlf": '#!MLF!#\n"*/s1_a.rec"\nCAT\n///\nTHE\nCAT\n.\n"*/s2_b.rec"\nCAT\nTHE\n.\n',
    "levels.lab": "0 10 a -1 ONE\n10 20 sp -2\n20 30 b -3 TWO\n90000 90010 c -4\n",
    "dict": "THE [] 0.5 dh ah0\nCAT k ae1 t\nTHE dh iy0\n",
    "list": "THE\nCAT\n",
    "all": "THE\nCAT\n!ENTER\n!EXIT\n",
    "led": "DC V ah0\nEX\nIS sil sil\nCH x V k *\nME y ae1 t\nWB sil\nTC\n",
    "ded": "RS cmu\nAS sp\nCR x * k *\nDD THE dh\nTC\n",
    "grammar": "$x = THE | CAT; /* a */ ( [$x] { CAT } << THE+x | CAT >> )\n",
    "old": "$A = WD_BEGIN%A a [b] WD_END%A; ( sil%% < $A > )\n",
    "matrix": "!ENTER 0 0.5*2 0\nCAT 0 0 0.25 0.75\nTHE 0 1 0*2\n!EXIT 0 0.3333*3\n",
    "pairs": "/* a */\n>SENTENCE-END\n THE\n>THE\n CAT\n>CAT\n SENTENCE-END\n",
    "timit": "0 16 h#\n16 32 1a\n",
    "esps": "signal a\n#\n0.001 121 h#\n0.002 121 1a\n",
    "scribe": "LHD: 1\nLBA: 0,,20,h#\nUTS: 20, 40, 1a\n",
    "empty": "",
}


@pytest.fixture
def run(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run_line(line, **files):
        for name, text in files.items():
            Path(name).write_text(text.replace(";;", "\n"))
        return cli(*shlex.split(line))

    return run_line


def lines(path="out"):
    return [" ".join(line.split()) for line in Path(path).read_text().splitlines()]


def test_hled_makes_triphones_from_words(run):
    run("HLEd -d dict -l '*' -i out -n phones led words.mlf")
    made = ["sil", "dh+ah0", "dh-ah0+x", "ah0-x+y", "x-y", "sil"]
    assert read_mlf("out")["*/s1_a.lab"].names == made
    assert lines("phones") == [*made[:-1], "k+y", "k-y"]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("TC", "a ONE,a-sp+b,sp-b+c TWO,c"),
        ("wb sp;;nb sp;;tc X Y", "X-a+b ONE,sp,a-b+c TWO,b-c+Y"),
        ("NB sp;;TC;;IT;;RE sp sp", "a ONE,sp,a-b+c TWO,c"),
        ("TC;;DE b;;IT;;DE x-sp+y;;DL 2", "a,sp-b+c,c"),
        ("TC;;IT;;RE x sp;;IT;;RE y b;;DL 2", "a,x,sp-b+c,c"),
        ("WB sp;;TC sp X", "a ONE,sp,b+c TWO,b-c+X"),
        ("W sp;;L X", "X-a ONE,sp,b TWO,b-c"),
        ("FG gap;;DL 2", "a,sp,b,gap,c"),
        ("DE b;;DL 1", "ONE,TWO"),
        ("ML 2;;ME BOTH ONE TWO", "a BOTH,sp,b,c"),
        ("SB #;;DC E #;;CH x E a *;;CH y * c E;;DL 2", "x,sp,b,y"),
        ("RE p_q sp;;EX;;SP", "a,p,q,b,c,///,ONE,TWO"),
    ],
)
def test_hled_commands(run, script, expected):
    run("HLEd -b -i out script levels.lab", script=script)
    names = ([field for field in line.split() if "." not in field] for line in lines()[2:-1])
    assert ",".join(map(" ".join, names)) == expected


def test_hled_sorts_by_time_only_when_asked(run):
    run("HLEd -i kept empty u.lab", **{"u.lab": "20 30 c\n0 20 b\n0 10 a\n"})
    run("HLEd -i out script u.lab", script="SO")
    assert lines("kept")[2:-1] == ["20 30 c", "0 20 b", "0 10 a"]
    assert lines()[2:-1] == ["0 10 a", "0 20 b", "20 30 c"]


@pytest.mark.parametrize("name", ["timit", "esps", "scribe"])
def test_foreign_label_formats(run, name):
    run(f"HLEd -G {name} empty {name}")
    assert lines(f"{name}.lab") == ["0 10000 h#", "10000 20000 1a"]
    run(f"HLEd -P ESPS -X out empty {name}.lab")
    assert lines(f"{name}.out") == ["#", "0.001000 121 h#", "0.002000 121 1a"]


@pytest.mark.parametrize("line", ["HBuild -b list out", "HParse -b grammar out"])
def test_a_binary_network_is_said_to_be_text(run, line):
    assert "-b is ignored: out is text" in run(line).err
    assert "CAT" in read_lattice("out").words


def test_the_config_filters_and_quotes_labels(run):
    run("HLEd -C config -i out empty levels.lab", config='TRANSLEV = 2;;LABELSQUOTE = "\'"')
    assert lines()[2:-1] == ["0 20 'ONE'", "20 90010 'TWO'"]
    run("HLEd -C config -i out empty heard.mlf", config="TRANSALT = 2")
    assert [labels.names for labels in read_mlf("out").values()] == [["THE", "CAT"], []]


@pytest.mark.parametrize(
    ("flags", "script", "expected"),
    [
        ("-b sp", FILES["ded"], ["CAT x+ae x-ae+t ae-t sp", "THE dh+iy dh-iy sp"]),
        ("-i -j", "DW CAT;;DP iy0 ah0", ["THE [] 0.500000 dh"]),
        ("-m -t", "DS dict;;DW THE;;LW", ["cat k a t [more]", "'em"]),
        ("-h 2 1 -a C", "FW THE;;CR x # THE.dh *", ["'EM", "THE x THE.iy0"]),
    ],
)
def test_hdman_needs_no_sorting(run, flags, script, expected):
    more = "CAT k a t;;'EM m" if "'" in "".join(expected) else ""
    assert not run(f"HDMan {flags} -g script out dict more", script=script, more=more).status
    found = [line[1:4] if line.startswith("\\'") else line for line in lines()]
    assert sorted(found) == sorted(expected)


def test_hdman_reports_missing_words(run):
    done = run("HDMan -w all -l log out dict")
    assert "no pronunciation for 2 words: !ENTER, !EXIT" in done.err
    assert "4 words required, 2 missing" in lines("log")
    assert lines() == ["CAT k ae1 t", "THE dh ah0", "THE dh iy0"]


def test_a_matrix_bigram_from_text_to_sentences(run):
    run("HLStats -b bigram list words.mlf")
    assert lines("bigram")[:3] == ["!ENTER 0 5.000000e-01*2 0", "CAT 0*3 1", "THE 0 1 0*2"]
    run("HBuild -m bigram all net")
    words = "!ENTER [] s;;!EXIT [] s;;THE [the] x;;CAT x"
    printed = run("HSGen -r 1 -n 30 net words", words=words).out
    assert set(printed.splitlines()) == {"the CAT ", "CAT "}
    assert run("HSGen -r 1 -n 30 net words").out == printed


def test_word_pairs_and_statistics(run):
    run("HBuild -w pairs list net")
    assert run("HSGen -l -s -n 1 net dict").out.splitlines() == [
        "1. CAT ",
        "Number of Nodes = 4 [2 null], Vocab Size = 2",
        "Entropy = 0.000000,  Perplexity = 1.000000",
        "1 Sentences: average len = 2.0, min=2, max=2",
    ]


def test_hparse_splits_an_old_grammar(run):
    run("HParse -c -d out old net")
    assert lines() == ["A a b", "A a", "sil [] sil"]
    assert read_lattice("net").words == (None, "sil", "A", None)


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        ("", "WORD: %Corr=66.67, Acc=33.33 [H=2, D=1, S=0, I=1, N=3]"),
        ("-d 2", "SENT: %Correct=50.00 [H=1, S=1, N=2]"),
        ("-e ??? THE -b W", "W: %Corr=100.00, Acc=100.00 [H=2, D=0, S=0, I=0, N=2]"),
        ("-f", "s2_b.rec:  100.00(  0.00)  [H=   1, D=  0, S=  0, I=  1, N=  1]"),
        ("-t", " REC:     CAT "),
        ("-p", " THE   0   0    1"),
        ("-h", "    | Sum/Avg |    2  |  66.67   0.00  33.33  33.33  66.67 100.00 |"),
        ("-k %%*", "s1:  50.00( 50.00)  [H=   1, D=  1, S=  0, I=  0, N=   2]   0.00 [N=  1]"),
    ],
)
def test_hresults(run, flags, line):
    assert line in run(f"HResults {flags} -I words.mlf list heard.mlf").out.splitlines()


def test_hresults_says_which_files_it_leaves_out(run):
    done = run("HResults -I words.mlf list mlf", mlf='#!MLF!#;;"*/s1_a.rec";;.;;"*/s2_b.rec";;CAT')
    assert "1 empty recognised file left out of the totals, as in HTK: s1_a.rec" in done.err
    assert "N=1]" in done.out


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        ("HLEd -i out bad words.mlf", "EX;;ZZ", "bad:2: unknown command 'ZZ'"),
        ("HLEd -i out bad words.mlf", "IS a", "bad:1: expected IS A B"),
        ("HLEd -i out bad words.mlf", "CH a V b *", "the context 'V' is not defined"),
        ("HLEd -i out bad words.mlf", "ML 2;;EX", "bad:2: EX: works only on level 1"),
        ("HLEd -i out bad words.mlf", "DL", "level 1 is the only one in words.mlf:2"),
        ("HLEd -i out -d bad led words.mlf", "A a", "2 unknown words"),
        ("HLEd -i out -P TIMIT empty words.mlf", "", "not as TIMIT"),
        ("HDMan -g bad out dict", "RS other", "bad:1: RS: expected cmu"),
        ("HBuild -m bad all out", "a 0 1;;b 0*3", "bad:2: expected 2 probabilities"),
        ("HBuild -m matrix list out", "", "not in list: !ENTER, !EXIT"),
        ("HBuild -w bad list out", ">SENTENCE-END THE", "bad: nothing may follow THE"),
        ("HLStats -b out -f 0.5 list words.mlf", "", "the floor must be"),
        ("HResults -w -I words.mlf list heard.mlf", "", "words.mlf:2: -w needs times"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(run, line, text, message):
    done = run(line, bad=text)
    assert done.status
    assert message in done.err
    assert not Path("out").exists()


READERS = {
    "words.mlf": "HLStats -d -c 1 -o -b out list words.mlf",
    "heard.mlf": "HResults -f -t -p -d 2 -k %* -I words.mlf list heard.mlf",
    "levels.lab": "HLEd -T 1 -m -i out mixed levels.lab",
    "led": "HLEd -T 1 -d dict -i out led words.mlf",
    "dict": "HDMan -i -j -l log -g ded out dict",
    "ded": "HDMan -g ded -n log out dict",
    "grammar": "HParse -l grammar out",
    "old": "HParse -c -d log old out",
    "matrix": "HBuild -m matrix all out",
    "pairs": "HBuild -w pairs list out",
    **{name: f"HLEd -G {name} -i out empty {name}" for name in ("timit", "esps", "scribe")},
}
NOISE = [*"\n \"'\\.*-+%$|<>()[]{}/09\u0663\u00b2", "///", "\\377", "1e999", "9" * 5000, "-inf"]


@pytest.mark.parametrize("name", READERS)
def test_damaged_files_give_one_error_and_no_traceback(run, name):
    rng = random.Random(name)
    Path("mixed").write_text("EX\nFG g\nSO\nML 2\nTC\nDL 1\n")
    for _ in range(25):
        text = FILES[name]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(["", rng.choice(NOISE)]) + text[at + rng.randint(0, 4) :]
        Path(name).write_text(text)
        done = run(READERS[name])
        assert done.status == 0 or ": error: " in done.err, text


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-f -h", "| >eaker_name.rec |"),
        ("-k %%%%%%%%%*", "\n>long_sp:"),
        ("-h -k %%%%%%%%%*", "| >ong_sp |"),
    ],
)
def test_hresults_cuts_long_names_as_htk_does(run, flags, expected):
    files = {f"a_long_speaker_name.{extension}": "CAT" for extension in ("lab", "rec")}
    assert expected in run(f"HResults {flags} list a_long_speaker_name.rec", **files).out


def test_hdman_takes_no_outer_context_from_the_word_boundary(run):
    run("HDMan -b sil -g script out words", script="TC sil X", words="AT ae t")
    assert lines() == ["AT ae+t ae-t+X"]


def test_the_nist_layout_keeps_its_width_with_speakers(run):
    printed = run("HResults -h -p -k %%_* -I words.mlf list heard.mlf").out
    assert [len(line) for line in printed.splitlines() if "Confusion" in line] == [67]
