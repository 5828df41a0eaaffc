"""The stage that trains Gaussians: speaker-adaptive cross-word triphones on LDA features."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import msgspec

from htkpy.acoustic.tying import tabulate
from htkpy.arabic.questions import phonetic_questions
from htkpy.corpus.corpus import Utterance, by_speaker
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND, ParameterKind
from htkpy.errors import HtkpyError, naming
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.lexicon.silence import SILENCE
from htkpy.system.folder import read_spelling
from htkpy.system.gaussians import GaussianModel
from htkpy.system.system import System
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.lexicon import Lexicon
from htkpy.system.training.settings import AdaptedSettings
from htkpy.system.training.stages import Product, Step
from htkpy.train.design import MOST_DRIFT, Design, drift
from htkpy.train.shards import TrainingUtterance
from htkpy.train.trainer import Trainer

_DRIFT_SPEAKERS, _DRIFT_UTTERANCES = 30, 50
"""How many speakers, and utterances of each, show whether channels change."""


class TrainedSystem(Product, frozen=True):
    folder: Path
    """A system with no language model."""
    states: int
    gaussians: int
    unaligned: list[str]
    lengths: Path
    """JSON of the frames of each phone of each utterance, or null for one that is not aligned."""


def train_gaussians(
    step: Step,
    features: FeatureFiles,
    lexicon: Lexicon,
    settings: AdaptedSettings,
    start: Path | None,
    whole: bool,
) -> TrainedSystem:
    """On the `whole` training set, or without its held-out speakers. A killed run resumes."""
    utterances = step.corpus.train if whole else step.corpus.held_out()[0]
    entries = read_dictionary(lexicon.path).entries()
    dictionary = Dictionary(entry for entry in entries if entry[1].output != "")
    source = str(step.corpus.dictionary_path or "the dictionary")
    if unknown := find_unknown(((u.place, u.words) for u in utterances), dictionary):
        raise HtkpyError(describe_unknown_words(unknown, source))
    design = _design(utterances, features, settings, step.corpus.isolated_words)
    aligned = msgspec.json.decode(read_bytes(start)) if start else {}
    starts = {
        u: [(p, a // PERIOD, b // PERIOD) for p, a, b, _ in own] for u, own in aligned.items()
    }
    with naming(source):
        trainer = Trainer(
            [
                TrainingUtterance(features.path(u), u.words, u.speaker, starts.get(u.id, ()))
                for u in utterances
            ],
            dictionary,
            design,
            step.folder / ".training",
            classes=phonetic_questions([SILENCE, *dictionary.phones()]) if lexicon.phonetic else {},
            sizes=lexicon.sizes,
            executor=step.executor,
        )
    with step.run.display.estimating() as on_progress:
        trained = trainer.train(on_progress)
    models, table = tabulate(trained.models, trained.trees)
    spelling = read_spelling(lexicon.g2p_model) if lexicon.g2p_model else lexicon.rule
    front_end = features.front_end(design.utterance_means)
    model = GaussianModel(front_end, table, models, trained.trees, trained.adapter)
    system = System(model, trained.lexicon, spelling=spelling, silence=trained.silence)
    system.save(folder := step.folder / "trained")
    lengths = msgspec.json.encode(trained.lengths, enc_hook=lambda array: array.tolist())
    write_bytes(lengths_file := step.folder / "lengths.json", lengths)
    shutil.rmtree(trainer.workspace.folder)
    unaligned = [utterances[place].id for place in trained.unaligned]
    sizes = trained.models.state_count, len(trained.models.means)
    return TrainedSystem(folder, *sizes, unaligned, lengths_file)


def _design(
    utterances: Sequence[Utterance],
    features: FeatureFiles,
    settings: AdaptedSettings,
    isolated: bool,
) -> Design:
    if not ParameterKind.parse(features.kind).qualifiers & {"0", "E"}:
        raise HtkpyError(f"speaker-adaptive training needs _0 or _E, which {features.kind} lacks")
    values = msgspec.structs.asdict(settings)
    del values["decoding"], values["isolated_states"]
    values["states"] = settings.isolated_states if isolated else settings.states
    values["sat"] = not features.sphinx  # PocketSphinx makes no second pass
    values["utterance_means"] = not features.sphinx and _channels_change(utterances, features)
    hours = features.frame_count(utterances) * PERIOD / TICKS_PER_SECOND / 3600
    return Design(SILENCE, **values).for_hours(hours)


def _channels_change(utterances: Sequence[Utterance], features: FeatureFiles) -> bool:
    speakers = by_speaker(utterances)
    sample = (
        own[:: len(own) // _DRIFT_UTTERANCES + 1]
        for own in speakers[:: len(speakers) // _DRIFT_SPEAKERS + 1]
    )
    return drift(list(map(features.statics, own)) for own in sample) > MOST_DRIFT
