"""The stage that trains a network on the senones that a Gaussian system aligns."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
import torch

from htkpy._types import Ints
from htkpy.corpus.corpus import Utterance, by_speaker
from htkpy.decode.decoder import forced_decoder
from htkpy.decode.graph.state_graph import Detail
from htkpy.decode.pruning import NoPathError
from htkpy.decode.state_path import state_path
from htkpy.lexicon.silence import SilencePolicy
from htkpy.neural.devices import device_named
from htkpy.neural.hybrid import Bottleneck, inputs_for
from htkpy.neural.inputs import Encoder, Inputs
from htkpy.neural.network import Shape, Tdnn
from htkpy.neural.pretrained import Pretrained
from htkpy.neural.training import LabelledSpeech, NetworkTraining, stored_rows
from htkpy.system.networks import senone_names, with_network
from htkpy.system.system import System
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.settings import NetworkSettings
from htkpy.system.training.stages import Step, digest
from htkpy.train.adapt.two_pass import speaker_transform, with_transform

_ADAPTED_TOGETHER = 100
"""Utterances of one speaker."""


def train_network(
    step: Step,
    gaussians: TrainedSystem,
    encoder: Pretrained | None,
    settings: NetworkSettings,
    whole: bool,
) -> TrainedSystem:
    """On the `whole` training set, or without its held-out speakers. A killed run resumes."""
    system, device = System.load(gaussians.folder), device_named(step.run.device)
    utterances = step.corpus.train if whole else step.corpus.held_out()[0]
    senones = _senones(step, system, utterances)
    if settings.fine_tune:
        inputs = inputs_for(encoder, device)
        examples = [LabelledSpeech(utterance.read_audio, own) for utterance, own in senones.items()]
    else:
        inputs, files = encoded(step, encoder, list(senones))
        examples = list(map(LabelledSpeech, files, senones.values()))

    torch.manual_seed(0)
    torch.set_num_threads(step.executor.jobs)
    names = senone_names(system.models)
    reach, blocks, epochs = (0, 3, 10) if encoder else (1, 8, 40)
    shape = Shape(inputs.size, reach, settings.width, settings.blocks or blocks, len(names))
    checkpoint = step.folder / f".checkpoint-{digest(gaussians.key, encoder, settings)[:12]}"
    schedule = settings.epochs or epochs, settings.learning_rate, checkpoint
    training = NetworkTraining(Tdnn(shape, settings.dropout), inputs, examples, *schedule, device)
    with step.run.display.estimating() as on_progress:
        training.run(on_progress)
    torch.set_num_threads(1)

    if isinstance(inputs, Encoder):
        inputs.save(tuned := step.folder / ".fine-tuned")
        encoder = Pretrained(str(tuned))
    rate = system.acoustic_model.front_end.rate
    system = with_network(system, Bottleneck(training.network, names, encoder, rate, device))
    system.save(folder := step.folder / "trained")
    checkpoint.unlink()
    return msgspec.structs.replace(gaussians, folder=folder)


def encoded(
    step: Step, encoder: Pretrained | None, utterances: Sequence[Utterance]
) -> tuple[Inputs, list[Path]]:
    """The files of their rows, which all stages of a run share, and what perturbs such rows."""
    step.run.display.doing("encoding")
    inputs = inputs_for(encoder, device := device_named(step.run.device))
    torch.set_num_threads(1)
    job = inputs, step.run.out / "network-inputs" / digest(encoder)[:12], device
    files = list(step.executor.map(_stored, job, utterances))
    return Inputs(inputs.size) if encoder else inputs, files  # which frees the encoder's memory


def _stored(job: tuple[Inputs, Path, torch.device], utterance: Utterance) -> Path:
    inputs, folder, device = job
    return stored_rows(inputs, utterance.read_audio(), folder, device)


def _senones(step: Step, system: System, utterances: Sequence[Utterance]) -> dict[Utterance, Ints]:
    """Those of each utterance that aligns with its words, one for every 10 ms."""
    step.run.display.doing("aligning")
    groups = [
        own[at : at + _ADAPTED_TOGETHER]
        for own in by_speaker(utterances)
        for at in range(0, len(own), _ADAPTED_TOGETHER)
    ]
    return {u: own for found in step.executor.map(_align, system, groups, 1) for u, own in found}


def _align(system: System, utterances: Sequence[Utterance]) -> list[tuple[Utterance, Ints]]:
    model, silence = system.acoustic_model, system.silence or SilencePolicy()
    decoder = forced_decoder(model, system.decoder.expander.dictionary)
    graphs = [decoder.compile(silence.around(u.words), Detail.STATES) for u in utterances]
    features = [system.code(utterance.read_audio()).features for utterance in utterances]
    speech = model.emissions([own.frames for own in features])
    speech = with_transform(model, speech, speaker_transform(model, speech, lambda _: [*graphs]))
    found = []
    for utterance, graph, emissions, own in zip(utterances, graphs, speech, features, strict=True):
        with suppress(NoPathError):
            senones = state_path(graph, emissions).senones(graph, model.hmms)
            # At some sample rates, the Gaussians' frames are not quite 10 ms apart.
            frames = np.arange(0, len(senones), Bottleneck.period / own.period).astype(int)
            found.append((utterance, senones[frames]))
    return found
