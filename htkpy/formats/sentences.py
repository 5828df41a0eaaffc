"""Files of sentences in any common layout, read so that they can be written back in it.

mlf       a master label file, with or without times (which are not kept)
festival  `( id "word word" )`
sphinx    `<s> word word </s> (id)`, with or without the marks
kaldi     `id word word`
plain     `word word`
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.labels import Transcription
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.htk.mlf import is_mlf, parse_mlf, write_mlf
from htkpy.formats.signatures import read_plain_text
from htkpy.formats.sphinx.transcripts import UTTERANCE_ID
from htkpy.formats.text import numbered_lines, write_lines

_LINES = {
    "festival": '( {name} "{words}" )',
    "sphinx": "{words} ({name})",
    "kaldi": "{name} {words}",
    "plain": "{words}",
}
_FESTIVAL = re.compile(r'\(\s*(\S+)\s+"(.*)"\s*\)')
_STARTS, _ENDS = ("<s>", "!ENTER"), ("</s>", "!EXIT")


class Sentence(NamedTuple):
    """`name` is the utterance's id, or its pattern in a master label file."""

    name: str
    words: tuple[str, ...]
    marks: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    """Any sentence marks before and after the words."""


@dataclass(frozen=True)
class SentenceFile:
    layout: str
    sentences: Sequence[Sentence]

    @property
    def text(self) -> list[tuple[str, ...]]:
        return [sentence.words for sentence in self.sentences]

    def reworded(self, text: Iterable[Iterable[str]]) -> "SentenceFile":
        """With other words for each sentence."""
        pairs = zip(self.sentences, text, strict=True)
        return replace(self, sentences=[s._replace(words=tuple(words)) for s, words in pairs])

    def with_copies(self, copies: Iterable[tuple[int, tuple[str, ...]]]) -> "SentenceFile":
        """With more sentences, each named after the one whose place it gives."""
        added = []
        for number, (place, words) in enumerate(copies, 1):
            name = self.sentences[place].name
            suffix = PurePosixPath(name).suffix if self.layout == "mlf" else ""
            name = f"{name.removesuffix(suffix)}-v{number}{suffix}"
            added.append(self.sentences[place]._replace(name=name, words=words))
        return replace(self, sentences=[*self.sentences, *added])


def read_sentences(path: StrPath, *, ids: bool | None = None) -> SentenceFile:
    """Sentences from an MLF, Festival's, Sphinx's or Kaldi's text or plain lines, with the layout.

    `ids` says whether lines begin with one. By default they do if they begin with different
    fields that each have a digit.
    """
    return parse_sentences(read_plain_text(path), path, ids)


def parse_sentences(
    text: str, path: StrPath, ids: bool | None, is_known: Callable[[str], bool] = lambda _: False
) -> SentenceFile:
    """Where several layouts fit, the one wins whose ids are most often known, or have a digit."""
    if is_mlf(text):
        entries = parse_mlf(text, path).items()
        return SentenceFile("mlf", [_sentence(name, labels.names) for name, labels in entries])
    lines = [line for _, line in numbered_lines(text)]
    fitting = {}
    if lines and all(prompts := list(map(_FESTIVAL.fullmatch, lines))):
        fitting["festival"] = [(m[1], m[2].replace('\\"', '"')) for m in prompts if m]
    elif lines and not ids and all(x.endswith(")") and UTTERANCE_ID.search(x) for x in lines):
        ends = map(UTTERANCE_ID.search, lines)
        fitting["sphinx"] = [(m[1].strip(), m.string[: m.start()]) for m in ends if m]
    firsts = [line.split(maxsplit=1)[0] for line in lines]
    known, distinct = sum(map(is_known, firsts)), len(set(firsts)) >= 0.9 * len(lines)
    if ids is None:
        ids = 2 * known > len(lines) or (distinct and (known > 0 or all(map(is_id, firsts))))
    if ids:
        fitting["kaldi"] = [(a, line[len(a) :]) for a, line in zip(firsts, lines, strict=True)]
    if not fitting:
        return SentenceFile("plain", [_sentence("", line.split()) for line in lines])
    layout = max(fitting, key=lambda k: sum(2 * is_known(n) + is_id(n) for n, _ in fitting[k]))
    return SentenceFile(layout, [_sentence(name, said.split()) for name, said in fitting[layout]])


def is_id(field: str) -> bool:
    """Whether it looks like an utterance's id, and not like a word."""
    return " " not in field and any(map(str.isdigit, field))


def read_prompts(path: StrPath) -> dict[str, tuple[str, ...]]:
    """Festival's lines of `( id "words" )`, as in `txt.done.data`. Raises `FormatError`."""
    if (file := read_sentences(path, ids=False)).layout != "festival":
        raise FormatError(path, """expected Festival's ( id "words" ) on every line""")
    return {name: words for name, words, _ in file.sentences}


def write_sentences(path: StrPath, file: SentenceFile) -> None:
    """Write sentences in the layout that `read_sentences` found, with their ids and marks."""
    marked = [(name, [*before, *words, *after]) for name, words, (before, after) in file.sentences]
    if file.layout == "mlf":
        write_mlf(path, {name: Transcription.from_names(words) for name, words in marked})
    else:
        lines = (_LINES[file.layout].format(name=n, words=" ".join(words)) for n, words in marked)
        write_lines(path, map(str.strip, lines))


def _sentence(name: str, fields: Sequence[str]) -> Sentence:
    words = tuple(map(canonical, fields))
    first = int(bool(words) and words[0] in _STARTS)
    last = len(words) - (bool(words) and words[-1] in _ENDS)
    return Sentence(name, words[first:last], (words[:first], words[last:]))
