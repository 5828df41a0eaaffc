"""A pronunciation dictionary in HTK's format or in Sphinx's."""

import re
from pathlib import Path
from typing import Literal, TypeAlias

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.formats.sphinx.dictionary import read_sphinx_dictionary, write_sphinx_dictionary
from htkpy.formats.text import read_text

DictionaryFormat: TypeAlias = Literal["htk", "sphinx"]

_NUMBERED_VARIANT = re.compile(r"^\s*\S+\([0-9]+\)\s", re.MULTILINE)
_ESCAPE_OUTPUT_OR_PROBABILITY = re.compile(r"\\[0-7]{3}|^\s*\S+[ \t]+(\[|[01]\.)", re.MULTILINE)


def format_by_name(path: StrPath) -> DictionaryFormat:
    """Sphinx's dictionaries end in `.dic`."""
    return "sphinx" if ".dic" in Path(Path(path).name.lower()).suffixes else "htk"


def read_any_dictionary(path: StrPath) -> tuple[Dictionary, DictionaryFormat]:
    """The format is told by what only one of them has, and failing that by the file's name."""
    text = read_text(path)
    if _NUMBERED_VARIANT.search(text) or (
        format_by_name(path) == "sphinx" and not _ESCAPE_OUTPUT_OR_PROBABILITY.search(text)
    ):
        return read_sphinx_dictionary(path), "sphinx"
    return read_dictionary(path), "htk"


def write_any_dictionary(path: StrPath, dictionary: Dictionary, kind: DictionaryFormat) -> None:
    (write_sphinx_dictionary if kind == "sphinx" else write_dictionary)(path, dictionary)
