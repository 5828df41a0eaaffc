"""Recognising phones with HVite, through a grammar or a bigram."""

import math
import re
from itertools import product
from pathlib import Path
from typing import Literal, TypeAlias

from htkpy._shipped_files import render
from htkpy.formats.htk.dictionary import write_word_list
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.text import write_text
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.phoneme_recognition.training import PhoneModels
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.phone_results import phone_errors, save_scores, tuning_split
from htkpy.recipes.shared.phone_times import Aligned, PhoneTimes, aligned
from htkpy.recipes.shared.recognition import build_network, decode
from htkpy.recipes.shared.tuning import DecodingSettings, SearchWeights, Tuned, least_on_grid
from htkpy.recipes.stages import Product, Step

PhoneGrammar: TypeAlias = Literal["loop", "bigram"]


class Heard(Product, frozen=True):
    labels: Path


def choose_weights(
    step: Step,
    models: PhoneModels,
    features: FeatureFiles,
    times: PhoneTimes,
    lm: PhoneGrammar,
    settings: DecodingSettings,
) -> Tuned:
    train, sample, note = tuning_split(step.corpus, times, settings.tuning_utterances)
    scales = settings.scales if lm == "bigram" else (1.0,)
    grid = [SearchWeights(*pair) for pair in product(scales, settings.penalties)]
    if not sample or len(grid) == 1:
        return Tuned(grid[len(grid) // 2], "The search weights were set, not chosen.")
    folder = step.folder / "tuning"
    network = _network(step, folder, models, lm, train)
    script = features.script(folder / "held-out.scp", (utterance for utterance, _ in sample))

    def errors_with(scale: float, penalty: float) -> int:
        labels, weights = folder / f"s{scale:g}-p{penalty:g}.mlf", SearchWeights(scale, penalty)
        decode(step, models.system, network, script, labels, weights, settings)
        return phone_errors(sample, read_mlf(labels).by_utterance())

    best = least_on_grid((scales, settings.penalties), errors_with, above=(0, -math.inf))
    return Tuned(SearchWeights(*best), note)


def recognise_phones(
    step: Step,
    models: PhoneModels,
    features: FeatureFiles,
    times: PhoneTimes,
    lm: PhoneGrammar,
    settings: DecodingSettings,
    tuned: Tuned,
) -> Heard:
    folder, test = step.folder, aligned(times.test, step.corpus.test)
    network = _network(step, folder, models, lm, aligned(times.train, step.corpus.train))
    script = features.script(folder / "test.scp", (utterance for utterance, _ in test))
    decode(
        step, models.system, network, script, labels := folder / "hyp.mlf", tuned.weights, settings
    )
    save_scores(folder, test, read_mlf(labels).by_utterance())
    phones = {*models.sizes, *(name for _, said in test for name in said.names)}
    write_word_list(listed := folder / "phonelist", sorted(phones))
    scores = step.tool("HResults", "-p", "-e", "???", SILENCE, "-I", times.test, listed, labels)
    write_text(folder / "hresults.txt", scores)
    return Heard(labels)


def _network(
    step: Step, folder: Path, models: PhoneModels, lm: PhoneGrammar, text: Aligned
) -> Path:
    if lm == "bigram":
        sentences = [_between_silences(labels.names) for _, labels in text]
        return build_network(step, folder, models.system, "bigram", sentences)
    phones = [re.sub(r"""[][{}<>|=$();\\/*"']""", r"\\\g<0>", phone) for phone in models.sizes]
    write_text(
        grammar := folder / "grammar", render("phones.gram.j2", phones=phones, silence=SILENCE)
    )
    step.tool("HParse", grammar, network := folder / "network.slf")
    return network


def _between_silences(names: list[str]) -> list[str]:
    """The sentence marks stand for the first silence and the last."""
    return names[names[0] == SILENCE : len(names) - (names[-1] == SILENCE)]
