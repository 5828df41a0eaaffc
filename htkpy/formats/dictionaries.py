"""A pronunciation dictionary in any dialect. HTK's rules apply only to files that show them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, TypeAlias

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError
from htkpy.formats.dictionary_lines import (
    entry_lines,
    has_silence_columns,
    is_tabbed,
    is_table,
    parse_plain_dictionary,
)
from htkpy.formats.htk.dictionary import parse_dictionary, write_dictionary
from htkpy.formats.sphinx.dictionary import write_sphinx_dictionary
from htkpy.formats.text import join_fields, numbered_lines, read_text, write_lines

DictionaryFormat: TypeAlias = Literal["htk", "sphinx", "kaldi", "mfa"]

# Each pattern begins with a letter that is rare, so that a large file is searched quickly.
_NUMBERED_VARIANT = re.compile(r"\((?<=\S\()[0-9]+\)[ \t]+\S")
_OUTPUT = re.compile(r"\[(?<=[ \t]\[)(?:\](?!\S)|[^\s\]]+\][ \t]+[^\s\[])")
_QUOTED = re.compile(r'"(?<![^\n]")[^"\n]+"[ \t]')
_ESCAPE = re.compile(r"\\(?:[0-3][0-7]{2}|\\)|\\(?<!\S\\)[^\w\s]|\\['\"]\w")


def format_by_name(path: StrPath) -> DictionaryFormat:
    """Sphinx's dictionaries end in `.dic`."""
    return "sphinx" if ".dic" in Path(Path(path).name.lower()).suffixes else "htk"


def dialect_of(text: str, path: StrPath) -> DictionaryFormat:
    """By what only one dialect has, and failing that by the file's name."""
    return _marked_dialect(text) or _unmarked_dialect(text, path)


def read_any_dictionary(path: StrPath) -> tuple[Dictionary, DictionaryFormat]:
    """The words, and the dialect that they were in. Comments and a heading are skipped."""
    text = read_text(path)
    if (marked := _marked_dialect(text)) == "htk":
        return _parse_htk(text, path), "htk"
    dialect = marked or _unmarked_dialect(text, path)
    return parse_plain_dictionary(text, path, sphinx=dialect == "sphinx"), dialect


def write_any_dictionary(path: StrPath, dictionary: Dictionary, kind: DictionaryFormat) -> None:
    writers = {"sphinx": write_sphinx_dictionary, "kaldi": write_lexicon, "mfa": write_tabbed}
    writers.get(kind, write_dictionary)(path, dictionary)


def read_htk_dialect(path: StrPath) -> Dictionary:
    """By HTK's rules, but comments and columns that HTK would take for phones are not."""
    text = read_text(path)
    if _marked_dialect(text) == "mfa":
        return parse_plain_dictionary(text, path)
    return _parse_htk(text, path)


def read_lexicon(path: StrPath) -> Dictionary:
    """Kaldi's `lexicon.txt` and `lexiconp.txt`, and MFA's and other tab-separated dictionaries."""
    return parse_plain_dictionary(read_text(path), path)


def write_lexicon(path: StrPath, dictionary: Dictionary) -> None:
    """Write Kaldi's form. If one pronunciation has a probability, each gets one.

    Raises `HtkpyError` for a word or a phone with a space in it.
    """
    write_lines(path, (join_fields([*head, *phones], path) for head, phones in _rows(dictionary)))


def write_tabbed(path: StrPath, dictionary: Dictionary) -> None:
    """As `write_lexicon`, with tabs between the word, its probability and its phones."""
    if word := next((word for word in dictionary if re.search(r"[^\S ]", word)), None):
        raise HtkpyError(f"{path}: this format cannot hold {word!r}, which has a tab or line end")
    rows = ([*head, join_fields(phones, path)] for head, phones in _rows(dictionary))
    write_lines(path, map("\t".join, rows))


def _rows(dictionary: Dictionary) -> Iterator[tuple[list[str], tuple[str, ...]]]:
    weighted = any(variant.probability is not None for _, variant in dictionary.entries())
    for word, (phones, _, probability) in dictionary.entries():
        yield [word, *[str(1.0 if probability is None else float(probability))] * weighted], phones


def _marked_dialect(text: str) -> DictionaryFormat | None:
    head = text[:20_000].split("\n")
    if _NUMBERED_VARIANT.search(text):
        return "sphinx"
    if is_table(text) or any(map(has_silence_columns, head)):
        return "mfa"
    if "\\" in text or "[" in text or '"' in text:
        text = "\n".join(entry_lines(text))
        if re.search(r"(?m)\\(?:[ \t`]|$)", _ESCAPE.sub("", text)):  # X-SAMPA's r\ and J\
            return "mfa" if is_tabbed(head) else "kaldi"
        if _ESCAPE.search(text) or _OUTPUT.search(text) or _QUOTED.search(text):
            return "htk"
    return "htk" if all(re.match(r"'[^']+'\s|\s*$", line) for line in head[:50]) and text else None


def _unmarked_dialect(text: str, path: StrPath) -> DictionaryFormat:
    """HTK's, wherever its rules would read the file alike."""
    name, head = Path(path).name.lower(), text[:20_000].split("\n")
    weighted = any(re.match(r"\s*\S+\s+[01]?\.\d", line) for line in head)
    if format_by_name(path) == "sphinx" or name.endswith(".filler"):
        return "htk" if weighted else "sphinx"
    if is_tabbed(head):
        return "mfa"
    alike = "\\" not in text and "[" not in text and not re.search(r"'(?<=\S')\s|1(?<=\s1)\s", text)
    return "htk" if alike and not name.startswith("lexicon") else "kaldi"


def _parse_htk(text: str, path: StrPath) -> Dictionary:
    return parse_dictionary(numbered_lines("\n".join(entry_lines(text))), path)
