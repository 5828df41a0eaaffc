"""Learns units and a dictionary from audio and word transcripts alone.

They are parts of whole words where words repeat. Otherwise they are letters, which are changed
only where that helps.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.data.ngram import END, START
from htkpy.data.signals import ParameterKind
from htkpy.data.weights import Weights
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.features.qualifiers import convert_features
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    write_dictionary,
    write_model_list,
    write_word_list,
)
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.json_models import write_unit_lexicon
from htkpy.hmm.disassembly import model_file
from htkpy.lexicon.silence import with_short_pauses
from htkpy.lm.networks import word_choice, word_loop
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.language import LanguageModel
from htkpy.system.training.lexicon import Lexicon, lexicon_for, recognisable_words
from htkpy.system.training.recogniser import Plan, trained_system, tuned_weights
from htkpy.system.training.settings import InventorySettings, SystemSettings, Vocabulary
from htkpy.system.training.stages import Product, Run, Step
from htkpy.units.learning import LearnedUnits, UnitLearning, learn_units, pronounce
from htkpy.units.letter_trees import learn_timed_letters
from htkpy.units.respelling import EditPrices
from htkpy.units.segmentation import SpokenFrames

_FRAMES_PER_HOUR = 360_000
_HELD_OUT_FRAMES = 80_000
_FREQUENT_SHARE = 0.9
"""Of the running words. With fewer that have examples enough, spelling must carry the units."""


class SizeTrial(NamedTuple):
    """One size of inventory, on the held-out speakers."""

    units: int
    errors: int
    words: int


class Inventory(Product, frozen=True):
    lexicon: Lexicon
    models: Path
    """One Gaussian a state, with no contexts."""
    model_list: Path
    units: int
    own_words: int
    """The words whose pronunciations were estimated from speech, and not from their spelling."""
    trials: list[SizeTrial]


class UnitCandidate(NamedTuple):
    name: str
    units: int
    accuracy: float | None
    """On held-out speech, in percent."""
    lexicon: Lexicon


class Learned(NamedTuple):
    lexicon: Lexicon
    units: int
    seconds: float
    """Besides training and tuning with `lexicon`."""
    inventory: Inventory | None = None
    """Where the units come from whole words."""
    candidates: tuple[UnitCandidate, ...] = ()
    """Where they come from letters."""


def learned_units(
    run: Run,
    name: str,
    features: FeatureFiles,
    vocabulary: Vocabulary,
    lm: LanguageModel,
    settings: SystemSettings,
) -> Learned:
    how, stage = settings.inventory, f"{name}/units"
    by_words = vocabulary != "open" and _repeats(run.corpus, how.min_examples)
    if how.method == "words" or (how.method == "auto" and by_words):
        made = run.stage(stage, learn_inventory, features, how, vocabulary)
        return Learned(made.lexicon, made.units, made.seconds, made)
    letters = lexicon_for(run, vocabulary, "letters")
    start = trained_system(run, Plan(features, letters, lm, settings.adapted))
    timed = run.stage(stage, _time_letters, start, letters, how.frames_per_state)
    candidates, seconds = [], {}
    for label, lexicon in {"Timed letters": timed, "Letters": letters}.items():
        trained = trained_system(run, plan := Plan(features, lexicon, lm, settings.adapted))
        tuned, units = tuned_weights(run, plan), len(read_dictionary(lexicon.path).phones())
        candidates.append(UnitCandidate(label, units, tuned.accuracy, lexicon))
        seconds[label] = trained.seconds + tuned.seconds
    best = max(candidates, key=lambda candidate: candidate.accuracy or 0)
    spent = timed.seconds + sum(seconds.values()) - seconds[best.name]
    return Learned(best.lexicon, best.units, spent, None, tuple(candidates))


def learn_inventory(
    step: Step, features: FeatureFiles, settings: InventorySettings, vocabulary: Vocabulary = "auto"
) -> Inventory:
    """The held-out speakers choose the size, and take no other part."""
    train, held_out = step.corpus.held_out()
    words = recognisable_words(step.corpus, vocabulary)
    speech = _spoken_sample(features, train, round(settings.most_hours * _FRAMES_PER_HOUR))
    trial_speech = _spoken_sample(features, held_out, _HELD_OUT_FRAMES)
    prices = EditPrices(settings.edit_price, settings.unit_price)
    how = UnitLearning(
        settings.min_examples,
        settings.frames_per_unit,
        settings.rounds,
        settings.letter_classes,
        prices,
    )
    step.run.display.doing("learning units")
    kind = ParameterKind.parse(features.kind)
    learned = learn_units(speech, kind, settings.sizes, how, step.executor)
    candidates = list({len(candidate.lexicon.units): candidate for candidate in learned}.values())
    trials = [_try(step, candidate, trial_speech) for candidate in candidates]
    # The smallest inventory that is within a standard error of the best: it generalises best.
    fewest = min(trial.errors for trial in trials)
    lexicon, models, _ = next(
        candidate
        for candidate, trial in zip(candidates, trials, strict=True)
        if trial.errors <= fewest + math.sqrt(fewest)
    )
    (folder := step.folder / "units").mkdir(exist_ok=True)
    write_word_list(folder / "units", lexicon.units)
    write_unit_lexicon(folder / "lexicon.json", lexicon)
    write_dictionary(folder / "dictionary", pronounce(words, lexicon))
    write_model_file(folder / "hmmdefs", model_file(models))
    write_model_list(folder / "hmmlist", models.logical)
    words_in_units = Lexicon(folder / "dictionary", "learned units", None, folder / "lexicon.json")
    files = words_in_units, folder / "hmmdefs", folder / "hmmlist"
    return Inventory(*files, len(lexicon.units), len(lexicon.own), trials)


def _spoken_sample(
    features: FeatureFiles, utterances: Sequence[Utterance], most: int
) -> list[SpokenFrames]:
    """Utterances evenly spread, with about `most` frames in all at the most."""
    total = features.frame_count(utterances)
    count = min(len(utterances), math.ceil(len(utterances) * most / max(total, 1)))
    chosen = (utterances[place * len(utterances) // count] for place in range(count))
    kind = ParameterKind.parse(features.kind)
    return [
        SpokenFrames(convert_features(read_features(features.path(u)), kind).frames, u.words)
        for u in chosen
    ]


def _try(step: Step, learned: LearnedUnits, speech: Sequence[SpokenFrames]) -> SizeTrial:
    """Recognise with no language model, so that only the units are judged."""
    train, held_out = step.corpus.held_out()
    words = vocabulary_of([*train, *held_out])
    dictionary = with_short_pauses(pronounce(words, learned.lexicon))
    search = Pruning(200, 200, 600)
    decoder = Decoder(learned.models, dictionary, weights=Weights(1, -40), pruning=search)
    network = (word_choice if step.corpus.isolated_words else word_loop)(words, START, END)
    counts = sum(
        step.executor.map(_errors, (decoder, decoder.compile(network)), speech), ErrorCounts()
    )
    return SizeTrial(len(learned.lexicon.units), counts.errors, counts.total)


def _errors(job: tuple[Decoder, StateGraph], utterance: SpokenFrames) -> ErrorCounts:
    decoder, graph = job
    with suppress(NoPathError):
        return count_errors(utterance.words, decoder.recognise(utterance.frames, graph).words)
    return count_errors(utterance.words, [])


def _repeats(corpus: Corpus, min_examples: int) -> bool:
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    frequent = sum(count for count in counts.values() if count >= min_examples)
    return frequent >= _FREQUENT_SHARE * counts.total()


def _time_letters(
    step: Step, start: TrainedSystem, letters: Lexicon, frames_per_state: float
) -> Lexicon:
    lengths = msgspec.json.decode(read_bytes(start.lengths), type=list[list[int] | None])
    aligned = ((u.words, own) for u, own in zip(step.corpus.train, lengths, strict=True) if own)
    units, sizes = learn_timed_letters(aligned, frames_per_state)
    dictionary, g2p_model = step.folder / "timed/dictionary", step.folder / "timed/lexicon.json"
    write_dictionary(dictionary, pronounce(read_dictionary(letters.path), units))
    write_unit_lexicon(g2p_model, units)
    return Lexicon(dictionary, "learned units", None, g2p_model, sizes=sizes)
