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
from htkpy.recipes.shared.phone_results import (
    least_on_grid,
    phone_errors,
    save_scores,
    tuning_split,
)
from htkpy.recipes.shared.phone_times import Aligned, PhoneTimes, aligned
from htkpy.recipes.shared.recognition import WordSearch
from htkpy.system.training.settings import DecodingSettings
from htkpy.system.training.stages import Product, Step
from htkpy.system.training.tuning import SearchWeights, Tuned

PhoneGrammar: TypeAlias = Literal["loop", "bigram"]


class Heard(Product, frozen=True):
    labels: Path


def choose_weights(
    step: Step,
    models: PhoneModels,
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
    search = _search(step, folder, models, lm, settings, train)

    def errors_with(scale: float, penalty: float) -> int:
        labels, weights = folder / f"s{scale:g}-p{penalty:g}.mlf", SearchWeights(scale, penalty)
        search.hvite([utterance for utterance, _ in sample], weights, labels)
        return phone_errors(sample, read_mlf(labels).by_utterance())

    best = least_on_grid((scales, settings.penalties), errors_with, above=(0, -math.inf))
    return Tuned(SearchWeights(*best), note)


def recognise_phones(
    step: Step,
    models: PhoneModels,
    times: PhoneTimes,
    lm: PhoneGrammar,
    settings: DecodingSettings,
    tuned: Tuned,
) -> Heard:
    folder, test = step.folder, aligned(times.test, step.corpus.test)
    search = _search(step, folder, models, lm, settings, aligned(times.train, step.corpus.train))
    search.hvite([utterance for utterance, _ in test], tuned.weights, labels := folder / "hyp.mlf")
    save_scores(folder, test, read_mlf(labels).by_utterance())
    phones = {*models.sizes, *(name for _, said in test for name in said.names)}
    write_word_list(listed := folder / "phonelist", sorted(phones))
    scores = step.tool("HResults", "-p", "-e", "???", SILENCE, "-I", times.test, listed, labels)
    write_text(folder / "hresults.txt", scores)
    return Heard(labels)


def _search(
    step: Step,
    folder: Path,
    models: PhoneModels,
    lm: PhoneGrammar,
    settings: DecodingSettings,
    text: Aligned,
) -> WordSearch:
    sentences = [_between_silences(labels.names) for _, labels in text]
    search = WordSearch(step, folder, models.system, lm, settings, sentences)
    if lm == "loop":
        phones = [re.sub(r"""[][{}<>|=$();\\/*"']""", r"\\\g<0>", phone) for phone in models.sizes]
        grammar, search.network = folder / "grammar", folder / "network.slf"
        write_text(grammar, render("phones.gram.j2", phones=phones, silence=SILENCE))
        step.tool("HParse", grammar, search.network)
    return search


def _between_silences(names: list[str]) -> list[str]:
    """The sentence marks stand for the first silence and the last."""
    return names[names[0] == SILENCE : len(names) - (names[-1] == SILENCE)]
