"""The trainer for speech that is held in memory, with its result in HTK's terms.

Every triphone has a name. Where there are contexts, a phone's name says where in its word it
stands: `_B` at the beginning, `_I` inside, `_E` at the end, or `_S` for a single phone.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.data.dictionary import Dictionary
from htkpy.data.models import ModelSet
from htkpy.decode.graph.model_names import with_named_triphones
from htkpy.decode.graph.tying import tabulate
from htkpy.train.adapt.two_pass import SpeakerAdapter
from htkpy.train.design import Design
from htkpy.train.shards import TrainingUtterance
from htkpy.train.trainer import Trainer


class SpokenStatics(NamedTuple):
    """An utterance: its static features, and its words."""

    statics: Floats
    """(frames, values). The last value is c0 or the energy."""
    words: Sequence[str]


Spoken = SpokenStatics
"""Its first name."""


class AdaptiveSystem(NamedTuple):
    models: ModelSet
    """For adapted features."""
    adapter: SpeakerAdapter
    dictionary: Dictionary
    """With the models' phones, and without pronunciations that the speech does not bear out."""
    unaligned: list[tuple[int, int]]
    """The speaker and place of each utterance that could not be used."""


def train_speaker_adaptive(
    speech: Sequence[Sequence[SpokenStatics]],
    dictionary: Dictionary,
    design: Design,
    questions: Mapping[str, Collection[str]] | None = None,
    executor: Executor | None = None,
) -> AdaptiveSystem:
    """Train speaker-adaptive models on speech that is held in memory.

    `speech` has each speaker's utterances, and `dictionary` all their words, without pauses.
    `questions` name classes of phones. Classes found by clustering are always added to them.
    """
    places = [(speaker, place) for speaker, own in enumerate(speech) for place in range(len(own))]
    utterances = [TrainingUtterance(*speech[s][place], f"{s:09}") for s, place in places]
    with TemporaryDirectory() as folder:
        trained = Trainer(
            utterances, dictionary, design, Path(folder), classes=questions, executor=executor
        ).train()
    models, words = trained.models, trained.lexicon
    if design.contexts:
        models, words = with_named_triphones(*tabulate(models, trained.trees), words)
    first_pass = replace(trained.adapter.first_pass, models=models.models, logical=models.logical)
    adapter = replace(trained.adapter, first_pass=first_pass)
    return AdaptiveSystem(models, adapter, words, [places[place] for place in trained.unaligned])
