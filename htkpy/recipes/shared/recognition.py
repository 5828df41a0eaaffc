"""The stages that every word recogniser ends with: choosing weights, and decoding the test set.

HVite does the search, unless the models are speaker-adaptive, or an n-gram is too large to expand
into a network beforehand. Then it is a `System`'s own.
"""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import msgspec

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Transcription
from htkpy.data.ngram import END, START
from htkpy.data.ngram_store import NGramStore
from htkpy.data.words import absent_in_any_case, as_typed
from htkpy.errors import counted, some_of
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_word_list,
    write_dictionary,
    write_word_list,
)
from htkpy.formats.htk.mlf import MasterLabelFile, read_mlf, write_mlf
from htkpy.formats.htk.slf import read_lattice, write_lattice
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.formats.text import write_lines, write_text
from htkpy.lexicon.silence import without_pauses
from htkpy.lm.networks import in_word_order, ngram_network, word_choice
from htkpy.recipes.recipe import Result, align_all
from htkpy.system.manifest import VERSION, Manifest, write_manifest
from htkpy.system.system import System
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.language import (
    PIECES,
    LanguageModel,
    Text,
    chosen_lm,
    is_ngram,
    language_for,
)
from htkpy.system.training.lexicon import Lexicon
from htkpy.system.training.recogniser import Plan, finished_system, trained_system, tuned_weights
from htkpy.system.training.settings import DecodingSettings, Vocabulary
from htkpy.system.training.stages import Product, Run, Step, logger
from htkpy.system.training.tuning import (
    Decoding,
    SearchWeights,
    Transcripts,
    Trial,
    Tuned,
    search_weights,
    thinned,
    with_search,
)
from htkpy.system.training.vocabulary import better_vocabulary, opened
from htkpy.variants.adaptation import undo_variants

Undo: TypeAlias = Mapping[str, Sequence[str]]
"""The words that each respelt or merged word stands for."""
WEIGHT_HEADINGS = "Grammar scale", "Word penalty"
_MOST_NETWORK_WORDS = 2_000


class HviteFiles(msgspec.Struct, frozen=True):
    """The files that HVite needs, but for a network. The dictionary has the sentence marks."""

    features: FeatureFiles
    config: Path
    models: Path
    model_list: Path
    dictionary: Path
    trees: Path | None = None

    def manifest(self, weights: SearchWeights, settings: DecodingSettings) -> Manifest:
        configs = str(self.features.coding), str(self.config)
        files = (str(self.models),), str(self.dictionary), str(self.model_list)
        manifest = Manifest(
            VERSION, configs, *files, None, *weights, settings.beam, settings.max_active
        )
        trees = str(self.trees) if self.trees else None
        return msgspec.structs.replace(manifest, sample_rate=self.features.rate, trees=trees)


class Recognised(Product, frozen=True):
    labels: Path
    lm: str
    weights: SearchWeights
    vocabulary: int
    oov_rate: float
    """The percentage of test words that are not in the dictionary."""
    decoding_seconds: float

    @property
    def weight_cells(self) -> list[str]:
        """For a table, under `WEIGHT_HEADINGS`."""
        return [f"{weight:g}" for weight in self.weights]


@dataclass
class WordSearch:
    """HVite's files with a language model. An n-gram learns from `text`. It works in `folder`."""

    step: Step
    folder: Path
    system: HviteFiles
    lm: LanguageModel
    settings: DecodingSettings
    text: Text
    undo: Undo | None = None
    """Applied before scoring."""

    @cached_property
    def words(self) -> list[str]:
        return [word for word in read_word_list(self.system.dictionary) if word not in (START, END)]

    @property
    def by_hvite(self) -> bool:
        if self.step.run.real_htk or not is_ngram(self.lm):
            return True
        return not isinstance(self.lm, Path) and len(self.words) <= _MOST_NETWORK_WORDS

    def loaded(self, weights: SearchWeights) -> System:
        """For where HVite does not search."""
        system = System.from_manifest(self.system.manifest(weights, self.settings))
        language = language_for(self.lm, _spoken_words(system), self.text, self.folder)
        return with_search(system.with_language_model(language), weights, self.settings)

    @cached_property
    def network(self) -> Path:
        folder, words, tool = self.folder, self.words, self.step.tool
        word_list, network = folder / "wordlist", folder / "network.slf"
        write_word_list(word_list, words)
        if self.lm == "one-word":
            write_lattice(network, word_choice(words, START, END))
        elif self.lm == "loop":
            tool("HBuild", "-t", START, END, word_list, network)
        elif self.lm == "bigram":
            labels = write_names(folder / "text.mlf", {f"s{n}": s for n, s in enumerate(self.text)})
            bigram = folder / "bigram.arpa"
            tool("HLStats", "-b", bigram, "-o", "-s", START, END, word_list, labels)
            write_word_list(marked := folder / "wordlist.marked", [START, END, *words])
            tool("HBuild", "-n", bigram, "-s", START, END, marked, network)
        else:
            ngrams = language_for(self.lm, words, self.text, folder)
            assert isinstance(ngrams, NGramStore)
            write_lattice(network, ngram_network(ngrams.to_model(), words))
        if self.step.run.real_htk and self.lm in ("loop", "bigram"):
            # Real HBuild's order changes from run to run, and it decides between homophones.
            write_lattice(network, in_word_order(read_lattice(network), words))
        return network

    def hvite(
        self,
        utterances: Sequence[Utterance],
        weights: SearchWeights,
        labels: Path,
        *options: str | int,
        lattices: Path | None = None,
    ) -> Transcripts:
        """Recognise `utterances` into the master label file `labels`."""
        system, beam, network = self.system, self.settings.beam, self.network
        script = system.features.script(self.folder / "speech.scp", utterances)
        self.step.tool(
            *("HVite", "-C", system.config, "-S", script, "-l", lattices or "*"),
            *("-i", labels, "-w", network),
            # Where no path survives, htkpy widens the beam. Real HTK accepts that, and does not.
            *("-t", beam, beam, 3 * beam, "-u", self.settings.max_active),
            *("-s", weights.scale, "-p", weights.penalty, *options),
            *("-H", system.models, system.dictionary, system.model_list),
        )
        return _undone(read_words(labels), self.undo)

    def trial(self, sample: Sequence[Utterance], first: SearchWeights) -> Trial:
        """`first` are the weights that will be tried first."""
        if self.by_hvite:
            return sample, lambda w: self.hvite(sample, w, self.folder / f"s{w[0]:g}-p{w[1]:g}.mlf")
        decoding = Decoding(self.step.run, self.loaded(first), sample)
        return sample, lambda weights: _undone(decoding.words(weights), self.undo)

    def test(self, weights: SearchWeights) -> Recognised:
        """Decode the test set into `hyp.mlf` and `hyp.txt`, and describe the system in a manifest.

        With `undo`, `decoded.mlf` keeps the words as they were recognised.
        """
        folder, corpus = self.folder, self.step.corpus
        manifest = self._printing_originals().manifest(weights, self.settings)
        if not self.by_hvite:
            system = self.loaded(weights)
            assert isinstance(system.language, NGramStore)
            write_ngram_binary(ngrams := folder / "model.ngrams", system.language)
            write_manifest(folder, msgspec.structs.replace(manifest, language_model=str(ngrams)))
            return _test_system(replace(self.step, folder=folder), system, self.lm, self.undo)
        write_manifest(folder, msgspec.structs.replace(manifest, network=str(self.network)))
        started = time.perf_counter()
        said = self.hvite(
            corpus.test, weights, folder / ("decoded.mlf" if self.undo else "hyp.mlf")
        )
        found = _saved(corpus, folder, said, self.words, self.lm, weights, started, self.undo)
        reference = write_names(folder / "ref.mlf", transcripts_of(corpus.test))
        scores = self.step.tool("HResults", "-I", reference, folder / "wordlist", found.labels)
        write_text(folder / "hresults.txt", scores)
        return found

    def _printing_originals(self) -> HviteFiles:
        """The system with a dictionary whose output symbols undo the respelling."""
        if not (undo := self.undo):
            return self.system
        entries = (
            (word, variant._replace(output=" ".join(undo[word])) if word in undo else variant)
            for word, variant in read_dictionary(self.system.dictionary).entries()
        )
        write_dictionary(path := self.folder / "dictionary.undoing", Dictionary(entries))
        return msgspec.structs.replace(self.system, dictionary=path)


def choose_weights(
    step: Step, system: HviteFiles, lm: LanguageModel, settings: DecodingSettings
) -> Tuned:
    """On held-out speakers."""
    train, held_out = step.corpus.held_out()
    text, sample = [u.words for u in train], thinned(held_out, settings.tuning_utterances)
    search = WordSearch(step, step.folder / "tuning", system, lm, settings, text)
    return search_weights(step.corpus, lm, settings, lambda first: search.trial(sample, first))


def recognise(
    step: Step, system: HviteFiles, lm: LanguageModel, settings: DecodingSettings, tuned: Tuned
) -> Recognised:
    text = [utterance.words for utterance in step.corpus.train]
    return WordSearch(step, step.folder, system, lm, settings, text).test(tuned.weights)


def adapted_experiment(
    run: Run, name: str, plan: Plan, vocabulary: Vocabulary
) -> tuple[Result, TrainedSystem, Recognised]:
    """Train as `htkpy train` does, and test. The system is in `OUT/name`.

    A closed vocabulary flatters it, so it is also tested as `htkpy train` would have finished it.
    """
    plan = opened(plan) if vocabulary == "open" else plan
    trained, tuned = trained_system(run, plan), tuned_weights(run, plan)
    found = run.stage(f"{name}/recognise", _test_adapted, trained, plan, tuned)
    seconds = trained.seconds + tuned.seconds + found.seconds
    scorer = f"{trained.gaussians:,} Gaussians that are adapted to each speaker"
    if plan.network:
        encoder = plan.network.encoder
        scorer = f"a network over {encoder.name}" if encoder else "a network trained from nothing"
    notes = (
        f"{name} has {trained.states:,} triphone states, scored by {scorer}. {tuned.note}",
        vocabulary_note(run.corpus, plan.lexicon, vocabulary, found),
    )
    sizes = {"states": trained.states, "gaussians": trained.gaussians}
    result = word_result(name, run.corpus, found, seconds, notes, **sizes)
    usual = plan._replace(lm=chosen_lm("auto", run, "trigram"))
    if vocabulary == "auto" and (better := better_vocabulary(run, usual)):
        again = run.stage(f"{name}-blind/recognise", _test_adapted, trained, *better[:2])
        kind = "open" if again.lm == PIECES else "the training words"
        blind = word_result(name, run.corpus, again, again.seconds, vocabulary_kind=kind)
        result = replace(result, blind=blind, notes=[*notes, f"{name}-blind: {better.note}"])
    return result, trained, found


def word_result(
    name: str,
    corpus: Corpus,
    recognised: Recognised,
    seconds: float,
    notes: Sequence[str] = (),
    **details: object,
) -> Result:
    aligned = align_all(transcripts_of(corpus.scored), read_words(recognised.labels))
    search = {"lm": recognised.lm, **recognised.weights._asdict()}
    words = {"vocabulary": recognised.vocabulary, "oov_rate": round(recognised.oov_rate, 2)}
    return Result(name, "word", aligned, seconds, {**search, **words, **details}, notes)


def vocabulary_note(
    corpus: Corpus, lexicon: Lexicon, vocabulary: Vocabulary, found: Recognised
) -> str:
    if found.lm == PIECES:
        return (
            f"Words are spelt with {lexicon.source}. The vocabulary is open: an n-gram model of "
            "the training text's letters spells each word, and nothing is known of the test set."
        )
    words = "closed, which is to say that the test set's word types are in it"
    if vocabulary != "auto":
        words = "the training set's word types"
    elif corpus.dictionary is not None:
        words = "that of the corpus's dictionary"
    return (
        f"Words are spelt with {lexicon.source}. The vocabulary is {words}: "
        f"{found.vocabulary:,} words. {found.oov_rate:.2f}% of the test words are outside it. "
        f"The language model is '{found.lm}'."
    )


def transcripts_of(utterances: Iterable[Utterance]) -> dict[str, tuple[str, ...]]:
    return {utterance.id: utterance.words for utterance in utterances}


def read_words(path: Path) -> dict[str, list[str]]:
    return {name: labels.names for name, labels in read_mlf(path).by_utterance().items()}


def write_names(path: Path, utterances: Mapping[str, Sequence[str]]) -> Path:
    """Write a master label file with no times, and return its path."""
    labels = {name: Transcription.from_names(names) for name, names in utterances.items()}
    write_mlf(path, MasterLabelFile.from_utterances(labels))
    return path


def write_hypotheses(path: Path, utterances: Sequence[Utterance], hypotheses: Transcripts) -> None:
    """`hyp.txt`: a line for every utterance, even one with no result.

    Arabic marks are in the order that the transcripts have, so that other tools can compare them.
    """
    typed = {word: as_typed(word) for utterance in utterances for word in utterance.words}
    lines = ([u.id, *(typed.get(w, w) for w in hypotheses.get(u.id, ()))] for u in utterances)
    write_lines(path, map(" ".join, lines))


def _test_adapted(step: Step, trained: TrainedSystem, plan: Plan, tuned: Tuned) -> Recognised:
    system = finished_system(step, trained, plan, tuned)
    system.save(step.folder)
    return _test_system(step, system, plan.lm, key=trained.key)


def _test_system(
    step: Step, system: System, lm: LanguageModel, undo: Undo | None = None, key: str = ""
) -> Recognised:
    corpus, started = step.corpus, time.perf_counter()
    found = Decoding(step.run, system, corpus.test, key).hypotheses()
    if lost := [utterance.id for utterance in corpus.test if utterance.id not in found]:
        logger.warning("no path fits %s: %s", counted(len(lost), "utterance"), some_of(lost))
    timed = {name: hypothesis.transcription(PERIOD) for name, hypothesis in found.items()}
    labels = step.folder / ("decoded.mlf" if undo else "hyp.mlf")
    write_mlf(labels, MasterLabelFile.from_utterances(timed))
    said = _undone({name: best.words for name, best in found.items()}, undo)
    words = set(_spoken_words(system))
    if isinstance(system.language_model, NGramStore) and lm != PIECES:
        words -= set(absent_in_any_case(words, system.language_model.words))
    weights = SearchWeights(system.weights.language_scale, system.weights.word_penalty)
    return _saved(corpus, step.folder, said, words, lm, weights, started, undo)


def _saved(
    corpus: Corpus,
    folder: Path,
    said: Transcripts,
    vocabulary: Collection[str],
    lm: LanguageModel,
    weights: SearchWeights,
    started: float,
    undo: Undo | None,
) -> Recognised:
    seconds, known = round(time.perf_counter() - started, 2), set(vocabulary)
    if undo:
        write_names(folder / "hyp.mlf", said)
    write_hypotheses(folder / "hyp.txt", corpus.scored, said)
    unknown = [word not in known for utterance in corpus.scored for word in utterance.words]
    name, oov_rate = lm.stem if isinstance(lm, Path) else lm, 100 * sum(unknown) / len(unknown)
    return Recognised(folder / "hyp.mlf", name, weights, len(known), oov_rate, seconds)


def _undone(said: Transcripts, undo: Undo | None) -> Transcripts:
    return {name: undo_variants(words, undo) for name, words in said.items()} if undo else said


def _spoken_words(system: System) -> list[str]:
    return list(without_pauses(system.lexicon, system.acoustic_model.quiet_phones))
