"""Word-pair grammars in the Resource Management format: `>WORD`, then the words that may follow."""

import re

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import numbered_lines, read_text

_BOUNDARY = "SENTENCE-END"


def read_word_pairs(path: StrPath) -> dict[str | None, list[str | None]]:
    """Each word's followers. None stands for the start and for the end of the sentence."""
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
