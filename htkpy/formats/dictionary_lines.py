"""Dictionaries that are not HTK's: CMU's, Kaldi's, MFA's and the tables that spreadsheets save.

A line is a word, perhaps some numbers, and phones. Quotes and backslashes are ordinary letters.
A table may have its columns in any order, and a heading.
"""

import logging
import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary, LazyEntries, Pronunciation
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.omissions import leave_out

logger = logging.getLogger("htkpy")

_DECIMAL = r"(?:\d*[.,]\d+|\d+\.|\d+(?=[eE][-+]?\d))(?:[eE][-+]?\d+)?"
_COLUMN = rf"(?:{_DECIMAL}|\d+)(?:\s+|$)"
_PROBABILITY = re.compile(rf"({_DECIMAL})(?:\s+|$)")
# MFA and Kaldi follow the probability with three numbers about the silence around the word.
_FOUR_COLUMNS = re.compile(rf"(?=(?:\d+\s+){{0,3}}{_DECIMAL}\s)({_COLUMN})(?:{_COLUMN}){{3}}(?=\S)")
_WORD = r"(word|orthography|spelling|grapheme|headword|entry|token)s?"
_PHONES = r"pron\w*|phon\w+|transcription|ipa|x?-?sampa|arpabet"
_COLUMNS = {"word": _WORD, "probability": r"prob\w*", "phones": _PHONES}
_TABLE_ROW = re.compile(
    r'"?[^\s,;"]+"?[,;] ?[^\s,;]|"[^"]*"\t"'  # with commas or quotes
    r"|[^\t]+\t[^\d\t\[][^\t]* [^\t]+\t\S|\S+( \S+)+\t\S+$"  # with notes, or with the phones first
)
_TITLE = re.compile(r"[^\W\d_]{4,}\W*|\w.* (?:[^\W\d_]{4}.*|.*\t)")
"""A word alone, or words that are too long for phones, or that have a cell to themselves."""
_HEADING = re.compile(rf"(?i)\s*{_WORD}\s+({_PHONES})\s*")
_REMARK = re.compile(r"(?:^|\s)(?:#(?=\s+\S|[^\W\d]{3})|//\s)")
_COMMENT_LINES = (";;", "##")
VARIANT = re.compile(r"(?<=.)\([^()]+\)$")
_SAMPLE_LINES = 5000


def parse_plain_dictionary(text: str, path: StrPath, *, sphinx: bool = False) -> Dictionary:
    """In `sphinx`'s dialect `WORD(2)` is a variant of `WORD`, and every word needs phones."""
    table = is_table(text)
    lines = _as_tabbed(text, path) if table else entry_lines(text)
    tabbed, ascii_only = table or is_tabbed(lines), text.isascii()
    words: dict[str, str] = {}
    numbered: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        if len(fields := line.split("\t" if tabbed and "\t" in line else None, 1)) == 2:
            word, rest = fields
            if tabbed:
                word, rest = word.strip(), rest.strip()
                if not word:
                    word, _, rest = rest.replace("\t", " ").partition(" ")
        else:
            word, rest = line.strip(), ""
        if not word:
            continue
        if sphinx and word[-1] == ")":
            word = VARIANT.sub("", word)
        if not ascii_only:
            word = canonical(word)
        if rest < ":":  # it is empty, or may begin with a number
            if sphinx and not rest and "\t" not in line:  # an empty column is meant
                raise FormatError(path, f"expected phones after '{word}', found none", number)
            numbered.append((number, rest))
        words[word] = f"{words[word]}\n{rest}" if word in words else rest
    bare_ones = _check_numbers(numbered, words, path)
    return Dictionary.of_words(LazyEntries(words, partial(_pronunciation, bare_ones=bare_ones)))


def entry_lines(text: str) -> list[str]:
    """Every line, with comments, a heading and the title of tab-separated columns blanked."""
    lines = text.split("\n")
    if "#" in text or ";;" in text or "//" in text:
        _blank_comments(lines)
    first = next((at for at, line in enumerate(lines) if line.strip()), 0)
    if _HEADING.fullmatch(lines[first][:200]):
        lines[first] = ""
    above = takewhile(lambda line: "\t" not in line.strip(), lines) if is_tabbed(lines) else ()
    for at in (at for at, line in enumerate(above) if _TITLE.fullmatch(line[:200])):
        leave_out(f"the title {lines[at].strip()[:40]!r}")
        lines[at] = ""
    return lines


def is_tabbed(lines: list[str]) -> bool:
    """Whether a tab ends the word, which may then hold spaces."""
    sample = [line for line in map(str.strip, lines[:_SAMPLE_LINES]) if line]
    single = sum(" " not in line.partition("\t")[0].strip() for line in sample if "\t" in line)
    return 2 * single > len(sample)


def has_heading(text: str) -> bool:
    """Among the first lines, since a title may stand above it."""
    lines = text[:4096].split("\n")[:8]
    return any(_columns(re.split(r'"?\s*[,;\t|]\s*"?', line[:400].strip('" '))) for line in lines)


def is_table(text: str) -> bool:
    """Whether it has a heading, or most of its first lines can only be a spreadsheet's rows."""
    fits = [bool(_TABLE_ROW.match(line[:400])) for line in text[:4096].split("\n") if line.strip()]
    lone = len(fits) == 1 and re.match(r"\S+[,;] ", text)  # a word may end in a comma
    return has_heading(text) or (2 * sum(fits) > len(fits) and not lone)


def has_silence_columns(line: str) -> bool:
    return bool(_FOUR_COLUMNS.match("".join(line.split(None, 1)[1:])))


def _as_tabbed(text: str, path: StrPath) -> list[str]:
    """Its rows as `word [probability] phones`, each on the line that it had."""
    from htkpy.formats.spreadsheets import below_heading, parse_rows

    heading, columns, rows = below_heading(parse_rows(text, path), _columns)
    places = list(columns.values()) or _by_content([cells for _, cells in rows[:200]])
    lines: list[str] = []
    for number, cells in rows:
        if len(cells) > 1 and "".join(cells[places[0] :][:1]):
            lines += [""] * (number - 1 - len(lines))
            lines.append("\t".join(" ".join("".join(cells[at : at + 1]).split()) for at in places))
    for place, name in enumerate(heading):
        leave_out(f"the column {name!r}", name and place not in places)
    return lines


def _columns(cells: Sequence[str]) -> dict[str, int]:
    """Empty if this is no heading."""
    columns = {
        column: at
        for column, names in _COLUMNS.items()
        for at, cell in reversed(list(enumerate(cells)))
        if re.fullmatch(names, cell, re.IGNORECASE)
    }
    return columns if columns.keys() >= {"word", "phones"} else {}


def _by_content(rows: Sequence[Sequence[str]]) -> list[int]:
    """The phones are the first cells that mostly have spaces, or else fill the rest of the row."""
    columns = [["".join(row[at : at + 1]) for row in rows] for at in range(3)]
    second, third = (set(" ".join(column).split()) for column in columns[1:])
    for at in (1, 2, 0) if 2 * len(second & third) <= len(third) else ():
        if 2 * sum(" " in cell for cell in columns[at]) > len(rows):
            weighted = at == 2 and re.fullmatch(r"[\d.,]+", columns[1][-1])
            return [0, 1, 2] if weighted else [int(at == 0), at]
    return list(range(100))  # more cells than any word has


def _blank_comments(lines: list[str]) -> None:
    """`#` may also be a word or a phone. It begins a comment if what follows is not phones."""
    marked = [at for at, line in enumerate(lines) if "#" in line or ";;" in line or "//" in line]
    sample = (_REMARK.split(line, 1)[0].split() for line in lines[:_SAMPLE_LINES])
    phones = {p for row in sample if row and not row[0].startswith(_COMMENT_LINES) for p in row[1:]}
    for at in marked:
        line = lines[at].strip()
        if line.startswith(_COMMENT_LINES) or line == "#":
            lines[at] = ""
        elif remark := _REMARK.search(line):
            before, after = line[: remark.start()], line[remark.start() :].split()[1:]
            unknown = [field for field in after if field not in phones and not field[0].isdigit()]
            # In `<sil> # x`, the mark is the first phone; `#HASH HH AE SH` is an entry.
            is_comment = len(before.split()) > 1 if before else 2 * len(unknown) >= len(after)
            if is_comment and (unknown or not after):
                lines[at] = before


def _check_numbers(numbered: list[tuple[int, str]], words: dict[str, str], path: StrPath) -> bool:
    """Whether a `1` before the phones is a probability. In X-SAMPA it is a vowel."""
    ones, decimals = [], 0
    for number, rest in numbered:
        if match := _FOUR_COLUMNS.match(rest) or _PROBABILITY.match(rest):
            decimals += 1
            leave_out("the probabilities of silence", match.re is _FOUR_COLUMNS)
            if not 0 <= (value := float(match[1].replace(",", "."))) <= 1:
                cause = f"expected a probability from 0 to 1, found {value:g}"
                raise FormatError(path, cause, number)
        elif rest[:2] in ("1 ", "1\t"):
            ones.append(number)
    if not ones or len(ones) + decimals >= len(words) > 1:
        return bool(ones)
    if any("1" in rest.split()[1:] for text in words.values() for rest in text.split("\n")):
        return False
    if not decimals:
        message = "%s:%d: 1 is read as a phone. If it is a probability, write 1.0."
        logger.warning(message, path, ones[0])
    return bool(decimals)


def _pronunciation(text: str, bare_ones: bool) -> Pronunciation:
    probability = None
    if text < ":":
        if match := _FOUR_COLUMNS.match(text) or _PROBABILITY.match(text):
            probability, text = float(match[1].replace(",", ".")), text[match.end() :]
        elif bare_ones and text[:2] in ("1 ", "1\t"):
            probability, text = 1.0, text[2:]
    phones = text.split() if text.isascii() else map(canonical, text.split())
    return Pronunciation(tuple(phones), None, probability)
