"""The stages that every word recogniser ends with: choosing weights, and decoding the test set.

Both take three optional arguments. `options` are more of HVite's. `text` is what an n-gram learns
from in place of the training transcripts; for `choose_weights`, leave the held-out speakers' out of
it. `undo` gives the words that each respelt or merged word stands for, and is applied before
scoring.

HVite does the search, unless an n-gram is too large to expand into a network beforehand.
"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram import END, START
from htkpy.data.ngram_store import NGramStore
from htkpy.formats.audio import audio_size
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_word_list,
    write_dictionary,
    write_word_list,
)
from htkpy.formats.htk.slf import read_lattice, write_lattice
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.formats.text import write_text
from htkpy.lm.networks import in_word_order, ngram_network, word_choice
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.hypotheses import (
    Recognised,
    Undo,
    read_words,
    unknown_rate,
    write_hypotheses,
)
from htkpy.recipes.shared.language import (
    LanguageModel,
    Text,
    is_ngram,
    language_for,
    name_of,
)
from htkpy.recipes.shared.system_search import (
    recognise_test_set,
    spoken_words,
    trial_of,
    with_search,
)
from htkpy.recipes.shared.training import write_names
from htkpy.recipes.shared.tuning import (
    DecodingSettings,
    SearchWeights,
    Trial,
    Tuned,
    search_weights,
    tuning_sample,
)
from htkpy.recipes.stages import Step
from htkpy.system.manifest import VERSION, Manifest, write_manifest
from htkpy.system.system import System

Options: TypeAlias = Sequence[str | float | Path]
_MOST_NETWORK_WORDS = 2_000


class HviteFiles(msgspec.Struct, frozen=True):
    """The files that HVite needs, but for a network. The dictionary has the sentence marks."""

    config: Path
    models: Path
    model_list: Path
    dictionary: Path
    trees: Path | None = None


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

    def prepare(first: SearchWeights) -> Trial:
        inputs = step.folder / "tuning", system, features, lm, settings, first
        return held_out_trial(step, *inputs, options=options, text=text, undo=undo)

    return search_weights(step.corpus, lm, settings, prepare)


def held_out_trial(
    step: Step,
    folder: Path,
    system: HviteFiles,
    features: FeatureFiles,
    lm: LanguageModel,
    settings: DecodingSettings,
    first: SearchWeights,
    *,
    options: Options = (),
    text: Text | None = None,
    undo: Undo | None = None,
) -> Trial:
    """`first` are the weights that will be tried first."""
    sample = tuning_sample(step.corpus, settings)
    sentences = [u.words for u in step.corpus.held_out()[0]] if text is None else text
    if not options and needs_own_search(step, system, lm):
        loaded = loaded_system(step, system, features, lm, sentences, None)
        return trial_of(step, with_search(loaded, first, settings), features, sample, undo)
    network = build_network(step, folder, system, lm, sentences)
    script = features.script(folder / "held-out.scp", sample)

    def words_with(weights: SearchWeights) -> dict[str, list[str]]:
        labels = folder / f"s{weights.scale:g}-p{weights.penalty:g}.mlf"
        decode(step, system, network, script, labels, weights, settings, options)
        return read_words(labels, undo)

    return sample, words_with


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
    folder, corpus = step.folder, step.corpus
    sentences = [utterance.words for utterance in corpus.train] if text is None else text
    printing = _printing_originals(system, undo, folder / "dictionary.undoing") if undo else system
    manifest = manifest_of(
        step, printing, features, *tuned.weights, settings.beam, settings.max_active
    )
    if not options and needs_own_search(step, system, lm):
        loaded = loaded_system(step, system, features, lm, sentences, folder)
        assert isinstance(loaded.language, NGramStore)
        write_ngram_binary(ngrams := folder / "model.ngrams", loaded.language)
        write_manifest(folder, msgspec.structs.replace(manifest, language_model=str(ngrams)))
        return recognise_test_set(
            step, with_search(loaded, tuned.weights, settings), features, lm, undo
        )
    network = build_network(step, folder, system, lm, sentences)
    script, labels = features.script(folder / "test.scp", corpus.test), folder / "hyp.mlf"
    decoded, started = folder / "decoded.mlf" if undo else labels, time.perf_counter()
    decode(step, system, network, script, decoded, tuned.weights, settings, options)
    seconds = round(time.perf_counter() - started, 2)
    hypotheses = read_words(decoded, undo)
    if undo:
        write_names(labels, hypotheses)
    write_hypotheses(folder / "hyp.txt", corpus.scored, hypotheses)
    reference = write_names(folder / "ref.mlf", {u.id: u.words for u in corpus.test})
    write_text(
        folder / "hresults.txt", step.tool("HResults", "-I", reference, folder / "wordlist", labels)
    )
    write_manifest(folder, msgspec.structs.replace(manifest, network=str(network)))
    words = set(read_word_list(folder / "wordlist"))
    return Recognised(
        labels,
        network,
        name_of(lm),
        tuned.weights,
        len(words),
        unknown_rate(corpus, words),
        seconds,
    )


def needs_own_search(step: Step, system: HviteFiles, lm: LanguageModel) -> bool:
    if step.run.htk or not is_ngram(lm):
        return False
    return isinstance(lm, Path) or len(read_word_list(system.dictionary)) > _MOST_NETWORK_WORDS


def loaded_system(
    step: Step,
    system: HviteFiles,
    features: FeatureFiles,
    lm: LanguageModel,
    sentences: Text,
    folder: Path | None,
) -> System:
    loaded = System.from_manifest(manifest_of(step, system, features))
    return loaded.with_language_model(language_for(lm, spoken_words(loaded), sentences, folder))


def manifest_of(step: Step, system: HviteFiles, features: FeatureFiles, *search: Any) -> Manifest:
    """`search` is the scale, the penalty, the beam and the most active models."""
    configs = str(features.coding), str(system.config)
    files = (str(system.models),), str(system.dictionary), str(system.model_list)
    manifest = Manifest(VERSION, configs, *files, None, *search)
    rate, trees = audio_size(step.corpus.train[0].audio)[1], system.trees and str(system.trees)
    return msgspec.structs.replace(manifest, sample_rate=rate, trees=trees)


def build_network(
    step: Step,
    folder: Path,
    system: HviteFiles,
    lm: LanguageModel,
    sentences: Text,
) -> Path:
    """Write a network of the dictionary's words. An n-gram learns from `sentences`."""
    words = [word for word in read_word_list(system.dictionary) if word not in (START, END)]
    word_list, network = folder / "wordlist", folder / "network.slf"
    write_word_list(word_list, words)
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
        ngrams = language_for(lm, words, sentences, folder)
        assert isinstance(ngrams, NGramStore)
        write_lattice(network, ngram_network(ngrams.to_model(), words))
    if step.run.htk and lm in ("loop", "bigram"):
        # Real HBuild's order changes from run to run, and it decides between homophones.
        write_lattice(network, in_word_order(read_lattice(network), words))
    return network


def decode(
    step: Step,
    system: HviteFiles,
    network: Path,
    script: Path,
    labels: Path,
    weights: SearchWeights,
    settings: DecodingSettings,
    options: Options = (),
    lattices: Path | None = None,
) -> None:
    """Recognise the files of `script` into the master label file `labels`."""
    step.tool(
        *("HVite", "-C", system.config, "-S", script, "-l", lattices or "*"),
        *("-i", labels, "-w", network),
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
