"""Sphinx dictionaries and filler lists: `WORD phone ...`, with `WORD(2)` for a second variant."""

import re
from collections import UserDict
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import join_fields, numbered_lines, read_text, write_lines

_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_COMMENT = re.compile(r"\s#\s.*")


def base_word(word: str) -> str:
    """`WORD(2)` as `WORD`."""
    return type(word)(_VARIANT.sub("", word)) if word.endswith(")") else word


def variant_name(word: str, variant: int) -> str:
    """The name of a word's variant, counted from 0."""
    return type(word)(f"{word}({variant + 1})") if variant else word


def read_sphinx_dictionary(path: StrPath) -> Dictionary:
    text = read_text(path)
    if (words := _LazyWords.of_plain_text(text)) is not None:
        return Dictionary.of_words(words)
    return Dictionary(_entries(text, path))


def write_sphinx_dictionary(path: StrPath, dictionary: Dictionary) -> None:
    write_lines(
        path,
        (
            join_fields([variant_name(word, number), *(variant.phones or [""])], path)
            for word, variants in dictionary.items()
            for number, variant in enumerate(variants)
        ),
    )


class _LazyWords(UserDict[str, Any]):
    """Each word's lines, which are parsed when it is looked up: most words never are."""

    @classmethod
    def of_plain_text(cls, text: str) -> "_LazyWords | None":
        """None unless every line is a new name and its phones, in ASCII."""
        if not text.isascii() or any(mark in text for mark in ("#", ";;")):
            return None
        words, lines = cls(), text.strip().split("\n")
        try:
            words.data = dict(map(str.split, lines, repeat(None), repeat(1)))
            if len(words) < len(lines):
                return None
            for name in [name for name in words.data if name[-1] == ")"]:
                if (base := base_word(name)) != name:
                    words.data[base] += "\n" + words.data.pop(name)
        except (ValueError, KeyError):
            return None
        return words

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        found: str | tuple[Pronunciation, ...] = self.data[word]
        if isinstance(found, str):
            found = tuple([Pronunciation(tuple(line.split())) for line in found.split("\n")])
            self.data[word] = found
        return found


def _entries(text: str, path: StrPath) -> Iterator[tuple[str, Pronunciation]]:
    for number, line in numbered_lines(text):
        if line.startswith(("##", ";;")):
            continue
        word, *phones = map(canonical, _COMMENT.sub("", line).split())
        if not phones:
            raise FormatError(path, f"expected phones after '{word}', found none", number)
        yield base_word(word), Pronunciation(tuple(phones))
