"""Plain text for a system's language model."""

import re
import unicodedata
from collections.abc import Collection

from htkpy._types import StrPath
from htkpy.corpus.prose import ProseReader
from htkpy.errors import FormatError
from htkpy.formats.signatures import read_plain_text

_SENTENCE_END = re.compile(r"[\n\r]|(?<=\w\w\w[.!?؟।。])\s")


def read_prose(path: StrPath, known: Collection[str]) -> list[tuple[str, ...]]:
    """The sentences of a file, with their words written as those `known` are.

    They lose their punctuation, and any marks that no known word has, such as Arabic's vowels.
    Raises `FormatError` if most of the text is in another alphabet.
    """
    text, letters = unicodedata.normalize("NFC", read_plain_text(path)), set("".join(known).lower())
    marks = (c for c in set(text) - letters if unicodedata.category(c) in ("Mn", "Lm"))
    text, reader = text.translate(dict.fromkeys(map(ord, marks))), ProseReader(known)
    sentences = [words for line in _SENTENCE_END.split(text) if (words := reader.words(line))]
    sayable = [letters.issuperset(word.lower()) for words in sentences for word in words]
    if 2 * sum(sayable) <= len(sayable):
        raise FormatError(path, "has no text in the alphabet of the system's words")
    return sentences
