"""The stage that gives words and phones their times: Sphinx's, or else from a flat-start model."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Label, Transcription
from htkpy.data.ngram import START
from htkpy.errors import FormatError, counted, some_of
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.htk.mlf import MasterLabelFile, read_mlf, write_mlf
from htkpy.formats.sphinx.segments import read_segments, segments_to_labels
from htkpy.hmm.topology import add_short_pause, left_to_right
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, with_short_pauses
from htkpy.recipes.shared.training import TRAINING_BEAM, Trainer, expand_transcripts, write_names
from htkpy.system.spelling import spell_out
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.lexicon import describe_rule, recognisable_words, rule_for
from htkpy.system.training.stages import Product, Run, Step

logger = logging.getLogger("htkpy")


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
        return run.stage("alignment", _convert_sphinx)
    return run.stage(run.shared_name("alignment", features), _words_from_flat_start, features)


def _convert_sphinx(step: Step) -> WordTimes:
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


def align_from_flat_start(
    step: Step, features: FeatureFiles, utterances: Sequence[Utterance]
) -> tuple[dict[str, Transcription], str]:
    """Phones tagged with their words, from monophones of the training set, and a note on that.

    Utterances with a word that the dictionary lacks are left out.
    """
    folder, train = step.folder, step.corpus.train
    lexicon, source = expert_dictionary(step.corpus)
    write_dictionary(dictionary := folder / "dictionary", with_short_pauses(lexicon))
    words = write_names(folder / "transcripts.mlf", {u.id: u.words for u in train})
    trainer = Trainer(step, folder, features, train)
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
    aligned, note = align_from_flat_start(step, features, step.corpus.train)
    timed = {name: _spoken_words(labels) for name, labels in aligned.items()}
    write_mlf(path := step.folder / "words.mlf", MasterLabelFile.from_utterances(timed))
    return WordTimes(path, f"The corpus has no word alignments. {note}")


def _spoken_words(phones: Transcription) -> Transcription:
    """The words of a two-level alignment, each without its pause."""
    words = Transcription(
        tuple(label for label in phones.labels if label.name != SHORT_PAUSE)
    ).level(1)
    return Transcription(tuple(x._replace(score=None) for x in words.labels if x.name != START))
