"""Readies a corpus as people have it for training: its bad recordings, rates and unknown words.

A run goes on without the recordings that it cannot use, unless they are too many.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from htkpy._types import StrPath
from htkpy.corpus.checks import Problem, check_audio, require_usable
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.corpus.layouts import read_corpus
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError, counted, naming, some_of
from htkpy.features.resampling import resample
from htkpy.formats import audio
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.formats.outputs import is_untouched
from htkpy.formats.spreadsheets import write_table
from htkpy.lexicon.g2p import train_spelling_model
from htkpy.lexicon.letters import SpellingTable
from htkpy.system.folder import SPELLING_TABLE, read_spelling
from htkpy.system.spelling import spell_out
from htkpy.system.training.stages import Product, Run, SetAside, Step, Written, collected_warnings

SET_ASIDE_FILE, GUESSES_FILE = "set-aside.csv", "guessed.dic"
_MOST_SET_ASIDE = 0.1


class _Screened(Product, frozen=True):
    causes: dict[str, str]


def read_usable(
    folder: StrPath,
    dictionary: Dictionary | None = None,
    tiers: Sequence[str] = (),
    *,
    tested: bool = True,
) -> tuple[Corpus, list[HtkpyError]]:
    """The corpus, and the faults of the utterances that could not be read.

    Unless it is to be `tested`, a test set that it names is left out, and none is split off.
    """
    unread: list[HtkpyError] = []
    corpus = read_corpus(folder, unread.append, dictionary, tiers)
    whole = corpus.train and (corpus.test or not tested)
    dictionaries = "etc/*.dic" if corpus.layout == "SphinxTrain" else "lexicon.dic"
    if unread and not (whole and (corpus.dictionary or not any(corpus.folder.glob(dictionaries)))):
        raise unread[-1] if whole else unread[0]
    require_usable(corpus, tested=tested)
    if not tested:
        named = corpus.layout == "SphinxTrain" or (corpus.folder / "train/wav.scp").exists()
        corpus = replace(corpus, train=corpus.train + (() if named else corpus.test), test=())
    return corpus, unread


def prepare_corpus(
    run: Run, corpus: Corpus, unread: Sequence[HtkpyError] = (), table: SpellingTable | None = None
) -> None:
    """Give `run` the corpus, with a warning for each thing that had to change.

    `unread` are the faults of the utterances that reading the corpus left out. A `table` takes the
    place of a G2P model.
    """
    run.recordings = len(corpus.utterances) + len(unread)
    _record(run, [SetAside("", "", str(error)) for error in unread])
    if wordless := [u.place for u in corpus.test if not u.words]:
        run.warn(
            f"{counted(len(wordless), 'test transcript')} with no words, where all that is "
            f"recognised counts as inserted: {some_of(wordless)}"
        )
    rates = _use_screened(run, corpus)
    if run.corpus.dictionary:
        _guess_missing_words(run, run.corpus.dictionary, table)
    _use_plain_audio(run, rates)


def set_aside_unaligned(run: Run, utterances: Iterable[str]) -> None:
    rows = (SetAside(name, "train", "it does not align with its transcript") for name in utterances)
    _record(run, [row for row in rows if row not in run.set_aside])


def _set_aside(run: Run, corpus: Corpus, causes: Mapping[str, str]) -> None:
    """Use `corpus` without the utterances in `causes`. Those of the test set are still scored."""
    parts = {"train": corpus.train, "dev": corpus.dev, "test": corpus.test}
    bad = ((u.id, name) for name, part in parts.items() for u in part if u.id in causes)
    _record(run, [SetAside(utterance, name, causes[utterance]) for utterance, name in bad])
    train, dev, test = (tuple(u for u in part if u.id not in causes) for part in parts.values())
    for name, left in (("training", train), ("test", test or not corpus.test)):
        if not left:
            raise HtkpyError(f"no recording of the {name} set can be used. {_first(run)}")
    lost = (*corpus.lost, *(u for u in corpus.test if u.id in causes))
    run.use_corpus(replace(corpus, train=train, dev=dev, test=test, lost=lost))


def _record(run: Run, rows: list[SetAside]) -> None:
    """Add to the run's list and its file. One bad recording is spared, however few there are."""
    path = run.notes / SET_ASIDE_FILE
    run.set_aside += rows
    if not run.set_aside and is_untouched(path):
        path.unlink()
    if not rows:
        return
    write_table(path, [SetAside._fields, *run.set_aside])
    bad = len({row.utterance or row.cause for row in run.set_aside})
    if bad > max(_MOST_SET_ASIDE * run.recordings, 1):
        share = f"{bad:,} of {counted(run.recordings, 'recording')}"
        raise HtkpyError(f"{share} cannot be used, which is over a tenth. {_first(run)}")
    run.warn(f"set aside {counted(len(rows), 'recording')}. {_first(run, rows[0])}")


def _first(run: Run, row: SetAside | None = None) -> str:
    utterance, _, cause = row or run.set_aside[0]
    first = f"{utterance}: {cause}" if utterance and utterance not in cause else cause
    return f"{run.notes / SET_ASIDE_FILE} lists them. The first is {first}"


def _use_screened(run: Run, corpus: Corpus) -> dict[Path, int]:
    """Set aside what no recogniser could use. Returns the sample rate of each file that is left."""
    rates = {}
    # A recorder that writes one header wrongly writes many so, and one warning stands for all.
    with collected_warnings(audio.logger, shown=lambda _: False) as messages:
        for path in dict.fromkeys(utterance.audio for utterance in corpus.utterances):
            with suppress(HtkpyError):  # the checker names it
                rates[path] = audio.audio_info(path).rate
    if messages:
        others = f" The same goes for {counted(len(messages) - 1, 'more file')}."
        run.warn(messages[0] + others * (len(messages) > 1))
    unopened = (u for u in corpus.utterances if u.audio not in rates)
    _set_aside(run, corpus, {u.id: cause for u in unopened if (cause := _check(None, u))})
    _set_aside(run, run.corpus, run.stage("screening", _check_all).causes)
    return rates


def _check_all(step: Step) -> _Screened:
    utterances = step.corpus.utterances
    found = zip(utterances, step.executor.map(_check, None, utterances, 32), strict=True)
    return _Screened({utterance.id: cause for utterance, cause in found if cause})


def _check(_: None, utterance: Utterance) -> str | None:
    return found.message if isinstance(found := check_audio(utterance), Problem) else None


def _guess_missing_words(run: Run, known: Dictionary, table: SpellingTable | None) -> None:
    """Add the training words that the dictionary lacks, or set their utterances aside."""
    corpus = run.corpus
    if table:
        run.g2p_model = run.out / SPELLING_TABLE
        write_dictionary(run.g2p_model, table.rows)
    else:
        run.g2p_model = run.stage("spelling", _train_g2p).path
    if not (missing := [word for word in vocabulary_of(corpus.train) if word not in known]):
        return
    cased = {word.casefold(): word for word in known}
    twins = [
        (w, said) for w in missing if w.casefold() in cased for said in known[cased[w.casefold()]]
    ]
    unknown = [word for word in missing if word.casefold() not in cased]
    if guesses := spell_out(unknown, read_spelling(run.g2p_model)):
        write_dictionary(path := _spare(run.notes / GUESSES_FILE, guesses), guesses)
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
    _set_aside(run, replace(corpus, dictionary=whole), causes)


def _train_g2p(step: Step) -> Written:
    with naming(str(step.corpus.dictionary_path)):
        model = train_spelling_model(step.corpus.dictionary or Dictionary())
    model.save(path := step.folder / "spelling.model")
    return Written(path)


def _spare(path: Path, guesses: Dictionary) -> Path:
    """A name that holds nothing else: the user may have corrected an earlier run's guesses."""
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not name.exists() or _holds(name, guesses))


def _holds(path: Path, guesses: Dictionary) -> bool:
    with suppress(HtkpyError):
        return read_dictionary(path) == guesses
    return False


def _use_plain_audio(run: Run, rates: Mapping[Path, int]) -> None:
    """An utterance at an unusual rate, or on one channel of several, gets a WAV file of its own.

    For real HTK, which reads little else, they all do.
    """
    corpus = run.corpus
    ((rate, _),) = Counter(rates[u.audio] for u in corpus.train).most_common(1)
    if odd := {u.audio: rates[u.audio] for u in corpus.utterances if rates[u.audio] != rate}:
        run.warn(
            f"resampled {counted(len(odd), 'recording')} to the {rate} Hz that most of the "
            f"training set has: {some_of([f'{path} ({own} Hz)' for path, own in odd.items()])}"
        )
    copies = {
        u: replace(u, audio=run.out / f"audio/{u.id}.wav", span=None, channel=None)
        for u in corpus.utterances
        if run.real_htk or u.audio in odd or u.channel is not None
    }
    if copies:
        run.stage("audio", _copy_all, list(copies), rate)
        run.use_corpus(corpus.mapped(lambda u: copies.get(u, u)))


def _copy_all(step: Step, utterances: list[Utterance], rate: int) -> Product:
    list(step.executor.map(_copy, (step.folder, rate), utterances))
    return Product()


def _copy(target: tuple[Path, int], utterance: Utterance) -> None:
    folder, rate = target
    audio.write_audio(folder / f"{utterance.id}.wav", resample(utterance.read_audio(), rate))
