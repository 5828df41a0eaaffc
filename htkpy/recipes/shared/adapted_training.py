"""The stage that trains a speaker-adaptive system. Its settings are a recipe's `[adapted]`."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec

from htkpy.arabic.questions import phonetic_questions
from htkpy.corpus.corpus import Utterance, by_speaker
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND, ParameterKind
from htkpy.decode.graph.tying import tabulate
from htkpy.errors import HtkpyError, naming
from htkpy.formats.audio import audio_size
from htkpy.formats.files import write_bytes
from htkpy.formats.htk.config import read_config
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.silence import SILENCE
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.features import PERIOD, FeatureFiles
from htkpy.recipes.shared.tuning import DecodingSettings
from htkpy.recipes.stages import Product, Step
from htkpy.system.front_end import HtkCoder
from htkpy.system.manifest import SPHINX_ARGUMENTS
from htkpy.system.spelling import SpellingRule
from htkpy.system.sphinx import SphinxCoder
from htkpy.system.system import System
from htkpy.train.design import Design
from htkpy.train.drift import MOST_DRIFT, drift
from htkpy.train.shards import TrainingUtterance
from htkpy.train.trainer import Trained, Trainer

_DRIFT_SPEAKERS, _DRIFT_UTTERANCES = 30, 50
"""How many speakers, and utterances of each, show whether channels change."""


class Words(NamedTuple):
    dictionary: Path
    """Of phones, letters or learned units, with every training word, and with no pauses."""
    spelling: SpellingRule | Path | None
    """How the system is to pronounce other words."""
    phonetic: bool = False
    """Whether to look for the phones among those whose articulatory classes are known."""
    sizes: dict[str, int] | None = None
    """The states of each unit, where they differ."""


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
    mmi_passes: Annotated[int, msgspec.Meta(ge=0, le=100)]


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
    lengths: Path
    """JSON of `Trained.lengths`, for the training set."""


def train_adapted(
    step: Step, features: FeatureFiles, words: Words, settings: TrainingSettings
) -> AdaptedSystem:
    """On the whole training set."""
    train = step.corpus.train
    system, trained = train_on(step, train, features, words, settings)
    system.save(folder := step.folder / "trained")
    write_bytes(
        lengths := step.folder / "lengths.json",
        msgspec.json.encode(trained.lengths, enc_hook=lambda array: array.tolist()),
    )
    sizes = trained.models.state_count, len(trained.models.means)
    return AdaptedSystem(folder, *sizes, [train[place].id for place in trained.unaligned], lengths)


def train_on(
    step: Step,
    utterances: Sequence[Utterance],
    features: FeatureFiles,
    words: Words,
    settings: TrainingSettings,
) -> tuple[System, Trained]:
    """A run that was killed goes on from its last step."""
    if not ParameterKind.parse(features.kind).qualifiers & {"0", "E"}:
        raise HtkpyError(f"speaker-adaptive training needs _0 or _E, which {features.kind} lacks")
    lexicon = Dictionary(
        entry for entry in read_dictionary(words.dictionary).entries() if entry[1].output != ""
    )
    source = str(step.corpus.dictionary_path or "the dictionary")
    if unknown := find_unknown(((u.place, u.words) for u in utterances), lexicon):
        raise HtkpyError(describe_unknown_words(unknown, source))
    values = msgspec.structs.asdict(settings)
    values["sat"] = not features.sphinx  # PocketSphinx makes no second pass
    values["utterance_means"] = not features.sphinx and _channels_change(utterances, features)
    isolated = {"states": values.pop("isolated_states")}
    design = Design(SILENCE, **(values | isolated if step.corpus.isolated_words else values))
    hours = features.frame_count(utterances) * PERIOD / TICKS_PER_SECOND / 3600
    speech = [TrainingUtterance(features.path(u), u.words, u.speaker) for u in utterances]
    classes = phonetic_questions([SILENCE, *lexicon.phones()]) if words.phonetic else {}
    folder = step.folder / ".training"
    with naming(source):
        trainer = Trainer(
            speech,
            lexicon,
            design.for_hours(hours),
            folder,
            classes=classes,
            sizes=words.sizes,
            executor=step.executor,
        )
    with step.run.display.estimating() as on_progress:
        trained = trainer.train(on_progress)
    shutil.rmtree(folder)
    return _system_of(step, trained, features, design.utterance_means), trained


def _channels_change(utterances: Sequence[Utterance], features: FeatureFiles) -> bool:
    speakers = by_speaker(utterances)
    sample = (
        own[:: len(own) // _DRIFT_UTTERANCES + 1]
        for own in speakers[:: len(speakers) // _DRIFT_SPEAKERS + 1]
    )
    return drift(list(map(features.statics, own)) for own in sample) > MOST_DRIFT


def _system_of(step: Step, trained: Trained, features: FeatureFiles, centred: bool) -> System:
    statics = ParameterKind.parse(features.kind).minus("DATZ")
    kind = ParameterKind.parse(f"{statics}_Z") if centred else statics
    rate = audio_size(step.corpus.train[0].audio)[1]
    models, table = tabulate(trained.models, trained.trees)
    coder = (
        SphinxCoder.read(features.folder / SPHINX_ARGUMENTS)
        if features.sphinx
        else HtkCoder(read_config(features.coding), kind, rate)
    )
    parts = table, trained.trees, None, trained.silence, None, trained.adapter
    return System(coder, models, trained.lexicon, *parts)
