"""Sphinx dictionaries and filler lists: `WORD phone ...`, with `WORD(2)` for a second variant."""

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary
from htkpy.data.words import canonical
from htkpy.formats.dictionary_lines import VARIANT, parse_plain_dictionary
from htkpy.formats.text import join_fields, read_text, write_lines


def base_word(word: str) -> str:
    """`WORD(2)` as `WORD`."""
    return type(word)(VARIANT.sub("", word)) if word.endswith(")") else word


def variant_name(word: str, variant: int) -> str:
    """The name of a word's variant, counted from 0."""
    return type(word)(f"{word}({variant + 1})") if variant else word


def read_sphinx_dictionary(path: StrPath) -> Dictionary:
    """A Sphinx dictionary or filler list. `WORD(2)` becomes a second pronunciation of `WORD`."""
    return parse_plain_dictionary(read_text(path), path, sphinx=True)


def read_variant_names(path: StrPath) -> dict[tuple[str, tuple[str, ...]], str]:
    """The name, such as `WORD(3)`, that each word has with these phones, if it is numbered."""
    lines = (line.partition(" # ")[0] for line in read_text(path).split("\n") if ")" in line)
    rows = ([*map(canonical, line.split())] for line in lines)
    return {(base_word(row[0]), tuple(row[1:])): row[0] for row in rows if row}


def write_sphinx_dictionary(path: StrPath, dictionary: Dictionary) -> None:
    """Write a Sphinx dictionary, which has no probabilities or output symbols.

    Raises `HtkpyError` for a word with a space in it, or with no phones.
    """
    write_lines(
        path,
        (
            join_fields([variant_name(word, number), *(variant.phones or [""])], path)
            for word, variants in dictionary.items()
            for number, variant in enumerate(variants)
        ),
    )
