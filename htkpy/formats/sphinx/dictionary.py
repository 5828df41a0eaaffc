"""Sphinx dictionaries and filler lists: `WORD phone ...`, with `WORD(2)` for a second variant."""

import re
from collections.abc import Iterator

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import join_fields, read_lines, write_lines

_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_COMMENT = re.compile(r"\s#\s.*")


def base_word(word: str) -> str:
    """`WORD(2)` as `WORD`."""
    return type(word)(_VARIANT.sub("", word)) if word.endswith(")") else word


def variant_name(word: str, variant: int) -> str:
    """The name of a word's variant, counted from 0."""
    return type(word)(f"{word}({variant + 1})") if variant else word


def read_sphinx_dictionary(path: StrPath) -> Dictionary:
    return Dictionary(_entries(path))


def write_sphinx_dictionary(path: StrPath, dictionary: Dictionary) -> None:
    write_lines(
        path,
        (
            join_fields([variant_name(word, number), *(variant.phones or [""])], path)
            for word, variants in dictionary.items()
            for number, variant in enumerate(variants)
        ),
    )


def _entries(path: StrPath) -> Iterator[tuple[str, Pronunciation]]:
    for number, line in read_lines(path):
        if line.startswith(("##", ";;")):
            continue
        word, *phones = map(canonical, _COMMENT.sub("", line).split())
        if not phones:
            raise FormatError(path, f"expected phones after '{word}', found none", number)
        yield base_word(word), Pronunciation(tuple(phones))
