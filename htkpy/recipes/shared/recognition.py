"""The stages that every word recogniser ends with: choosing weights, and decoding the test set."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeAlias

import msgspec

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.data.words import as_typed
from htkpy.formats.htk.dictionary import read_word_list, write_word_list
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.htk.slf import write_lattice
from htkpy.formats.text import write_lines, write_text
from htkpy.lm.networks import word_choice
from htkpy.recipes.results import Result, align_all
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.training import END, START, write_names
from htkpy.recipes.stages import Product, Step
from htkpy.scoring.counts import ErrorCounts

LanguageModel: TypeAlias = Literal["auto", "one-word", "loop", "bigram"]
_NOT_EMPTY = msgspec.Meta(min_length=1)


class DecodingSettings(Settings, frozen=True):
    beam: Positive
    max_active: Annotated[int, msgspec.Meta(ge=0)]
    penalties: Annotated[tuple[float, ...], _NOT_EMPTY]
    scales: Annotated[tuple[float, ...], _NOT_EMPTY]
    tuning_utterances: Count


class System(msgspec.Struct, frozen=True):
    """The files that HVite needs, but for a network. The dictionary has the sentence marks."""

    config: Path
    models: Path
    model_list: Path
    dictionary: Path


class SearchWeights(NamedTuple):
    scale: float = 1.0
    penalty: float = 0.0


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


def chosen_lm(lm: LanguageModel, corpus: Corpus) -> LanguageModel:
    return ("one-word" if corpus.isolated_words else "loop") if lm == "auto" else lm


def choose_weights(
    step: Step,
    system: System,
    features: FeatureFiles,
    lm: LanguageModel,
    settings: DecodingSettings,
) -> Tuned:
    """Try the scales, and then the penalties, on held-out speakers."""
    train, held_out = step.corpus.held_out()
    scales = settings.scales if lm == "bigram" else (1.0,)
    best = SearchWeights(scales[len(scales) // 2], settings.penalties[len(settings.penalties) // 2])
    if lm == "one-word":
        return Tuned(SearchWeights(), "A one-word grammar has no weights to choose.")
    if not held_out or len(scales) * len(settings.penalties) == 1:
        return Tuned(best, "The search weights were set, not chosen on held-out speech.")
    folder, sample = (
        step.folder / "tuning",
        held_out[:: -(-len(held_out) // settings.tuning_utterances)],
    )
    network = build_network(step, folder, system, lm, train)
    script = features.script(folder / "held-out.scp", sample)
    errors: dict[SearchWeights, int] = {}

    def errors_with(weights: SearchWeights) -> int:
        if weights not in errors:
            labels = folder / f"s{weights.scale:g}-p{weights.penalty:g}.mlf"
            _decode(step, system, network, script, labels, weights, settings)
            aligned = align_all({u.id: u.words for u in sample}, read_words(labels))
            errors[weights] = sum(ErrorCounts.of(pairs).errors for pairs in aligned.values())
        return errors[weights]

    best = min([best, *(best._replace(scale=scale) for scale in scales)], key=errors_with)
    best = min([best, *(best._replace(penalty=p) for p in settings.penalties)], key=errors_with)
    source = "the dev set" if step.corpus.dev else "speakers held out of the training set"
    return Tuned(best, f"The search weights were chosen on {len(sample)} utterances of {source}.")


def recognise(
    step: Step,
    system: System,
    features: FeatureFiles,
    lm: LanguageModel,
    tuned: Tuned,
    settings: DecodingSettings,
) -> Recognised:
    """Decode the test set into `hyp.mlf` and `hyp.txt`."""
    folder, test = step.folder, step.corpus.test
    network = build_network(step, folder, system, lm, step.corpus.train)
    script, labels = features.script(folder / "test.scp", test), folder / "hyp.mlf"
    _decode(step, system, network, script, labels, tuned.weights, settings)
    write_hypotheses(folder / "hyp.txt", test, read_words(labels))
    reference = write_names(folder / "ref.mlf", {u.id: u.words for u in test})
    write_text(
        folder / "hresults.txt", step.tool("HResults", "-I", reference, folder / "wordlist", labels)
    )
    vocabulary = set(read_word_list(folder / "wordlist"))
    unknown = [word not in vocabulary for utterance in test for word in utterance.words]
    return Recognised(
        labels, network, lm, tuned.weights, len(vocabulary), 100 * sum(unknown) / len(unknown)
    )


def build_network(
    step: Step, folder: Path, system: System, lm: LanguageModel, text: Sequence[Utterance]
) -> Path:
    """Write a network of the dictionary's words. A bigram learns from `text`."""
    words = [word for word in read_word_list(system.dictionary) if word not in (START, END)]
    word_list, network = folder / "wordlist", folder / "network.slf"
    write_word_list(word_list, words)
    if lm == "one-word":
        write_lattice(network, word_choice(words, START, END))
    elif lm == "loop":
        step.tool("HBuild", "-t", START, END, word_list, network)
    else:
        sentences = write_names(folder / "text.mlf", {u.id: u.words for u in text})
        bigram = folder / "bigram.arpa"
        step.tool("HLStats", "-b", bigram, "-o", "-s", START, END, word_list, sentences)
        write_word_list(marked := folder / "wordlist.marked", [START, END, *words])
        step.tool("HBuild", "-n", bigram, "-s", START, END, marked, network)
    return network


def word_result(
    name: str, corpus: Corpus, recognised: Recognised, seconds: float, **details: object
) -> Result:
    aligned = align_all({u.id: u.words for u in corpus.test}, read_words(recognised.labels))
    search = {"lm": recognised.lm, **recognised.weights._asdict()}
    words = {"vocabulary": recognised.vocabulary, "oov_rate": round(recognised.oov_rate, 2)}
    return Result(name, "word", aligned, seconds, {**search, **words, **details})


def read_words(path: Path) -> dict[str, list[str]]:
    return {name: labels.names for name, labels in read_mlf(path).by_utterance().items()}


def write_hypotheses(
    path: Path, utterances: Sequence[Utterance], hypotheses: Mapping[str, Sequence[str]]
) -> None:
    """`hyp.txt`: a line for every utterance, even one with no result."""
    write_lines(
        path, (" ".join([u.id, *map(as_typed, hypotheses.get(u.id, ()))]) for u in utterances)
    )


def _decode(
    step: Step,
    system: System,
    network: Path,
    script: Path,
    labels: Path,
    weights: SearchWeights,
    settings: DecodingSettings,
) -> None:
    step.tool(
        *("HVite", "-C", system.config, "-S", script, "-l", "*", "-i", labels, "-w", network),
        *(
            "-t",
            settings.beam,
            "-u",
            settings.max_active,
            "-s",
            weights.scale,
            "-p",
            weights.penalty,
        ),
        *("-H", system.models, system.dictionary, system.model_list),
    )
