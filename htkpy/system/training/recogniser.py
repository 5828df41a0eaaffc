"""The stages from features and a lexicon to a finished system, for `htkpy train` and the recipes.

Plans that train alike share their models.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from htkpy.corpus.corpus import by_speaker, vocabulary_of
from htkpy.data.ngram_store import NGramStore
from htkpy.errors import HtkpyError
from htkpy.lm.interpolation import best_weights, interpolate, model_like
from htkpy.system.system import System
from htkpy.system.texts import read_prose
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem, train_gaussians
from htkpy.system.training.language import PIECES, LanguageModel, language_for
from htkpy.system.training.lexicon import Lexicon
from htkpy.system.training.preparation import set_aside_unaligned
from htkpy.system.training.settings import (
    AdaptedSettings,
    DecodingSettings,
    NetworkSettings,
    RecogniserSettings,
)
from htkpy.system.training.stages import Run, Step
from htkpy.system.training.tuning import (
    Decoding,
    SearchWeights,
    Trial,
    Tuned,
    has_choices,
    search_weights,
    untuned,
    with_search,
)

if TYPE_CHECKING:
    from htkpy.neural.pretrained import Pretrained


class NetworkPlan(NamedTuple):
    encoder: "Pretrained | None"
    settings: NetworkSettings

    @classmethod
    def of(cls, settings: RecogniserSettings, device: str | None = None) -> "NetworkPlan | None":
        """It fails before any training, if PyTorch, the encoder or the device cannot be had."""
        if settings.acoustic_model != "network":
            return None
        from htkpy.neural.devices import device_named
        from htkpy.neural.inputs import Encoder
        from htkpy.neural.pretrained import Pretrained

        device_named(device)
        if settings.network.fine_tune and not settings.encoder:
            raise HtkpyError("only an encoder can be fine-tuned. Name one with --encoder.")
        if found := Pretrained.find(settings.encoder) if settings.encoder else None:
            Encoder.load(found.folder())
        return cls(found, settings.network)


class Plan(NamedTuple):
    """What a recogniser is to be made from."""

    features: FeatureFiles
    lexicon: Lexicon
    lm: LanguageModel
    settings: AdaptedSettings
    network: NetworkPlan | None = None
    texts: tuple[Path, ...] = ()
    """Files of plain text that the language model also learns from."""
    known_words: bool = False
    """Whether the vocabulary has only words that the language model has met in its text."""
    start: Path | None = None
    """The phones that another system aligned."""


def trained_system(run: Run, plan: Plan, *, whole: bool = True) -> TrainedSystem:
    """The acoustic model, of the `whole` training set or without its held-out speakers."""
    # A change of the search's settings trains nothing again.
    settings = msgspec.structs.replace(plan.settings, decoding=DecodingSettings())
    inputs = plan.features, plan.lexicon, settings, plan.start
    folder = run.shared_name("adapted", inputs) + "-held-out" * (not whole)
    trained = run.stage(f"{folder}/train", train_gaussians, *inputs, whole)
    if whole:
        set_aside_unaligned(run, trained.unaligned)
    if plan.network is None:
        return trained
    from htkpy.system.training.network import train_network

    name, (encoder, shape) = run.shared_name("network", plan.network), plan.network
    hybrid = run.stage(f"{folder}-{name}/train", train_network, trained, encoder, shape, whole)
    return msgspec.structs.replace(hybrid, seconds=trained.seconds + hybrid.seconds)


def tuned_weights(run: Run, plan: Plan) -> Tuned:
    """On speakers that the acoustic model has not heard.

    Where the corpus has no dev set, that takes a second model, trained without those speakers.
    """
    if not has_choices(run.corpus, plan.lm, plan.settings.decoding):
        return untuned(plan.lm, plan.settings.decoding)
    trained = trained_system(run, plan, whole=bool(run.corpus.dev))
    tuned = run.shared_stage(f"{trained.folder.parent.name}/tune", _tune, trained, plan)
    second_model = 0 if run.corpus.dev else trained.seconds
    return msgspec.structs.replace(tuned, seconds=tuned.seconds + second_model)


def finished_system(step: Step, trained: TrainedSystem, plan: Plan, tuned: Tuned) -> System:
    """With its language model and its weights. An n-gram is also written in the step's folder."""
    system = _with_language(step, trained, plan, whole=True)
    return with_search(system, tuned.weights, plan.settings.decoding)


def _tune(step: Step, trained: TrainedSystem, plan: Plan) -> Tuned:
    held_out, search = step.corpus.held_out()[1], plan.settings.decoding
    if plan.lm == PIECES:  # Its words pay for their letters, so only mild penalties are of use.
        mildest = tuple(sorted(search.penalties, key=abs)[:2])
        search = msgspec.structs.replace(search, penalties=mildest)
    # Whole speakers, since adaptation needs all of one's speech.
    speakers = by_speaker(held_out)[:: -(-len(held_out) // search.tuning_utterances)]
    sample = [u for own in speakers for u in own[: search.tuning_utterances]]
    system = _with_language(step, trained, plan, whole=False)

    def prepare(first: SearchWeights) -> Trial:
        return sample, Decoding(
            step.run, with_search(system, first, search), sample, trained.key
        ).words

    return search_weights(step.corpus, plan.lm, search, prepare)


def _with_language(step: Step, trained: TrainedSystem, plan: Plan, *, whole: bool) -> System:
    """Its language model learns from the `whole` training set, or from what is not held out."""
    system = System.load(trained.folder, device=step.run.device)
    rest, held_out = step.corpus.held_out()
    utterances = step.corpus.train if whole else rest
    if plan.known_words and step.corpus.dictionary is None:
        unknown = set(system.lexicon).difference(vocabulary_of(utterances))
        system = replace(system, lexicon=system.lexicon.without(unknown))
    words, text = list(system.lexicon), [u.words for u in utterances]
    language = language_for(plan.lm, words, text, step.folder if whole else None)
    if plan.texts:
        blind = language_for(plan.lm, words, [u.words for u in rest])
        assert isinstance(language, NGramStore) and isinstance(blind, NGramStore)
        added = [model_like(language, read_prose(path, system.lexicon)) for path in plan.texts]
        shares = best_weights([blind, *added], [u.words for u in held_out])
        language = interpolate([language, *added], shares)
        for path, share in zip(plan.texts, shares[1:], strict=True) if whole else ():
            step.run.display.say(f"{path.name} has a weight of {share:.2f} in the language model.")
    return replace(system, language=language).with_words_of_language()
