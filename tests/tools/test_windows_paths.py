"""Names with backslashes, as a Windows command line has them."""

import os

import pytest

from htkpy.formats.htk.mlf import parse_mlf
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.call import derived_name


@pytest.mark.parametrize("pattern", ["*/a.lab", r"*\a.lab", r"C:\\data\\a.lab", "C:/data/?.lab"])
@pytest.mark.parametrize("name", [r"C:\data\a.lab", "C:/data/a.lab", r"C:/data\a.lab"])
def test_either_slash_finds_the_labels(pattern, name):
    mlf = parse_mlf(f'#!MLF!#\n"*/b.lab"\nNO\n.\n"{pattern}"\nYES\n.\n', "words.mlf")
    assert [*mlf.find(name).content.names] == ["YES"]


def test_a_derived_name_leaves_the_folder_behind():
    assert derived_name(r"C:\data.v2\a.mfc", "*", "rec") == "*/a.rec"
    assert derived_name(r"C:\data.v2\a", None, "lab") == r"C:\data.v2\a.lab"


def test_masks_see_slashes(monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(os, "sep", "\\")
        entry = ScriptEntry.parse(r"C:\data\a.mfc")
    assert entry[:2] == ("C:/data/a.mfc", r"C:\data\a.mfc")
