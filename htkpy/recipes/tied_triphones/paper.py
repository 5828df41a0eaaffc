"""One experiment of the paper: a kind of tying, at a number of Gaussians."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from htkpy.corpus.corpus import Utterance
from htkpy.recipes.results import Result
from htkpy.recipes.shared.monophones import Trained
from htkpy.recipes.shared.phone_systems import Method, PhoneTraining
from htkpy.recipes.shared.recognition import (
    Recognised,
    choose_weights,
    recognise,
    transcripts_of,
    word_result,
)
from htkpy.recipes.tied_triphones.settings import TiedSettings
from htkpy.recipes.tied_triphones.unseen import Unseen, count_unseen
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.stages import Run
from htkpy.system.training.tuning import Tuned


class PaperExperiment(NamedTuple):
    result: Result
    trained: Trained
    tuned: Tuned
    recognised: Recognised
    unseen: Unseen | None
    cross_word: bool


class TooLarge(NamedTuple):
    """An experiment that was left out, with the frames that it has and needs for a Gaussian."""

    name: str
    frames: float
    needed: float


def paper_experiment(
    run: Run,
    name: str,
    features: FeatureFiles,
    dictionary: Path,
    method: Method,
    settings: TiedSettings,
) -> PaperExperiment | TooLarge:
    corpus, decoding, lm = run.corpus, settings.decoding, chosen_lm(settings.lm, run)

    def training(folder: str, utterances: Iterable[Utterance]) -> PhoneTraining:
        inputs = features, dictionary, transcripts_of(utterances)
        return PhoneTraining(run, folder, *inputs, settings.training, settings.tying)

    whole = training("models", corpus.train)
    smallest = whole.system(method, 1)
    frames_a_state = smallest.frames / smallest.states
    if settings.gaussians > 1 and frames_a_state / settings.gaussians < settings.min_frames:
        return TooLarge(name, frames_a_state / settings.gaussians, settings.min_frames)
    trained = whole.system(method, settings.gaussians)
    # One choice of weights serves a method's whole sweep, and so does one system to choose with.
    rest, held_out = corpus.held_out()
    tuner = smallest
    choices = len(decoding.penalties) * (1 if lm == "loop" else len(decoding.scales))
    if lm != "one-word" and held_out and choices > 1:
        size = min(settings.tuning_gaussians, frames_a_state // max(settings.min_frames, 1))
        blind = whole if corpus.dev else training("models-held-out", rest)
        tuner = blind.system(method, max(int(size), 1))
    stage = run.shared_name(f"weights-{method}", (tuner, lm, decoding))
    tuned = run.stage(stage, choose_weights, tuner.system, lm, decoding)
    found = run.stage(f"{name}/test", recognise, trained.system, lm, decoding, tuned)
    result = word_result(
        name,
        corpus,
        found,
        seconds=trained.total_seconds + tuned.seconds + found.seconds,
        method=method,
        cross_word=settings.tying.cross_word and method != "monophones",
        gaussians=trained.gaussians,
        states=trained.states,
        training_log_likelihood=round(trained.likelihood, 3),
    )
    unseen = count_unseen(trained, result, settings.tying.cross_word)
    if unseen is not None:
        result = replace(result, details={**result.details, **unseen._asdict()})
    return PaperExperiment(result, trained, tuned, found, unseen, settings.tying.cross_word)
