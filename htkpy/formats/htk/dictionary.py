"""Dictionaries, with lines of `WORD [[OUTPUT]] [probability] phone ...`, and lists of words."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary, LazyEntries, Pronunciation
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats.filters import DICTIONARY, MODEL_LIST, file_kind
from htkpy.formats.htk.strings import UNICODE, NameStyle, format_decimal, parse_names
from htkpy.formats.text import numbered_lines, read_lines, read_text, write_lines

# A whole number other than 1 is a phone, as in SAMPA's `2` and `9`.
_is_probability = re.compile(
    r"1|([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?"
).fullmatch
_BOUNDARY = "SENTENCE-END"
# A word and phones with nothing to decode or check, which can wait until they are looked up.
_is_plain = re.compile(r"(\w[\w'().-]*+)[ \t]++([A-Za-z][\w \t@:+-]*+)", re.ASCII).fullmatch


@file_kind(DICTIONARY)
def read_dictionary(path: StrPath) -> Dictionary:
    """An HTK dictionary, which need not be sorted. Raises `FormatError` for a faulty line."""
    return parse_dictionary(read_lines(path), path)


def write_dictionary(path: StrPath, dictionary: Dictionary, style: NameStyle = UNICODE) -> None:
    """Write an HTK dictionary, in its own order. `style` says how names are quoted and escaped."""
    escaped = cache(replace(style, quote="\\"))
    write_lines(path, (_line(word, variant, escaped) for word, variant in dictionary.entries()))


def read_word_list(path: StrPath) -> list[str]:
    """The first name of each line, once each, so a dictionary also serves as a list."""
    return list(dict.fromkeys(parse_names(line, path, n)[0] for n, line in read_lines(path)))


def write_word_list(path: StrPath, words: Iterable[str], style: NameStyle = UNICODE) -> None:
    """Write a word on each line. `style` says how names are quoted and escaped."""
    write_lines(path, map(style, words))


@file_kind(MODEL_LIST)
def read_model_list(path: StrPath) -> dict[str, str]:
    """Each logical model with its physical model, from lines of `logical [physical]`.

    Raises `FormatError` for a longer line, or for a name that stands for two models.
    """
    models: dict[str, str] = {}
    for number, line in read_lines(path):
        names = parse_names(line, path, number)
        if len(names) > 2:
            raise FormatError(path, f"expected one or two model names, found {len(names)}", number)
        if models.setdefault(names[0], names[-1]) != names[-1]:
            raise FormatError(path, f"'{names[0]}' already stands for '{models[names[0]]}'", number)
    return models


@file_kind(MODEL_LIST)
def write_model_list(path: StrPath, models: Mapping[str, str], style: NameStyle = UNICODE) -> None:
    """Write logical names with their physical models. A name that stands for itself is alone."""
    pairs = models.items()
    write_lines(path, (style(a) if a == b else f"{style(a)} {style(b)}" for a, b in pairs))


def parse_dictionary(
    lines: Iterable[tuple[int, str]], path: StrPath, *, raw: bool = False
) -> Dictionary:
    """If `raw`, quotes and backslashes are ordinary characters."""
    words: dict[str, Any] = {}
    for number, line in lines:
        if (plain := _is_plain(line)) and plain[1] not in words:
            words[plain[1]] = plain[2]
        else:
            word, pronunciation = _entry(line, path, number, raw)
            known = words.get(word, ())
            words[word] = (*([_phones(known)] if isinstance(known, str) else known), pronunciation)
    return Dictionary.of_words(LazyEntries(words, _phones))


def _phones(text: str) -> Pronunciation:
    return Pronunciation(tuple(text.split()))


def _entry(line: str, path: StrPath, number: int, raw: bool) -> tuple[str, Pronunciation]:
    word, *fields = map(canonical, line.split()) if raw else parse_names(line, path, number)
    output = probability = None
    if fields and fields[0].startswith("[") and fields[0].endswith("]"):
        bracketed = fields.pop(0)
        output = word if bracketed[1:-1] == word else canonical(as_typed(bracketed)[1:-1])
    if fields and _is_probability(fields[0]):
        probability = float(fields.pop(0))
        if not 0 <= probability <= 1:
            cause = f"expected a probability from 0 to 1 for '{word}', found {probability:g}"
            raise FormatError(path, cause, number)
    return word, Pronunciation(tuple(fields), output, probability)


def _line(word: str, variant: Pronunciation, style: Callable[[str], str]) -> str:
    phones, output, probability = variant
    fields = [f"{style(word):<15}"]
    if output is not None:
        fields.append(f"[{output and style(output)}]".ljust(15))
    # Without a probability before it, such a first phone would be read as something else.
    if probability is None and phones:
        bracketed = output is None and phones[0].startswith("[") and phones[0].endswith("]")
        probability = 1.0 if bracketed or _is_probability(phones[0]) else None
    if probability is not None:
        fields.append(format_decimal(probability))
    line = " ".join([*fields, *map(style, phones)])
    return line if phones else line.rstrip(" ")


def read_word_pairs(path: StrPath) -> dict[str | None, list[str | None]]:
    """Each word's followers, from Resource Management's grammar of `>WORD` and what may follow.

    None stands for the start and for the end of the sentence.
    """
    text = re.sub(r"(?s)/\*.*?(\*/|\Z)", lambda m: "\n" * m[0].count("\n"), read_text(path))
    followers: dict[str | None, list[str | None]] = {}
    current = None
    for number, line in numbered_lines(text):
        for mark, field in re.findall(r"(>?)\s*(\S+)", line):
            word = None if field == _BOUNDARY else canonical(field)
            if mark:
                current = followers.setdefault(word, [])
            elif current is None:
                raise FormatError(path, f"expected >WORD, found '{field[:40]}'", number)
            else:
                current.append(word)
    return followers
