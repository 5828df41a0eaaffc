"""Files of sentences in any common layout, read so that they can be written back in it.

mlf     a master label file, with or without times (which are not kept)
sphinx  `<s> word word </s> (id)`, with or without the marks
kaldi   `id word word`
plain   `word word`
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Literal, NamedTuple

from htkpy._types import StrPath
from htkpy.data.labels import Transcription
from htkpy.data.words import canonical
from htkpy.formats.htk.mlf import is_mlf, parse_mlf, write_mlf
from htkpy.formats.sphinx.transcripts import read_transcripts
from htkpy.formats.text import numbered_lines, read_text, write_lines

_STARTS, _ENDS = ("<s>", "!ENTER"), ("</s>", "!EXIT")


class Sentence(NamedTuple):
    """`name` is the utterance's id, or its pattern in a master label file."""

    name: str
    words: tuple[str, ...]
    marks: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    """Any sentence marks before and after the words."""


@dataclass(frozen=True)
class SentenceFile:
    layout: Literal["mlf", "sphinx", "kaldi", "plain"]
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
    """Sentences from an MLF, Sphinx's transcripts, Kaldi's text or plain lines, with their layout.

    `ids` says whether lines begin with one. By default they do if each begins with a different
    field that has a digit.
    """
    text = read_text(path)
    if is_mlf(text):
        entries = parse_mlf(text, path).items()
        return SentenceFile("mlf", [_sentence(name, labels.names) for name, labels in entries])
    rows = [line.split() for _, line in numbered_lines(text)]
    if not ids and rows and all(row[-1].endswith(")") for row in rows):
        lines = read_transcripts(path)
        if all(line.utterance for line in lines):
            return SentenceFile("sphinx", [_sentence(x.utterance or "", x.words) for x in lines])
    if ids is None:
        named = {row[0] for row in rows if any(map(str.isdigit, row[0]))}
        ids = len(named) == len(rows)
    if ids:
        return SentenceFile("kaldi", [_sentence(row[0], row[1:]) for row in rows])
    return SentenceFile("plain", [_sentence("", row) for row in rows])


def write_sentences(path: StrPath, file: SentenceFile) -> None:
    """Write sentences in the layout that `read_sentences` found, with their ids and marks."""
    marked = [(name, [*before, *words, *after]) for name, words, (before, after) in file.sentences]
    if file.layout == "mlf":
        write_mlf(path, {name: Transcription.from_names(words) for name, words in marked})
    else:
        form = {"sphinx": "{words} ({name})", "kaldi": "{name} {words}", "plain": "{words}"}
        lines = (form[file.layout].format(name=n, words=" ".join(words)) for n, words in marked)
        write_lines(path, map(str.strip, lines))


def _sentence(name: str, fields: Sequence[str]) -> Sentence:
    words = tuple(map(canonical, fields))
    first = int(bool(words) and words[0] in _STARTS)
    last = len(words) - (bool(words) and words[-1] in _ENDS)
    return Sentence(name, words[first:last], (words[:first], words[last:]))
