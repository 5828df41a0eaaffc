"""HWAVEFILTER and its kin."""

import os
from pathlib import Path

import numpy as np
import pytest

from htkpy import run_tool
from htkpy.data import Audio
from htkpy.errors import UnsupportedError
from htkpy.formats import read_features, read_parameters, write_parameters
from htkpy.validation.replay import replay_pack

pytestmark = pytest.mark.skipif(os.name != "posix", reason="filters are shell commands")
ALIGN = "HVite -a -o S -I words.mlf -H mmf dict list u.fea"


@pytest.mark.parametrize(
    ("variable", "name"),
    [("HMMDEF", "mmf"), ("HDICT", "dict"), ("HMMLIST", "list"), ("HPARM", "u.fea")],
)
def test_each_kind_of_file_has_its_filter(line, variable, name):
    Path(name).rename(f"{name}.kept")
    line(ALIGN, status=1)
    line(ALIGN, f"{variable}FILTER = 'cat $.kept'")
    assert Path("u.rec").read_text() == "0 300000 A\n300000 500000 B\n"


def test_output_goes_through_its_filter_and_the_environment_wins(line, monkeypatch):
    monkeypatch.setenv("HNETOFILTER", "tr N n > $.small")
    line("HBuild list net", "HNETOFILTER = 'cat > $'")
    assert "VERSIOn" in Path("net.small").read_text() and not Path("net").exists()


def test_an_htk_file_goes_through_the_filter_of_what_it_holds(line):
    write_parameters("u.htk.kept", Audio(np.arange(5, dtype=np.float32), 8000))
    line("HCopy u.htk wave u.fea features", "HWAVEFILTER = 'cat $.kept'")
    assert len(read_parameters("wave")) == len(read_features("features")) == 5


@pytest.mark.parametrize("command", ["cat $", 'cat "$"', "cat '$'", "cat < $", "dd if=$ 2>log"])
@pytest.mark.parametrize("name", ["a b", "it's", 'x";touch ran;"', "$(touch ran)", "`touch ran`*"])
def test_a_name_reaches_the_command_as_one_word(line, monkeypatch, command, name):
    monkeypatch.setenv("HPARMFILTER", command)
    Path("u.fea").rename(name)
    run_tool("HCopy", [name, "copy"])
    assert len(read_features("copy")) == 5 and not Path("ran").exists()


def test_a_failed_command_is_named(line):
    assert "dict: HDICTFILTER = exit 3: ended with status 3" in (
        line(ALIGN, "HDICTFILTER = 'exit 3'", status=1).err
    )
    assert "status 2" in line(ALIGN, "HDICTFILTER = 'cat $; exit 2'").err


def test_the_files_of_a_pack_start_no_command(line, monkeypatch, tmp_path):
    Path("pack/in").mkdir(parents=True)
    Path("u.fea").rename("pack/in/u.fea")
    Path("pack/in/config").write_text(f"HPARMFILTER = 'touch {tmp_path}/ran; cat $'")
    Path("pack/steps.txt").write_text("1: HCopy -C in/config in/u.fea a\n2: HCopy in/u.fea b\n")
    monkeypatch.setenv("HPARMOFILTER", f"touch {tmp_path}/ran")
    refused, passed = replay_pack("pack")
    assert "may not start a command" in str(refused.differences) and not passed.differences
    with pytest.raises(UnsupportedError):
        run_tool("HCopy", ["-C", "pack/in/config", "pack/in/u.fea", "a"], filters=False)
    assert not Path("ran").exists()


def test_nsamples_limits_what_a_filter_gives(line):
    config = "SOURCEFORMAT = NOHEAD SOURCERATE = 625 NSAMPLES = 3"
    line("HCopy u.fea whole", config)
    line("HCopy u.fea part", f"{config} HWAVEFILTER = 'cat $'")
    assert [len(read_parameters(name)) for name in ("whole", "part")] == [16, 3]
