"""The stage that trains a speaker-adaptive system. Its settings are a recipe's `[adapted]`."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import msgspec

from htkpy.arabic.questions import phonetic_questions
from htkpy.corpus.corpus import Utterance
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND, ParameterKind
from htkpy.errors import HtkpyError, naming
from htkpy.formats.audio import audio_size
from htkpy.formats.htk.config import read_config
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.graph.tying import tabulate
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.features import PERIOD, FeatureFiles
from htkpy.recipes.shared.tuning import DecodingSettings
from htkpy.recipes.stages import Product, Step
from htkpy.system.front_end import HtkCoder
from htkpy.system.manifest import SPHINX_ARGUMENTS
from htkpy.system.sphinx import SphinxCoder
from htkpy.system.system import System
from htkpy.train.design import Design
from htkpy.train.shards import TrainingUtterance
from htkpy.train.trainer import Trained, Trainer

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
    folder: Path
    """A system with no language model."""
    states: int
    gaussians: int
    unaligned: list[str]


def train_adapted(
    step: Step, features: FeatureFiles, dictionary: Path, phonetic: bool, settings: TrainingSettings
) -> AdaptedSystem:
    """On the whole training set. If `phonetic`, trees also ask about articulatory classes."""
    train = step.corpus.train
    trained = train_on(step, train, features, read_dictionary(dictionary), phonetic, settings)
    system_of(step, trained, features).save(folder := step.folder / "trained")
    unaligned = [train[place].id for place in trained.unaligned]
    return AdaptedSystem(folder, trained.models.state_count, len(trained.models.means), unaligned)


def train_on(
    step: Step,
    utterances: Sequence[Utterance],
    features: FeatureFiles,
    dictionary: Dictionary,
    phonetic: bool,
    settings: TrainingSettings,
) -> Trained:
    """A run that was killed goes on from its last step."""
    if not ParameterKind.parse(features.kind).qualifiers & {"0", "E"}:
        raise HtkpyError(f"speaker-adaptive training needs _0 or _E, which {features.kind} lacks")
    lexicon = Dictionary(entry for entry in dictionary.entries() if entry[1].output != "")
    source = str(step.corpus.dictionary_path or "the dictionary")
    if unknown := find_unknown(((u.place, u.words) for u in utterances), lexicon):
        raise HtkpyError(describe_unknown_words(unknown, source))
    values = msgspec.structs.asdict(settings)
    values["sat"] = not features.sphinx  # PocketSphinx makes no second pass
    isolated = {"states": values.pop("isolated_states")}
    design = Design(SILENCE, **(values | isolated if step.corpus.isolated_words else values))
    hours = features.frame_count(utterances) * PERIOD / TICKS_PER_SECOND / 3600
    speech = [TrainingUtterance(features.path(u), u.words, u.speaker) for u in utterances]
    classes = phonetic_questions([SILENCE, *lexicon.phones()]) if phonetic else {}
    folder = step.folder / ".training"
    with naming(source):
        trainer = Trainer(
            speech,
            lexicon,
            design.for_hours(hours),
            folder,
            classes=classes,
            executor=step.executor,
        )
    with step.run.display.estimating() as on_progress:
        trained = trainer.train(on_progress)
    shutil.rmtree(folder)
    return trained


def system_of(step: Step, trained: Trained, features: FeatureFiles) -> System:
    kind, rate = ParameterKind.parse(features.kind), audio_size(step.corpus.train[0].audio)[1]
    models, table = tabulate(trained.models, trained.trees)
    coder = (
        SphinxCoder.read(features.folder / SPHINX_ARGUMENTS)
        if features.sphinx
        else HtkCoder(read_config(features.coding), kind.minus("DATZ"), rate)
    )
    parts = table, trained.trees, None, trained.silence, None, trained.adapter
    return System(coder, models, trained.lexicon, *parts)
