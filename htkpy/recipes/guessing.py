"""Gives the training words that a corpus's dictionary lacks a pronunciation."""

from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError, counted, naming, some_of
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.lexicon.spelling_model import SpellingModel, train_spelling_model
from htkpy.recipes.set_aside import set_aside
from htkpy.recipes.stages import Product, Run, Step

GUESSES_FILE = "guessed.dic"


class _Trained(Product, frozen=True):
    path: Path


def with_every_word(run: Run, corpus: Corpus) -> Corpus:
    """An utterance with a word that cannot even be guessed is set aside."""
    path = run.notes / GUESSES_FILE
    if not (known := corpus.dictionary):
        return corpus
    run.use_corpus(corpus)
    run.spelling = run.stage("spelling", _train).path
    if not (missing := [word for word in vocabulary_of(corpus.train) if word not in known]):
        return corpus
    cased = {word.casefold(): word for word in known}
    twins = [
        (w, said) for w in missing if w.casefold() in cased for said in known[cased[w.casefold()]]
    ]
    model = SpellingModel.load(run.spelling)
    if guesses := model.guess(word for word in missing if word.casefold() not in cased):
        write_dictionary(path := _spare(path, guesses), guesses)
        run.warn(
            f"guessed the pronunciations of {counted(len(guesses), 'word')} that "
            f"{corpus.dictionary_path} lacks: {some_of(guesses)}. They are in {path}. "
            "To correct one, add it to the dictionary."
        )
    whole = Dictionary([*known.entries(), *twins, *guesses.entries()])
    causes = {
        u.id: f"{u.place}: '{word}' is not in {corpus.dictionary_path}, and cannot be guessed"
        for u in corpus.train
        for word in reversed(u.words)
        if word not in whole
    }
    return set_aside(run, replace(corpus, dictionary=whole), causes)


def _spare(path: Path, guesses: Dictionary) -> Path:
    """A name that holds nothing else: the user may have corrected an earlier run's guesses."""
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not name.exists() or _holds(name, guesses))


def _holds(path: Path, guesses: Dictionary) -> bool:
    with suppress(HtkpyError):
        return read_dictionary(path) == guesses
    return False


def _train(step: Step) -> _Trained:
    with naming(str(step.corpus.dictionary_path)):
        model = train_spelling_model(step.corpus.dictionary or Dictionary())
    model.save(path := step.folder / "spelling.model")
    return _Trained(path)
