"""The language model and the vocabulary of a word recogniser."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.formats.arpa import write_arpa
from htkpy.formats.language_models import read_language_model
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.lm.estimation import train_ngram
from htkpy.lm.networks import word_choice, word_loop
from htkpy.recipes.settings import Settings
from htkpy.recipes.stages import Product, Run, Step

LanguageModel: TypeAlias = str | Path
"""A name from `_NAMES`, or a file in the binary form."""
Vocabulary: TypeAlias = Literal["auto", "training"]
Text: TypeAlias = Sequence[Sequence[str]]

ORDERS = {"bigram": 2, "trigram": 3}
_NAMES = ("auto", "one-word", "loop", *ORDERS)
_MOST_LOOP_WORDS = 500
"""A small loop is a network, whose search always takes the earlier of two homophones."""


class WordSettings(Settings, frozen=True):
    """What every word recipe has."""

    lm: str
    vocabulary: Vocabulary

    def __post_init__(self) -> None:
        if self.lm not in _NAMES and not Path(self.lm).is_file():
            choices = ", ".join(_NAMES)
            raise ValueError(f"lm: no file '{self.lm}'. Choose from: {choices}, or name a file.")


class _Converted(Product, frozen=True):
    path: Path


def chosen_lm(lm: str, run: Run, usual: str = "loop") -> LanguageModel:
    """A file is read now, so that a fault in it shows before any training."""
    if lm == "auto":
        return "one-word" if run.corpus.isolated_words else usual
    if lm in _NAMES:
        return lm
    source = Path(lm).resolve()
    return run.stage(run.shared_name("language-model", source), _convert, source).path


def _convert(step: Step, source: Path) -> _Converted:
    write_ngram_binary(path := step.folder / f"{source.name}.ngrams", read_language_model(source))
    return _Converted(path)


def names_a_file(lm: str) -> bool:
    return lm not in _NAMES


def is_ngram(lm: LanguageModel) -> bool:
    return isinstance(lm, Path) or lm in ORDERS


def name_of(lm: LanguageModel) -> str:
    return lm.stem if isinstance(lm, Path) else lm


def language_for(
    lm: LanguageModel, words: Sequence[str], sentences: Text, folder: Path | None = None
) -> NGramStore | Lattice | None:
    """As a `System` takes it. An n-gram learnt from `sentences` is also written in `folder`."""
    if isinstance(lm, Path):
        return read_language_model(lm)
    if lm == "one-word":
        return word_choice(words)
    if lm not in ORDERS:
        return word_loop(words) if len(words) <= _MOST_LOOP_WORDS else None
    model = train_ngram(sentences, ORDERS[lm], vocabulary=words)
    if folder:
        write_arpa(folder / f"{lm}.arpa", model)
    return NGramStore.of(model)


def recognisable_words(corpus: Corpus, vocabulary: Vocabulary = "auto") -> Iterable[str]:
    """The words of the corpus's dictionary, or else all its word types, or those of training."""
    if vocabulary == "training":
        return vocabulary_of(corpus.train)
    return corpus.dictionary or vocabulary_of([*corpus.utterances, *corpus.lost])


def describe_vocabulary(corpus: Corpus, vocabulary: Vocabulary) -> str:
    if vocabulary == "training":
        return "the training set's word types"
    closed = "closed, which is to say that the test set's word types are in it"
    return closed if corpus.dictionary is None else "that of the corpus's dictionary"
