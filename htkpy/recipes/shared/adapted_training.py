"""The stage that trains a speaker-adaptive system. `adapted` explains its settings."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated

import msgspec

from htkpy.corpus.corpus import Utterance
from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram import END, START
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError, counted, naming, some_of
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary, write_model_list
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.text import write_text
from htkpy.hmm.disassembly import model_file
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.recognition import DecodingSettings, HviteFiles
from htkpy.recipes.stages import Product, Step
from htkpy.system.adapter_files import write_adapter
from htkpy.train.speaker_adaptive import (
    AdaptiveSystem,
    Design,
    SpokenStatics,
    train_speaker_adaptive,
)
from htkpy.train.triphones import with_optional_silence

logger = logging.getLogger("htkpy")

Questions = Mapping[str, Sequence[str]]


class TrainingSettings(Settings, frozen=True):
    states: Annotated[int, msgspec.Meta(ge=1, le=20)]
    isolated_states: Annotated[int, msgspec.Meta(ge=1, le=20)]
    contexts: bool
    min_gain: Positive
    min_frames: Positive
    frames_per_gaussian: Positive
    max_gaussians: Count
    splice: Annotated[int, msgspec.Meta(ge=0, le=20)]
    dimensions: Count
    passes: Annotated[int, msgspec.Meta(ge=0, le=100)]


class AdaptedSettings(TrainingSettings, frozen=True):
    decoding: DecodingSettings

    def for_training(self) -> TrainingSettings:
        """Without the search's settings, so that changing those trains nothing again."""
        return TrainingSettings(*msgspec.structs.astuple(self)[:-1])


class AdaptedSystem(Product, frozen=True):
    system: HviteFiles
    states: int
    gaussians: int


def by_speaker(utterances: Iterable[Utterance]) -> list[list[Utterance]]:
    speakers: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        speakers.setdefault(utterance.speaker, []).append(utterance)
    return list(speakers.values())


def train_adapted(
    step: Step,
    features: FeatureFiles,
    dictionary: Path,
    questions: Questions,
    settings: TrainingSettings,
) -> AdaptedSystem:
    """Train on the whole training set, and save the system in the stage's folder."""
    trained = train_on(step, step.corpus.train, features, dictionary, questions, settings)
    system = HviteFiles(*(step.folder / n for n in ("config", "hmmdefs", "hmmlist", "dictionary")))
    kind = ParameterKind.parse(features.kind).minus("DATZ")
    write_text(system.config, f"TARGETKIND = {kind}\nFORCECXTEXP = T\nALLOWXWRDEXP = T\n")
    write_model_file(system.models, model_file(trained.models))
    write_model_list(system.model_list, trained.models.logical)
    write_dictionary(system.dictionary, decoding_dictionary(trained))
    write_adapter(system.models, trained.adapter, kind)
    return AdaptedSystem(system, trained.models.state_count, len(trained.models.means))


def decoding_dictionary(trained: AdaptiveSystem) -> Dictionary:
    return with_optional_silence(trained.dictionary, SILENCE, (START, END))


def train_on(
    step: Step,
    utterances: Sequence[Utterance],
    features: FeatureFiles,
    dictionary: Path,
    questions: Questions,
    settings: TrainingSettings,
) -> AdaptiveSystem:
    if not ParameterKind.parse(features.kind).qualifiers & {"0", "E"}:
        raise HtkpyError(f"speaker-adaptive training needs _0 or _E, which {features.kind} lacks")
    lexicon = Dictionary(e for e in read_dictionary(dictionary).entries() if e[1].output != "")
    if unknown := find_unknown(((u.place, u.words) for u in utterances), lexicon):
        raise HtkpyError(describe_unknown_words(unknown, str(dictionary)))
    speakers = by_speaker(utterances)
    speech = [
        [SpokenStatics(features.statics(u), u.words) for u in speaker] for speaker in speakers
    ]
    values = msgspec.structs.asdict(settings)
    isolated = {"states": values.pop("isolated_states")}
    design = Design(SILENCE, **(values | isolated if step.corpus.isolated_words else values))
    step.run.display.doing("speaker-adaptive training")
    with naming(dictionary):
        trained = train_speaker_adaptive(speech, lexicon, design, questions, step.executor)
    if left := [speakers[speaker][place].id for speaker, place in trained.unaligned]:
        logger.warning(
            "left out %s that could not be aligned: %s",
            *(counted(len(left), "utterance"), some_of(left)),
        )
    return trained
