"""What scripts lean on: HTK's tolerance, its markers and where it saves."""

import math
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from htkpy.formats import read_labels, read_model_file
from htkpy.tools.shims import write_shims

ALIGN = "HVite -a -I words.mlf -H mmf dict list u.fea"


def macros(path):
    return [f"~{m.type} {m.name}" for m in read_model_file(path).macros if m.type != "o"]


@pytest.mark.parametrize(
    ("command", "marker"),
    [
        ("HVite -a -H mmf dict list u.fea", "ERROR [+8220]"),
        ("HERest -I words.mlf -H mmf list u.fea", "ERROR [+7321]"),
        ("HERest -X none -H mmf list u.fea", "ERROR [+6510]"),
        ("HVite -a -H absent dict list u.fea", "ERROR [+5010]"),
        ("HHEd -H dict nothing list", "ERROR [+7050]"),
        ("HCopy -Z a b", "ERROR [+1019]"),
        ("HQuant table u.fea", "ERROR [+2500]"),
    ],
)
def test_errors_carry_htks_number(line, command, marker):
    first, *_, last = line(command, status=1).err.splitlines()
    assert first.startswith(f"  {marker}  ") and last.startswith(" FATAL ERROR")


def test_only_htks_own_warnings_reach_standard_output(line):
    done = line("HERest -H mmf -M out list u.fea", "NUMCEP = 12")
    assert "WARNING [-2331]" in done.out and "NUMCEP" not in done.out
    assert "WARNING [-2331]" in done.err and "WARNING [-2300]" in done.err


def test_a_script_finds_warnings_on_standard_output_but_not_among_data(line, monkeypatch):
    monkeypatch.setattr("htkpy.tools.messages.is_watched", lambda: False)
    done = line("HERest -H mmf -M new list u.fea", "NUMCEP = 3")
    assert "WARNING [-2331]" in done.out and "NUMCEP" in done.out and not done.err
    assert line("HList -r u.fea", "NUMCEP = 3") == line("HList -r u.fea")


@pytest.mark.parametrize("word", [b"caf\x82", b"\xc2\xa0\xb0\xa1", "café".encode()])
def test_unknown_bytes_pass_through(line, word):
    Path("dict").write_bytes(word + b" a\nB b\nunused\xff a\n")
    Path("u.lab").write_bytes(word + b"\nB\n")
    done = line("HVite -a -o ST -H mmf dict list u.fea", "NONUMESCAPES = T")
    assert Path("u.rec").read_bytes() == word + b"\nB\n" and "is not UTF-8" in done.err
    line("HVite -a -o ST -H mmf dict list u.fea")
    assert Path("u.rec").read_bytes().decode("unicode_escape").encode("latin-1") == word + b"\nB\n"


def test_a_header_that_claims_too_many_frames_is_read_to_the_end(line):
    Path("u.fea").write_bytes(struct.pack(">i", 50) + Path("u.fea").read_bytes()[4:] + b"\0")
    assert line(ALIGN + " u.fea" * 5).err.count("claims 50 frames") == 3
    assert "300000 500000 B" in Path("u.rec").read_text()


def test_letters_that_htk_ignores_get_a_warning(line):
    assert "so FP is ignored" in line(ALIGN.replace("-a", "-a -o TPSF")).err
    assert Path("u.rec").read_text() == "A\nB\n"


@pytest.mark.parametrize("options", ["-m", "-m -o N"])
def test_if_one_word_has_a_score_all_have(line, options):
    Path("net").write_text(
        "N=4 L=3\nI=0 W=!NULL\nI=1 W=A\nI=2 W=B\nI=3 W=!NULL\n"
        "J=0 S=0 E=1\nJ=1 S=1 E=2 l=-2\nJ=2 S=2 E=3\n"
    )
    line(f"HVite {options} -w net -H mmf dict list u.fea")
    rows = [row.split()[4:] for row in Path("u.rec").read_text().splitlines()]
    assert rows == [["A", "0.000000"], ["B", "-2.000000"]]


def test_a_run_with_no_path_ends_as_htks_does(line):
    Path("u.lab").write_text("A\n" * 9)
    assert "skipped u.fea" in line("HVite -a -i out.mlf -H mmf dict list u.fea").err
    assert Path("out.mlf").read_text() == "#!MLF!#\n"
    Path("u.lab").write_text("a\n" * 9)
    assert "WARNING [-7324]" in line("HERest -p 1 -H mmf list u.fea").out
    assert Path("HER1.acc").exists()


def test_the_last_definition_of_a_model_counts(line):
    Path("own/b").write_text(Path("own/b").read_text().replace("<MEAN> 1 9", "<MEAN> 1 4"))
    assert "several definitions" in line("HHEd -H mmf -H own/b -w out nothing list").err
    assert "4.000000e+00" in Path("out").read_text()


def test_models_from_a_folder_are_gathered(line):
    line("HERest -m 1 -d own -M one list u.fea")
    assert [*Path("one").iterdir()] == [Path("one/newMacros")] and macros("one/newMacros") == [
        "~h a",
        "~h b",
    ]
    line("HERest -m 1 -d one -M two list u.fea", "ORPHANMACFILE = all")
    assert macros("two/all") == ["~h a", "~h b"]
    Path("floor").write_text('~o <VECSIZE> 1 <USER> ~v "varFloor1" <VARIANCE> 1 0.1')
    line("HERest -m 1 -H floor -d own -M three list u.fea")
    assert macros("three/floor") == ["~v varFloor1", "~h a", "~h b"]


def test_distinct_models_leave_their_shared_parts_in_newmacros(line):
    Path("tie.hed").write_text("TI both {*.transP}")
    line("HHEd -d own -M out tie.hed list", "KEEPDISTINCT = T")
    found = {path.name: macros(path) for path in Path("out").iterdir()}
    assert found == {"newMacros": ["~t both"], "a": ["~h a"], "b": ["~h b"]}


def test_a_redirect_is_named_when_it_gives_no_labels(line):
    Path("far.mlf").write_text('#!MLF!#\n"*" -> "elsewhere"\n')
    command = "HERest -I far.mlf -X phn -H mmf list u.fea"
    assert "in elsewhere" in line(command, status=1).err
    Path("elsewhere").mkdir()
    Path("elsewhere/u.phn").touch()
    assert "elsewhere/u.phn has no labels" in line(command, status=1).err


def test_an_empty_script_is_no_error(line):
    assert "the script file is empty" in line("HCopy -S nothing").err


@pytest.mark.skipif(os.name != "posix", reason="modes and /dev/stdout")
class TestOverwriting:
    def test_a_file_keeps_its_mode_and_links(self, line):
        for name in "private", "linked":
            Path(name).touch(0o600)
        os.link("linked", "twin")
        for name in "private", "linked":
            line(f"HLEd -i {name} nothing u.lab")
            assert Path(name).stat().st_mode & 0o777 == 0o600
        assert Path("twin").read_text() == Path("private").read_text() != ""

    def test_a_log_behind_dev_stdout_is_added_to(self, line):
        Path("log").write_text("before\n")
        with Path("log").open("a") as log:
            words = ["-m", "htkpy", "HLEd", "-i", "/dev/stdout", "nothing", "u.lab"]
            subprocess.run([sys.executable, *words], stdout=log, check=True)
            log.write("after\n")
        assert Path("log").read_text() == 'before\n#!MLF!#\n"u.lab"\na\nb\n.\nafter\n'


def test_options_may_follow_the_count_of_states(line):
    text = Path("own/a").read_text().split("\n", 1)[1]
    Path("old").write_text(
        text.replace("<NUMSTATES> 3", "<NumStates> 3 <VecSize> 1 <USER> <diagC>")
    )
    line("HCompV -m -M out old u.fea")
    assert "3.600000e+00" in Path("out/old").read_text()


@pytest.mark.parametrize("header", ['~h "a"', ""])
def test_a_prototypes_extension_is_no_part_of_its_name(line, header):
    Path("a.txt").write_text(Path("own/a").read_text().replace('~h "a"', header))
    assert "-k is ignored" in line("HCompV -k %.fea -f 0.5 -M out a.txt u.fea").err
    assert macros("out/a") == ["~h a"]
    assert Path("out/vFloors").read_text().startswith("~v varFloor1\n<Variance> 1\n 1.012")


def test_hhed_with_no_folder_saves_a_macro_file_in_place(line):
    Path("mmf").rename("own/mmf")
    Path("longer").write_text("a\nb-a+b\n")
    Path("clone.hed").write_text("CL longer")
    line("HHEd -H own/mmf clone.hed list")
    assert sorted(macros("own/mmf")) == ["~h a", "~h b-a+b"]
    line("HHEd -d own -M out clone.hed list", "KEEPDISTINCT = T")
    assert macros("out/newMacros") == [] and macros("out/b-a+b") == ["~h b-a+b"]


def test_untidy_master_label_files_get_warnings(line):
    Path("words.mlf").write_text('#!MLF!#\n"*u.lab" take two\n90 20 A\n20 99 B\n.\n')
    done = line(ALIGN)
    assert "words.mlf:2" in done.err and "words.mlf:3: the label ends at 20" in done.err
    assert "300000 500000 B" in Path("u.rec").read_text()


def test_hvite_aligns_unless_it_has_a_network(line):
    assert "-e is ignored" in line("HVite -e -o ST -I words.mlf -H mmf dict list u.fea").err
    assert Path("u.rec").read_text() == "A\nB\n"


def test_adaptation_passes_over_the_statistics_option(line):
    assert "-s is ignored" in line("HERest -u a -s stats -h %.fea -H mmf list u.fea").err


def test_nothing_to_score_is_said_in_htks_words(line):
    Path("none.mlf").write_text("#!MLF!#\n")
    assert line("HResults list none.mlf").out == "No transcriptions found\n"


def constants(path):
    return [float(x) for x in re.findall(r"<GCONST> (\S+)", Path(path).read_text())]


def test_a_stated_gconst_is_used_until_hhed_corrects_it(line):
    def score():
        done = line(ALIGN)
        return float(Path("u.rec").read_text().split()[3]), "<GCONST> of 1 Gaussian" in done.err

    plain, _ = score()
    stated = f"<VARIANCE> 1 1 <GCONST> {math.log(2 * math.pi) + 4}"
    Path("mmf").write_text(Path("mmf").read_text().replace("<VARIANCE> 1 1", stated, 1))
    assert score() == (pytest.approx(plain - 3 * 4 / 2), True)
    line("HHEd -H mmf nothing list")
    assert score() == (pytest.approx(plain), False)


def test_a_model_that_is_not_updated_keeps_its_gconst(line):
    Path("tie.hed").write_text("TI v {*.state[2].mix[1].cov}")
    Path("u.lab").write_text("a\na\nb\n")
    line("HHEd -H mmf tie.hed list")
    line("HERest -m 2 -H mmf -M out list u.fea")
    (a, b), (old, _) = constants("out/mmf"), constants("mmf")
    assert a != pytest.approx(old) and b == pytest.approx(old)


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ("-o S", "0 300000 1"),
        ("-o ST", "1"),
        ("-o T", '"1" -'),
        ("-m -o S", '0 300000 a "1"'),
        ("-m -o T", "a -5.836257 1"),
        ("-m -o TN", "a -1.945419 1"),
    ],
)
def test_a_number_is_quoted_only_where_it_would_not_read_back(line, options, first):
    Path("dict").write_text("1 a\n2 b\n")
    Path("u.lab").write_text("1\n2\n")
    line(f"HVite -a {options} -H mmf dict list u.fea")
    assert Path("u.rec").read_text().startswith(first)
    assert read_labels("u.rec").level(int("-m" in options)).names[0] == "1"


@pytest.mark.parametrize("command", ["HERest -m 1 -H mmf list", "HVite -w net -H mmf dict list"])
def test_a_file_with_nan_is_skipped(line, command):
    data = Path("u.fea").read_bytes()
    Path("own/u.fea").write_bytes(data[:-4] + struct.pack(">f", math.nan))
    Path("own/u.lab").write_text("a\n")
    Path("words").write_text("A\nB\n")
    line("HBuild words net")
    assert "skipped own/u.fea: frame 4" in line(f"{command} own/u.fea u.fea").err


def test_binary_models_follow_the_write_order(line):
    line("HHEd -B -H mmf -w natural nothing list", "NATURALWRITEORDER = T")
    assert struct.pack("=f", 9) in Path("natural").read_bytes()
    assert macros("natural") == ["~h a", "~h b"]


@pytest.mark.skipif(os.name != "posix", reason="runs a shell script")
def test_a_shim_is_deaf_to_its_callers_python_path(line, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    write_shims("shims")
    Path("own/numpy.py").write_text("print 'of Python 2'")
    monkeypatch.setenv("PYTHONPATH", "own")
    subprocess.run(["shims/HCopy", "u.fea", "copy"], check=True)
    assert Path("copy").exists()
