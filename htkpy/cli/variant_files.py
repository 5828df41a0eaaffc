"""The inputs and outputs of the `htkpy variants` commands that add words."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.dictionaries import read_any_dictionary, write_any_dictionary
from htkpy.formats.outputs import protecting
from htkpy.formats.sentences import SentenceFile, read_sentences, write_sentences
from htkpy.formats.sphinx.dictionary import base_word
from htkpy.variants.adaptation import Variant, Words, add_pronunciations, add_variants
from htkpy.variants.files import write_originals
from htkpy.variants.within_word import Heard, heard_words

logger = logging.getLogger("htkpy")


class Task:
    """A dictionary and transcripts, which are written to the folder `out` as they came."""

    def __init__(self, dictionary: Path, text: Path, out: Path, ids: bool | None) -> None:
        self.dictionary, self._format = read_any_dictionary(dictionary)
        self._file, self._path = read_sentences(text, ids=ids), text
        self.text = [tuple(map(base_word, words)) for words in self._file.text]
        self._targets = (
            out / ("dictionary.dic" if self._format == "sphinx" else "dictionary.dict"),
            out / ("transcripts.mlf" if self._file.layout == "mlf" else "transcripts.txt"),
            out / "variants.json",
        )
        with protecting() as outputs:
            outputs.require_free(self._targets)
        words = {word for sentence in self.text for word in sentence}
        missing = sorted(words.difference(self.dictionary))
        if len(missing) == len(words):
            raise HtkpyError(f"{text}: has no word that is in {dictionary}")
        if missing:
            cause = f"{counted(len(missing), 'word')} that {dictionary} lacks: {some_of(missing)}"
            logger.warning("no variants for %s", cause)

    def heard(self, path: Path) -> Counter[Heard]:
        """`path` has a phone recogniser's output: by id, or else line by line."""
        phones = read_sentences(path, ids=True if self._file.layout == "kaldi" else None)
        pairs: Sequence[tuple[Words, Words]]
        if "plain" in (phones.layout, self._file.layout):
            if len(phones.text) != len(self.text):
                raise HtkpyError(
                    f"{path}: has {counted(len(phones.text), 'line')} and {self._path} has "
                    f"{len(self.text):,}. Without ids, they must match line by line."
                )
            pairs = list(zip(self.text, phones.text, strict=True))
        else:
            found = dict(zip(_ids(phones), phones.text, strict=True))
            named = zip(_ids(self._file), self.text, strict=True)
            if not (pairs := [(words, found[name]) for name, words in named if name in found]):
                raise HtkpyError(f"{path}: has none of the utterances of {self._path}")
        heard = heard_words(self.dictionary, pairs)
        if not any(phones for _, phones in heard):
            raise HtkpyError(f"{path}: has none of the dictionary's phones")
        return heard

    def write(self, variants: Iterable[Variant]) -> str:
        """Add `variants` as words. Returns a summary."""
        made, (dictionary, text, originals) = (
            add_variants(self.dictionary, self.text, variants),
            self._targets,
        )
        copies = zip(made.sources, made.text[len(self.text) :], strict=True)
        write_any_dictionary(dictionary, made.dictionary, self._format)
        write_sentences(text, self._file.reworded(self.text).with_copies(copies))
        write_originals(originals, made.originals)
        added = (
            f"{counted(len(made.originals), 'word')} and {counted(len(made.sources), 'sentence')}"
        )
        rules = [f"{count:8,}  {rule}" for rule, count in sorted(made.rule_counts.items())]
        return "\n".join([*rules, f"Added {added}: {', '.join(map(str, self._targets))}"])

    def write_pronunciations(self, variants: Sequence[Variant]) -> str:
        """Add `variants` to the dictionary alone. Returns a summary."""
        made = add_pronunciations(self.dictionary, variants)
        write_any_dictionary(self._targets[0], made, self._format)
        return f"Added {counted(len(variants), 'pronunciation')}: {self._targets[0]}"


def _ids(file: SentenceFile) -> list[str]:
    paths = (PurePosixPath(sentence.name) for sentence in file.sentences)
    return [path.stem if file.layout == "mlf" else path.name for path in paths]
