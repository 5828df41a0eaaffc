"""Readies a corpus as people have it for a run: its bad files, rates, punctuation and words."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from htkpy._types import StrPath
from htkpy.corpus.checks import require_usable
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.corpus.layouts import read_corpus
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.features.resampling import resample
from htkpy.formats.audio import write_audio
from htkpy.recipes.guessing import with_every_word
from htkpy.recipes.screening import screened
from htkpy.recipes.set_aside import record
from htkpy.recipes.shared.utterance_audio import utterance_audio
from htkpy.recipes.stages import Product, Run, SetAside, Step

_OPENING, _CLOSING = '"“„«(¿¡', '.,;:!?"”“»)…،؛؟'
"""The marks of prose. None is a letter in Buckwalter's romanisation."""


def read_usable(
    folder: StrPath, dictionary: Dictionary | None = None, *, tested: bool = True
) -> tuple[Corpus, list[HtkpyError]]:
    """The corpus, and the faults of the utterances that could not be read."""
    unread: list[HtkpyError] = []
    corpus = read_corpus(folder, unread.append, dictionary)
    whole = corpus.train and (corpus.test or not tested)
    if unread and not (whole and (corpus.dictionary or not _has_dictionary(corpus))):
        raise unread[-1] if whole else unread[0]
    require_usable(corpus, tested=tested)
    return corpus, unread


def read_for_training(
    folder: StrPath, dictionary: Dictionary | None = None
) -> tuple[Corpus, list[HtkpyError]]:
    """With no test set: one that the corpus names is left out, and none is split off."""
    corpus, unread = read_usable(folder, dictionary, tested=False)
    named = corpus.layout == "SphinxTrain" or (corpus.folder / "train/wav.scp").exists()
    return replace(corpus, train=corpus.train + (() if named else corpus.test), test=()), unread


def _has_dictionary(corpus: Corpus) -> bool:
    pattern = "etc/*.dic" if corpus.layout == "SphinxTrain" else "lexicon.dic"
    return any(corpus.folder.glob(pattern))


def use_tidied(run: Run, corpus: Corpus, unread: Sequence[HtkpyError] = ()) -> None:
    """Give `run` the corpus, with a warning for each thing that had to change.

    `unread` are the faults of the utterances that reading the corpus left out.
    """
    run.recordings = len(corpus.utterances) + len(unread)
    record(run, [SetAside("", "", str(error)) for error in unread])
    if corpus.layout == "recordings" and corpus.dictionary is None:
        corpus = _without_punctuation(corpus, run.warn)
    if wordless := [u.place for u in corpus.test if not u.words]:
        run.warn(
            f"{counted(len(wordless), 'test transcript')} with no words, where all that is "
            f"recognised counts as inserted: {some_of(wordless)}"
        )
    corpus, rates = screened(run, corpus)
    _use_one_rate(run, with_every_word(run, corpus), rates)


def _use_one_rate(run: Run, corpus: Corpus, rates: Mapping[Path, int]) -> None:
    run.use_corpus(corpus)
    ((rate, _),) = Counter(rates[u.audio] for u in corpus.train).most_common(1)
    if odd := [u for u in corpus.utterances if rates[u.audio] != rate]:
        names = dict.fromkeys(f"{u.audio} ({rates[u.audio]} Hz)" for u in odd)
        run.warn(
            f"resampled {counted(len(names), 'recording')} to the {rate} Hz that most of the "
            f"training set has: {some_of(names)}"
        )
    # One channel of a recording also needs a file of its own.
    if odd := list(dict.fromkeys([*odd, *(u for u in corpus.utterances if u.channel is not None)])):
        run.stage("resampled", _resample_all, odd, rate)
        moved = {
            u: replace(u, audio=_path(run.out / "resampled", u), span=None, channel=None)
            for u in odd
        }
        run.use_corpus(corpus.mapped(lambda u: moved.get(u, u)))


def _without_punctuation(corpus: Corpus, warn: Callable[[str], None]) -> Corpus:
    """With no dictionary to object, `yes.` would be trained and scored as another word."""
    bare = {
        w: w.lstrip(_OPENING).rstrip(_CLOSING)
        for w in vocabulary_of([*corpus.utterances, *corpus.lost])
    }
    if marked := [f"'{word}'" for word in bare if bare[word] != word]:
        warn(f"took the punctuation off {counted(len(marked), 'word')}: {some_of(marked)}")
    return corpus.mapped(lambda u: replace(u, words=tuple(bare[w] for w in u.words if bare[w])))


def _resample_all(step: Step, utterances: list[Utterance], rate: int) -> Product:
    list(step.executor.map(_resample, (step.folder, rate), utterances))
    return Product()


def _resample(target: tuple[Path, int], utterance: Utterance) -> None:
    folder, rate = target
    write_audio(_path(folder, utterance), resample(utterance_audio(utterance), rate))


def _path(folder: Path, utterance: Utterance) -> Path:
    return folder / f"{utterance.id}.wav"
