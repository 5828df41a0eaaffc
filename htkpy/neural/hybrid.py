"""A hybrid acoustic model: a network scores the senones of a Gaussian model's HMMs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from threading import Lock

import msgspec
import numpy as np
import safetensors.torch
import torch

from htkpy._types import Floats, Ints
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.acoustic.model import AcousticModel
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.errors import FormatError, HtkpyError
from htkpy.features.resampling import resample
from htkpy.formats.versioned import Versioned, decode_versioned
from htkpy.hmm.packing import Densities
from htkpy.neural.devices import fast_precision
from htkpy.neural.inputs import STEP, WINDOW, Encoder, Inputs, LogMels, frame_count
from htkpy.neural.network import GAP, Shape, Tdnn, with_gaps
from htkpy.neural.pretrained import RATE, Pretrained

_SCALE = 2.0
"""Brings a network's scores to the range of a Gaussian mixture's."""
_LOADING = Lock()


class _Description(Versioned, tag="htkpy-network"):
    shape: Shape
    senones: list[str]
    """The state macro that each output is for."""


@dataclass(eq=False)
class Bottleneck:
    """A front end whose features are the values that a network's last layer takes."""

    network: Tdnn
    senones: Sequence[str]
    encoder: Pretrained | None
    """With none, the network takes a filter bank."""
    rate: float | None
    """That of the training audio. The network has never met sound above half of it."""
    device: torch.device
    period = STEP * TICKS_PER_SECOND // RATE
    window = WINDOW * TICKS_PER_SECOND // RATE
    _inputs: Inputs | None = None

    @classmethod
    def load(
        cls, path: Path, encoder: Pretrained | None, rate: float | None, device: torch.device
    ) -> "Bottleneck":
        try:
            with safetensors.safe_open(path, "pt") as file:
                stored = decode_versioned(file.metadata()["htkpy"], path, _Description, latest=1)
            with torch.device("meta"):  # so that a damaged shape takes no memory
                network = Tdnn(stored.shape)
            network.load_state_dict(safetensors.torch.load_file(path), assign=True)
        except (OSError, KeyError, TypeError, RuntimeError, safetensors.SafetensorError) as error:
            raise FormatError(path, f"cannot be read as a network: {error}") from error
        return cls(network.eval().to(device), stored.senones, encoder, rate, device)

    def save(self, path: Path) -> None:
        described = msgspec.json.encode(_Description(1, self.network.shape, list(self.senones)))
        safetensors.torch.save_file(self.network.state_dict(), path, {"htkpy": described.decode()})

    @property
    def inputs(self) -> Inputs:
        """An encoder takes seconds to load, and aligning does without it."""
        with _LOADING:
            if self._inputs is None:
                self._inputs = inputs_for(self.encoder, self.device)
            return self._inputs

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        if not isinstance(speech, Audio):
            raise HtkpyError(f"{name}: holds features, but a neural network takes audio")
        if self.rate and self.rate < min(speech.rate, RATE):
            speech = resample(speech, round(self.rate))
        if not (count := frame_count(speech)):
            return Features(np.zeros((0, self.network.shape.bottleneck), np.float32))
        with torch.inference_mode(), fast_precision(self.device):
            values = self.network(with_gaps([self.inputs(speech).to(self.device)]))
        return Features(values[2 * GAP :][:count].float().cpu().numpy(), period=self.period)


def inputs_for(encoder: Pretrained | None, device: torch.device) -> Inputs:
    inputs: Inputs = Encoder.load(encoder.folder()).to(device) if encoder else LogMels()
    return inputs


@dataclass(frozen=True, eq=False, repr=False)
class HybridModel(AcousticModel):
    """Scores are log posteriors less log priors, but for a term that all senones share."""

    front_end: Bottleneck
    gaussians: AcousticModel
    """It gives the HMMs, and it places boundaries, which the network only learned from it."""
    outputs: Ints
    """(states,): the network's output for each state of those HMMs"""

    @property
    def hmms(self) -> HmmSet:
        return self.gaussians.hmms

    @property
    def for_aligning(self) -> AcousticModel:
        return self.gaussians

    def emissions(self, speech: Sequence[Floats]) -> list[Emissions]:
        return [Emissions(frames, self._last_layer) for frames in speech]

    @cached_property
    def _last_layer(self) -> Densities:
        """Since `w.x = (|x|² + |w|² - |x - w|²) / 2`, each output is a Gaussian with the mean `w`.

        So the search computes only the senones inside its beam, and an hour of speech holds 192
        values a frame where its scores would be thousands.
        """
        network = self.front_end.network
        weights, bias, log_priors = (
            tensor.detach().cpu().numpy()[self.outputs]
            for tensor in (network.output.weight, network.output.bias, network.log_priors)
        )
        parameters = np.stack([weights, np.full_like(weights, np.sqrt(_SCALE / 2))], axis=-1)
        constants = _SCALE * (bias - log_priors + np.square(weights).sum(axis=1) / 2)
        offsets = np.arange(len(weights) + 1, dtype=np.int32)
        return Densities(parameters, constants, offsets, weights.shape[1])
