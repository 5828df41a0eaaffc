"""The stages that every word recogniser ends with: choosing weights, and decoding the test set.

Both take three optional arguments. `options` are more of HVite's. `text` is what an n-gram learns
from in place of the training transcripts; for `choose_weights`, leave the held-out speakers' out of
it. `undo` gives the words that each respelt or merged word stands for, and is applied before
scoring.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram import END, START
from htkpy.data.words import as_typed
from htkpy.errors import counted
from htkpy.formats.arpa import write_arpa
from htkpy.formats.audio import audio_size
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_word_list,
    write_dictionary,
    write_word_list,
)
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.htk.slf import read_lattice, write_lattice
from htkpy.formats.text import write_lines, write_text
from htkpy.lm.backoff_network import ngram_network
from htkpy.lm.estimation import train_ngram
from htkpy.lm.networks import in_word_order, word_choice
from htkpy.recipes.results import Result, align_all
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.training import write_names
from htkpy.recipes.stages import Product, Step
from htkpy.scoring.counts import ErrorCounts
from htkpy.system.manifest import VERSION, Manifest, write_manifest

LanguageModel: TypeAlias = Literal["auto", "one-word", "loop", "bigram", "trigram"]
Options: TypeAlias = Sequence[str | float | Path]
Text: TypeAlias = Sequence[Sequence[str]]
Undo: TypeAlias = Mapping[str, Sequence[str]]
_NOT_EMPTY = msgspec.Meta(min_length=1)


class DecodingSettings(Settings, frozen=True):
    beam: Positive
    max_active: Annotated[int, msgspec.Meta(ge=0)]
    penalties: Annotated[tuple[float, ...], _NOT_EMPTY]
    scales: Annotated[tuple[float, ...], _NOT_EMPTY]
    tuning_utterances: Count


class HviteFiles(msgspec.Struct, frozen=True):
    """The files that HVite needs, but for a network. The dictionary has the sentence marks."""

    config: Path
    models: Path
    model_list: Path
    dictionary: Path
    trees: Path | None = None


class SearchWeights(NamedTuple):
    scale: float = 1.0
    penalty: float = 0.0


Trial: TypeAlias = tuple[Sequence[Utterance], Callable[[SearchWeights], dict[str, list[str]]]]
"""Held-out utterances, and a function that recognises them with given weights."""


class Tuned(Product, frozen=True):
    weights: SearchWeights
    note: str


class Recognised(Product, frozen=True):
    labels: Path
    network: Path
    lm: str
    weights: SearchWeights
    vocabulary: int
    oov_rate: float
    """The percentage of test words that are not in the dictionary."""
    decoding_seconds: float = 0.0


def chosen_lm(lm: LanguageModel, corpus: Corpus) -> LanguageModel:
    return ("one-word" if corpus.isolated_words else "loop") if lm == "auto" else lm


def choose_weights(
    step: Step,
    system: HviteFiles,
    features: FeatureFiles,
    lm: LanguageModel,
    settings: DecodingSettings,
    *,
    options: Options = (),
    text: Text | None = None,
    undo: Undo | None = None,
) -> Tuned:
    """On held-out speakers."""

    def prepare(_: SearchWeights) -> Trial:
        folder, sample = step.folder / "tuning", tuning_sample(step.corpus, settings)
        network = build_network(step, folder, system, lm, step.corpus.held_out()[0], sentences=text)
        script = features.script(folder / "held-out.scp", sample)

        def words_with(weights: SearchWeights) -> dict[str, list[str]]:
            labels = folder / f"s{weights.scale:g}-p{weights.penalty:g}.mlf"
            decode(step, system, network, script, labels, weights, settings, options)
            return read_words(labels, undo)

        return sample, words_with

    return search_weights(step.corpus, lm, settings, prepare)


def search_weights(
    corpus: Corpus,
    lm: LanguageModel,
    settings: DecodingSettings,
    prepare: Callable[[SearchWeights], Trial],
) -> Tuned:
    """Try the scales, and then the penalties. `prepare` gets the weights to start from."""
    scales = settings.scales if lm in ("bigram", "trigram") else (1.0,)
    best = SearchWeights(scales[len(scales) // 2], settings.penalties[len(settings.penalties) // 2])
    if lm == "one-word":
        return Tuned(SearchWeights(), "A one-word grammar has no weights to choose.")
    if not corpus.held_out()[1] or len(scales) * len(settings.penalties) == 1:
        return Tuned(best, "The search weights were set, not chosen on held-out speech.")
    sample, words_with = prepare(best)

    @cache
    def errors_with(weights: SearchWeights) -> int:
        aligned = align_all({u.id: u.words for u in sample}, words_with(weights))
        return sum(ErrorCounts.of(pairs).errors for pairs in aligned.values())

    best = min([best, *(best._replace(scale=scale) for scale in scales)], key=errors_with)
    best = min([best, *(best._replace(penalty=p) for p in settings.penalties)], key=errors_with)
    source = f"{counted(len(sample), 'utterance')} of {corpus.held_out_source}"
    return Tuned(best, f"The search weights were chosen on {source}.")


def tuning_sample(corpus: Corpus, settings: DecodingSettings) -> Sequence[Utterance]:
    """Held-out utterances, evenly spread, and no more than the settings allow."""
    held_out = corpus.held_out()[1]
    return held_out[:: -(-len(held_out) // settings.tuning_utterances) or 1]


def recognise(
    step: Step,
    system: HviteFiles,
    features: FeatureFiles,
    lm: LanguageModel,
    tuned: Tuned,
    settings: DecodingSettings,
    *,
    options: Options = (),
    text: Text | None = None,
    undo: Undo | None = None,
) -> Recognised:
    """Decode the test set into `hyp.mlf` and `hyp.txt`, and describe the system in `system.json`.

    With `undo`, `decoded.mlf` keeps the words as they were recognised.
    """
    folder, test = step.folder, step.corpus.test
    network = build_network(step, folder, system, lm, step.corpus.train, sentences=text)
    script, labels = features.script(folder / "test.scp", test), folder / "hyp.mlf"
    decoded, started = folder / "decoded.mlf" if undo else labels, time.perf_counter()
    decode(step, system, network, script, decoded, tuned.weights, settings, options)
    seconds = round(time.perf_counter() - started, 2)
    hypotheses = read_words(decoded, undo)
    if undo:
        write_names(labels, hypotheses)
        system = _printing_originals(system, undo, folder / "dictionary.undoing")
    write_hypotheses(folder / "hyp.txt", test, hypotheses)
    reference = write_names(folder / "ref.mlf", {u.id: u.words for u in test})
    write_text(
        folder / "hresults.txt", step.tool("HResults", "-I", reference, folder / "wordlist", labels)
    )
    search = *tuned.weights, settings.beam, settings.max_active
    write_manifest(folder, manifest_of(step, system, features, network, *search))
    vocabulary = set(read_word_list(folder / "wordlist"))
    unknown = [word not in vocabulary for utterance in test for word in utterance.words]
    oov_rate = 100 * sum(unknown) / len(unknown)
    return Recognised(labels, network, lm, tuned.weights, len(vocabulary), oov_rate, seconds)


def manifest_of(
    step: Step, system: HviteFiles, features: FeatureFiles, network: Path | None, *search: Any
) -> Manifest:
    """`search` is the scale, the penalty, the beam and the most active models."""
    configs = str(features.coding), str(system.config)
    files = (str(system.models),), str(system.dictionary), str(system.model_list)
    manifest = Manifest(VERSION, configs, *files, str(network) if network else None, *search)
    rate, trees = audio_size(step.corpus.train[0].audio)[1], system.trees and str(system.trees)
    return msgspec.structs.replace(manifest, sample_rate=rate, trees=trees)


def build_network(
    step: Step,
    folder: Path,
    system: HviteFiles,
    lm: LanguageModel,
    text: Sequence[Utterance],
    *,
    sentences: Text | None = None,
) -> Path:
    """Write a network of the dictionary's words. An n-gram learns from `sentences`, or `text`."""
    words = [word for word in read_word_list(system.dictionary) if word not in (START, END)]
    word_list, network = folder / "wordlist", folder / "network.slf"
    write_word_list(word_list, words)
    sentences = [utterance.words for utterance in text] if sentences is None else sentences
    if lm == "one-word":
        write_lattice(network, word_choice(words, START, END))
    elif lm == "loop":
        step.tool("HBuild", "-t", START, END, word_list, network)
    elif lm == "bigram":
        labels = write_names(folder / "text.mlf", {f"s{n}": s for n, s in enumerate(sentences)})
        bigram = folder / "bigram.arpa"
        step.tool("HLStats", "-b", bigram, "-o", "-s", START, END, word_list, labels)
        write_word_list(marked := folder / "wordlist.marked", [START, END, *words])
        step.tool("HBuild", "-n", bigram, "-s", START, END, marked, network)
    else:
        trigram = train_ngram(sentences, 3, vocabulary=words)
        write_arpa(folder / "trigram.arpa", trigram)
        write_lattice(network, ngram_network(trigram))
    if step.run.htk and lm in ("loop", "bigram"):
        # Real HBuild's order changes from run to run, and it decides between homophones.
        write_lattice(network, in_word_order(read_lattice(network), words))
    return network


def word_result(
    name: str, corpus: Corpus, recognised: Recognised, seconds: float, **details: object
) -> Result:
    aligned = align_all({u.id: u.words for u in corpus.test}, read_words(recognised.labels))
    search = {"lm": recognised.lm, **recognised.weights._asdict()}
    words = {"vocabulary": recognised.vocabulary, "oov_rate": round(recognised.oov_rate, 2)}
    return Result(name, "word", aligned, seconds, {**search, **words, **details})


def read_words(path: Path, undo: Undo | None = None) -> dict[str, list[str]]:
    return {
        name: [word for said in labels.names for word in (undo or {}).get(said, [said])]
        for name, labels in read_mlf(path).by_utterance().items()
    }


def write_hypotheses(
    path: Path, utterances: Sequence[Utterance], hypotheses: Mapping[str, Sequence[str]]
) -> None:
    """`hyp.txt`: a line for every utterance, even one with no result.

    Arabic marks are in the order that the transcripts have, so that other tools can compare them.
    """
    typed = {word: as_typed(word) for utterance in utterances for word in utterance.words}
    lines = ([u.id, *(typed.get(w, w) for w in hypotheses.get(u.id, ()))] for u in utterances)
    write_lines(path, map(" ".join, lines))


def decode(
    step: Step,
    system: HviteFiles,
    network: Path,
    script: Path,
    labels: Path,
    weights: SearchWeights,
    settings: DecodingSettings,
    options: Options = (),
) -> None:
    """Recognise the files of `script` into the master label file `labels`."""
    step.tool(
        *("HVite", "-C", system.config, "-S", script, "-l", "*", "-i", labels, "-w", network),
        # Where no path survives, htkpy widens the beam. Real HTK accepts that, and does not.
        *("-t", settings.beam, settings.beam, 3 * settings.beam, "-u", settings.max_active),
        *("-s", weights.scale, "-p", weights.penalty, *options),
        *("-H", system.models, system.dictionary, system.model_list),
    )


def _printing_originals(system: HviteFiles, undo: Undo, path: Path) -> HviteFiles:
    """The system with a dictionary whose output symbols undo the respelling."""
    entries = (
        (word, variant._replace(output=" ".join(undo[word])) if word in undo else variant)
        for word, variant in read_dictionary(system.dictionary).entries()
    )
    write_dictionary(path, Dictionary(entries))
    return msgspec.structs.replace(system, dictionary=path)
