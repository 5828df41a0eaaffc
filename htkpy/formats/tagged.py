"""Tagged text: CoNLL-U, or a sentence a line as `word/TAG word/TAG`.

Words come back as a transcript has them. Punctuation is dropped, and the clitics that CoNLL-U
splits off are joined to their host, whose tag the whole word takes.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import TaggedSentence, canonical
from htkpy.errors import FormatError
from htkpy.formats.text import numbered_lines, parse_int, read_text, write_lines

_PROCLITICS = frozenset("وفبكلس")
_PRONOUN_SUFFIXES = frozenset(["ه", "ها", "هم", "هما", "هن", "ك", "كم", "كما", "كن", "ي", "نا"])


class _TaggedWord(NamedTuple):
    form: str
    tag: str


def read_tagged(path: StrPath) -> list[TaggedSentence]:
    """Sentences of (word, tag), from CoNLL-U or from lines of `word/TAG`, without punctuation.

    CoNLL-U gives its universal tags, or the language's own where it has none. Raises `FormatError`
    if no word is tagged.
    """
    text = read_text(path)
    first = next((line for _, line in numbered_lines(text) if not line.startswith("#")), "")
    if first.split("\t")[0].replace("-", "").isdigit() and "\t" in first:
        sentences = [list(_conllu_words(block, path)) for block in _blocks(text)]
    else:
        sentences = [list(_slashed_words(line, path, n)) for n, line in numbered_lines(text)]
    spoken = [[(canonical(w), tag) for w, tag in s if _is_word(w)] for s in sentences]
    if not any(spoken):
        raise FormatError(path, "expected CoNLL-U or word/TAG, found no tagged words")
    return [sentence for sentence in spoken if sentence]


def write_tagged(path: StrPath, sentences: Iterable[TaggedSentence]) -> None:
    """Write a sentence on each line, as `word/TAG word/TAG`."""
    write_lines(path, (" ".join(f"{word}/{tag}" for word, tag in s) for s in sentences))


def _is_word(form: str) -> bool:
    return any(map(str.isalnum, form.replace("\u0640", "")))


def _slashed_words(line: str, path: StrPath, number: int) -> Iterator[_TaggedWord]:
    for field in line.split():
        word, _, tag = field.rpartition("/")
        if not (word and tag):
            raise FormatError(path, f"expected word/TAG, found '{field[:40]}'", number)
        yield _TaggedWord(word, tag)


def _blocks(text: str) -> Iterator[list[tuple[int, str]]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    for filled, block in groupby(lines, key=lambda line: bool(line[1])):
        if filled:
            yield [line for line in block if not line[1].startswith("#")]


def _conllu_words(block: Iterable[tuple[int, str]], path: StrPath) -> Iterator[_TaggedWord]:
    parts: list[_TaggedWord] = []
    written, last = "", 0  # of a multiword token, and the number of its last part
    for number, line in block:
        if len(fields := line.split("\t")) != 10:
            cause = f"expected 10 fields with tabs between them, found {len(fields)}"
            raise FormatError(path, cause, number)
        place, form, _, universal, own, *_, notes = fields
        if "." in place:
            continue
        if "-" in place:
            yield from _joined(parts, "")
            written, last = form, parse_int(place.partition("-")[2], "a number", path, number)
            continue
        if universal == own == "_":
            raise FormatError(path, f"'{form}' has no tag", number)
        if _is_word(form):
            parts.append(_TaggedWord(form, own if universal == "_" else universal))
        if written:
            complete = parse_int(place, "a word's number", path, number) >= last
        else:
            complete = not _is_word(form) or "SpaceAfter=No" not in notes
        if complete:
            yield from _joined(parts, written)
            written = ""
    yield from _joined(parts, written)


def _joined(parts: list[_TaggedWord], written: str) -> Iterator[_TaggedWord]:
    """The word that `parts` make, if there are any. It empties the list."""
    if parts:
        host = next((n for n, p in enumerate(parts) if p.form not in _PROCLITICS), len(parts) - 1)
        # In لَهُ the preposition is the host.
        host -= host > 0 and parts[host].form in _PRONOUN_SUFFIXES and parts[host - 1].form in "بل"
        yield _TaggedWord(written or "".join(part.form for part in parts), parts[host].tag)
        parts.clear()
