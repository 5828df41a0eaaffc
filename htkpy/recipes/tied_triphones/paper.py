"""One experiment of the paper: a kind of tying, at a number of Gaussians."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from htkpy.acoustic.model_names import in_context, needed_triphones
from htkpy.corpus.corpus import Utterance
from htkpy.data.dictionary import Dictionary
from htkpy.formats.htk.dictionary import read_dictionary, read_word_list
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE
from htkpy.recipes.recipe import Result
from htkpy.recipes.shared.recognition import (
    Recognised,
    choose_weights,
    recognise,
    transcripts_of,
    vocabulary_note,
    word_result,
)
from htkpy.recipes.shared.training import PhoneSystem, TutorialSettings
from htkpy.recipes.shared.triphones import Method, PhoneTraining, TyingSettings
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.lexicon import Lexicon
from htkpy.system.training.settings import (
    Count,
    DecodingSettings,
    NotNegative,
    RecogniserSettings,
)
from htkpy.system.training.stages import Run
from htkpy.system.training.tuning import has_choices

_QUESTIONS = {
    "phonetic": "The trees ask about the phones' articulatory classes.",
    "clustered": "The trees ask about classes found by clustering the monophones.",
}


class TiedSettings(RecogniserSettings, frozen=True):
    method: Literal[Method, "adapted"]
    gaussians: Count
    min_frames: NotNegative
    tuning_gaussians: Count
    training: TutorialSettings
    tying: TyingSettings
    decoding: DecodingSettings


class Unseen(NamedTuple):
    seen_triphones: int
    unseen_triphones: int
    """Those that the dictionary's words can make."""
    words_with_unseen: int
    """The test words that cannot be said without one."""
    hits_with_unseen: int


class PaperExperiment(NamedTuple):
    result: Result
    trained: PhoneSystem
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
    lexicon: Lexicon,
    method: Method,
    settings: TiedSettings,
) -> PaperExperiment | TooLarge:
    corpus, decoding, lm = run.corpus, settings.decoding, chosen_lm(settings.lm, run)

    def training(folder: str, utterances: Iterable[Utterance]) -> PhoneTraining:
        inputs = features, lexicon.path, transcripts_of(utterances)
        return PhoneTraining(run, folder, *inputs, settings.training, settings.tying)

    whole = training("models", corpus.train)
    smallest = whole.system(method, 1)
    frames_a_state = smallest.frames / smallest.states
    if settings.gaussians > 1 and frames_a_state / settings.gaussians < settings.min_frames:
        return TooLarge(name, frames_a_state / settings.gaussians, settings.min_frames)
    trained = whole.system(method, settings.gaussians)
    # One choice of weights serves a method's whole sweep, and so does one system to choose with.
    tuner = smallest
    if has_choices(corpus, lm, decoding):
        size = min(settings.tuning_gaussians, frames_a_state // max(settings.min_frames, 1))
        blind = whole if corpus.dev else training("models-held-out", corpus.held_out()[0])
        tuner = blind.system(method, max(int(size), 1))
    tuned = run.shared_stage(f"weights-{method}", choose_weights, tuner.system, lm, decoding)
    found = run.stage(f"{name}/test", recognise, trained.system, lm, decoding, tuned)
    notes = [vocabulary_note(corpus, lexicon, settings.vocabulary, found), tuned.note]
    notes += [_QUESTIONS[trained.questions]] if trained.questions else []
    result = word_result(
        *(name, corpus, found, trained.total_seconds + tuned.seconds + found.seconds, notes),
        method=method,
        cross_word=settings.tying.cross_word and method != "monophones",
        gaussians=trained.gaussians,
        states=trained.states,
        training_log_likelihood=round(trained.likelihood, 3),
    )
    unseen = _count_unseen(trained, result, settings.tying.cross_word)
    if unseen is not None:
        result = replace(result, details={**result.details, **unseen._asdict()})
    return PaperExperiment(result, trained, found, unseen, settings.tying.cross_word)


def _count_unseen(trained: PhoneSystem, result: Result, cross_word: bool) -> Unseen | None:
    """How the triphones fared that the training set lacks. None for monophones."""
    if trained.seen is None:
        return None
    seen = set(read_word_list(trained.seen)) - {SILENCE, SHORT_PAUSE}
    dictionary, hits = read_dictionary(trained.system.dictionary), []
    for pairs in result.alignments.values():
        spoken = [(said, said == heard) for said, heard in pairs if said and said in dictionary]
        flags = _need_unseen([word for word, _ in spoken], dictionary, seen, cross_word)
        hits += [hit for (_, hit), flag in zip(spoken, flags, strict=True) if flag]
    unseen = needed_triphones(dictionary, cross_word) - seen
    return Unseen(len(seen), len(unseen), len(hits), sum(hits))


def _need_unseen(
    words: Sequence[str], dictionary: Dictionary, seen: set[str], cross_word: bool
) -> Iterator[bool]:
    """Across words, a word's neighbours are taken to have their first pronunciations."""
    firsts = (
        [p for p in dictionary[word][0].phones if p != SHORT_PAUSE] or [SILENCE] for word in words
    )
    line = [[SILENCE], *firsts, [SILENCE]]
    for word, before, after in zip(words, line, line[2:], strict=False):
        left, right = (before[-1], after[0]) if cross_word else (None, None)
        yield not any(seen.issuperset(in_context(v.phones, left, right)) for v in dictionary[word])
