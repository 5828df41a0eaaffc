"""The stages that give words and phones their times: Sphinx's, or else from a flat-start model."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from htkpy._types import Ints
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Label, Transcription
from htkpy.data.ngram import START
from htkpy.errors import FormatError, HtkpyError, counted, some_of
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.htk.mlf import MasterLabelFile, read_mlf, write_mlf
from htkpy.formats.sphinx.segments import read_segments, segments_to_labels
from htkpy.hmm.topology import add_short_pause, left_to_right
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, with_short_pauses
from htkpy.recipes.shared.recognition import write_names
from htkpy.recipes.shared.training import TRAINING_BEAM, ToolTrainer, expand_transcripts
from htkpy.system.spelling import spell_out
from htkpy.system.training.features import PERIOD, FeatureFiles, features_for
from htkpy.system.training.lexicon import describe_rule, recognisable_words, rule_for
from htkpy.system.training.settings import FeatureSettings
from htkpy.system.training.stages import Product, Run, Step, logger

Aligned = Sequence[tuple[Utterance, Transcription]]


class WordTimes(Product, frozen=True):
    """`words` is a master label file of the training set's spoken words, with gaps for silence."""

    words: Path
    note: str


def expert_dictionary(corpus: Corpus) -> tuple[Dictionary, str]:
    """The corpus's dictionary, or one made for all its words, and a few words on which."""
    if corpus.dictionary is not None:
        return corpus.dictionary, "the corpus's dictionary"
    rule = rule_for(vocabulary_of(corpus.train))
    return spell_out(recognisable_words(corpus), rule), describe_rule(corpus, rule)


def word_times_for(run: Run, features: FeatureFiles) -> WordTimes:
    train = run.corpus.train
    if 2 * sum(utterance.word_segments is not None for utterance in train) > len(train):
        return run.stage("alignment", _words_from_sphinx)
    return run.shared_stage("alignment", _words_from_flat_start, features)


def _words_from_sphinx(step: Step) -> WordTimes:
    corpus, timed = step.corpus, {}
    for utterance in corpus.train:
        if utterance.word_segments:
            labels = segments_to_labels(read_segments(utterance.word_segments)).labels
            timed[utterance.id] = _matched(
                utterance, (x for x in labels if x.name not in corpus.fillers)
            )
    if missing := [utterance.id for utterance in corpus.train if utterance.id not in timed]:
        logger.warning(
            "left out %s with no wdseg: %s", counted(len(missing), "utterance"), some_of(missing)
        )
    write_mlf(path := step.folder / "words.mlf", MasterLabelFile.from_utterances(timed))
    return WordTimes(path, "Word boundaries come from the corpus's .wdseg files.")


def _matched(utterance: Utterance, labels: Iterable[Label]) -> Transcription:
    """The labels, checked against the transcript and spelt as it is."""
    aligned = list(labels)
    if [label.name for label in aligned] != list(utterance.words):
        raise FormatError(
            str(utterance.word_segments),
            f"has the words '{' '.join(label.name for label in aligned)}', "
            f"but {utterance.place} has '{' '.join(utterance.words)}'",
        )
    return Transcription(
        tuple(x._replace(name=w) for x, w in zip(aligned, utterance.words, strict=True))
    )


def _align_from_flat_start(
    step: Step, features: FeatureFiles, utterances: Sequence[Utterance]
) -> tuple[dict[str, Transcription], str]:
    """Phones tagged with their words, from monophones of the training set, and a note on that.

    Utterances with a word that the dictionary lacks are left out.
    """
    folder, train = step.folder, step.corpus.train
    lexicon, source = expert_dictionary(step.corpus)
    write_dictionary(dictionary := folder / "dictionary", with_short_pauses(lexicon))
    words = write_names(folder / "transcripts.mlf", {u.id: u.words for u in train})
    trainer = ToolTrainer(step, folder, features, train)
    trainer.flat_start({phone: left_to_right(3) for phone in [*lexicon.phones(), SILENCE]})
    trainer.reestimate(
        expand_transcripts(step, words, dictionary, folder / "plain.mlf", pauses=False), 5
    )
    trainer.save(add_short_pause(trainer.load()))
    trainer.reestimate(
        expand_transcripts(step, words, dictionary, folder / "paused.mlf", pauses=True), 5
    )
    known = [u for u in utterances if all(word in lexicon for word in u.words)]
    words = write_names(folder / "aligned-words.mlf", {u.id: u.words for u in known})
    step.tool(
        *("HVite", "-a", "-m", "-b", START, *TRAINING_BEAM, "-C", features.config, "-I", words),
        *("-l", "*", "-y", "lab", "-i", aligned := folder / "phones.mlf"),
        *("-S", features.script(folder / "aligned.scp", known)),
        *("-H", trainer.models, dictionary, trainer.model_list),
    )
    note = f"They were made with monophones trained from a flat start, over {source}."
    return read_mlf(aligned).by_utterance(), note


def _words_from_flat_start(step: Step, features: FeatureFiles) -> WordTimes:
    aligned, note = _align_from_flat_start(step, features, step.corpus.train)
    timed = {name: _spoken_words(labels) for name, labels in aligned.items()}
    write_mlf(path := step.folder / "words.mlf", MasterLabelFile.from_utterances(timed))
    return WordTimes(path, f"The corpus has no word alignments. {note}")


def _spoken_words(phones: Transcription) -> Transcription:
    """The words of a two-level alignment, each without its pause."""
    words = Transcription(
        tuple(label for label in phones.labels if label.name != SHORT_PAUSE)
    ).level(1)
    return Transcription(tuple(x._replace(score=None) for x in words.labels if x.name != START))


class PhoneTimes(Product, frozen=True):
    train: Path
    """A master label file of the training set, and of `dev` if there is one."""
    test: Path
    """Only to score with."""
    phones: tuple[str, ...]
    """Those of the training set, sorted, `sil` among them."""
    note: str

    def of(self, utterances: Iterable[Utterance]) -> Aligned:
        """Each of `utterances` that has phones, with them."""
        timed = read_mlf(self.train).by_utterance() | read_mlf(self.test).by_utterance()
        return [(u, timed[u.id]) for u in utterances if u.id in timed]


def phone_times_for(run: Run) -> PhoneTimes:
    """Silence is called `sil` whatever its source, and a run of silences is one label.

    A flat start has the default features, so that all experiments have one reference.
    """
    parts = run.corpus.train, run.corpus.test
    if all(2 * sum(u.phone_segments is not None for u in part) > len(part) for part in parts):
        return run.stage("phone-times", _phones_from_sphinx)
    return run.stage("phone-times", _phones_from_flat_start, features_for(run, FeatureSettings()))


def frame_labels(labels: Transcription, phones: Sequence[str], frame_count: int) -> Ints:
    """Each frame's place in `phones`: -1 for another phone, and the last label's past the end."""
    numbers = {phone: number for number, phone in enumerate(phones)}
    starts = [(label.start or 0) // PERIOD for label in labels.labels]
    places = np.searchsorted(starts, np.arange(frame_count), side="right") - 1
    return np.take([numbers.get(name, -1) for name in labels.names], places.clip(min=0))


def spoken(names: Iterable[str]) -> list[str]:
    """The phones that are scored: all but silence."""
    return [name for name in names if name != SILENCE]


def _phones_from_sphinx(step: Step) -> PhoneTimes:
    timed = {
        utterance.id: segments_to_labels(read_segments(utterance.phone_segments))
        for utterance in step.corpus.utterances
        if utterance.phone_segments
    }
    return _saved(step, timed, "Reference phones come from the corpus's .phseg files.")


def _phones_from_flat_start(step: Step, features: FeatureFiles) -> PhoneTimes:
    timed, note = _align_from_flat_start(step, features, step.corpus.utterances)
    return _saved(step, timed, f"The corpus has no phone alignments to use as a reference. {note}")


def _saved(step: Step, timed: Mapping[str, Transcription], note: str) -> PhoneTimes:
    corpus, paths = step.corpus, (step.folder / "train.mlf", step.folder / "test.mlf")
    tidy = {name: _tidied(labels) for name, labels in timed.items()}
    if missing := [utterance.id for utterance in corpus.utterances if utterance.id not in tidy]:
        left_out = f"{counted(len(missing), 'utterance')} with no phone alignment"
        logger.warning("left out %s: %s", left_out, some_of(missing))
        note += f" {left_out} took no part."
    for path, part in zip(paths, (corpus.train + corpus.dev, corpus.test), strict=True):
        if not (labels := {u.id: tidy[u.id] for u in part if u.id in tidy}):
            raise HtkpyError(f"{corpus.folder}: no utterance of the {path.stem} set was aligned")
        write_mlf(path, MasterLabelFile.from_utterances(labels))
    phones = {name for u in corpus.train if u.id in tidy for name in tidy[u.id].names}
    return PhoneTimes(*paths, tuple(sorted(phones)), note)


def _tidied(phones: Transcription) -> Transcription:
    labels: list[Label] = []
    for name, start, end, *_ in phones.labels:
        name = SILENCE if name in ("SIL", SHORT_PAUSE) else name
        if labels and labels[-1].name == name == SILENCE:
            labels[-1] = labels[-1]._replace(end=end)
        elif start != end:
            labels.append(Label(name, start, end))
    return Transcription(tuple(labels))
