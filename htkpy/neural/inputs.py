"""What a network is given of speech: a row every 20 ms, from a filter bank or from an encoder."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from htkpy._types import Floats, Ints
from htkpy.data.signals import Audio, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.extraction import extract_features
from htkpy.features.settings import FrontEnd
from htkpy.neural.pretrained import RATE, in_windows, load_weights, loading, samples_of

STEP, WINDOW = 160, 400
"""The samples between the frames that are scored, and in one. A row stands for two frames."""

_CHANNELS = 64
_MEL = FrontEnd(ParameterKind.parse("FBANK"), period=100_000, window=250_000, channels=_CHANNELS)
_STRETCH, _WARP, _WIDEST_BAND = 0.12, 2.5, 10
"""The most by which training changes the speed, moves the spectrum in channels, and hides them."""
_DEPTHS = (0.55, 0.8, 1.0)
"""Of the layers whose frames are taken. Which is best depends on the language, so all are kept."""
_PADDING = 64
"""The frames that stand for all of Whisper's padding."""


def frame_count(audio: Audio) -> int:
    return max((round(audio.seconds * RATE) - WINDOW) // STEP + 1, 0)


class Inputs(nn.Module):
    """Called on audio, it gives a row of `size` values for every two of its `frame_count`."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size

    def perturbed(
        self, rows: torch.Tensor, senones: Ints, rng: np.random.Generator
    ) -> tuple[torch.Tensor, Ints]:
        """The same words as someone else might have said them, with the senones of the frames."""
        return rows, senones


class LogMels(Inputs):
    """Log mel energies, less the utterance's mean."""

    def __init__(self) -> None:
        super().__init__(2 * _CHANNELS)

    def forward(self, audio: Audio) -> torch.Tensor:
        speech = Audio.unscaled(samples_of(audio) * 32768, RATE)
        frames = torch.from_numpy(extract_features(speech, _MEL).frames)
        return _fitted(frames - frames.mean(0), -(-frame_count(audio) // 2) * 2).view(-1, self.size)

    def perturbed(
        self, rows: torch.Tensor, senones: Ints, rng: np.random.Generator
    ) -> tuple[torch.Tensor, Ints]:
        frames = rows.view(-1, _CHANNELS)
        count = 2 * max(round(len(rows) * rng.uniform(1 - _STRETCH, 1 + _STRETCH)), 1)
        times = np.linspace(0, len(frames) - 1, count)
        # A longer or shorter vocal tract moves the high channels most.
        channels = (
            np.arange(_CHANNELS) + rng.uniform(-_WARP, _WARP) * np.linspace(0, 1, _CHANNELS) ** 0.5
        )
        frames = _between(_between(frames, times).T, channels.clip(0, _CHANNELS - 1)).T.contiguous()
        for first in rng.integers(0, _CHANNELS, 2):
            frames[:, first : first + rng.integers(0, _WIDEST_BAND)] = 0
        return frames.view(-1, self.size), senones.take(times.round().astype(int), mode="clip")


class Encoder(Inputs):
    """A few layers of a pretrained model, each normalised over the utterance."""

    longest = 40.0
    """The seconds that it takes at once."""

    def __init__(self, model: Any, extractor: Any) -> None:
        layers = sorted({round(depth * model.config.num_hidden_layers) for depth in _DEPTHS})
        super().__init__(len(layers) * model.config.hidden_size)
        self.model, self._extractor, self._layers = model, extractor, layers

    @staticmethod
    def load(folder: Path) -> "Encoder":
        """Of Whisper's family, or of wav2vec 2.0's, which includes HuBERT and WavLM."""
        with loading(folder):
            from transformers import AutoConfig, AutoFeatureExtractor, AutoModel

            config = AutoConfig.from_pretrained(folder, trust_remote_code=False)
            if (
                config.model_type != "whisper"
                and getattr(config, "inputs_to_logits_ratio", 0) != 320
            ):
                raise HtkpyError(f"{folder}: '{config.model_type}' is no speech encoder of ours")
            extractor = AutoFeatureExtractor.from_pretrained(folder, trust_remote_code=False)
            if config.model_type != "whisper":
                return Encoder(load_weights(AutoModel, folder, layerdrop=0.0), extractor)
            from transformers.models.whisper.modeling_whisper import WhisperEncoder

            renamed = {r"^(model\.)?encoder\.": ""}
            return _Whisper(load_weights(WhisperEncoder, folder, key_mapping=renamed), extractor)

    def save(self, folder: Path) -> None:
        with loading(folder):
            self.model.save_pretrained(folder)
            self._extractor.save_pretrained(folder)

    def forward(self, audio: Audio) -> torch.Tensor:
        layers = in_windows(self._hidden, samples_of(audio), 2 * STEP, self.longest).float()
        rows = functional.layer_norm(layers, layers.shape[-1:]).flatten(1)
        rows = _fitted(rows, -(-frame_count(audio) // 2))
        deviation, mean = torch.std_mean(rows, 0, correction=0)
        return (rows - mean) / (deviation + 1e-3)

    def _hidden(self, samples: Floats) -> torch.Tensor:
        """(frames, layers, width)"""
        given = self._extractor(samples, sampling_rate=RATE, return_tensors="pt")
        states = self.model(**given.to(self.model.device), output_hidden_states=True).hidden_states
        return torch.stack([states[layer][0] for layer in self._layers], 1)


class _Whisper(Encoder):
    """Whisper was trained on speech padded to 30 s, and its upper layers go astray without that.

    The padding's frames differ only by their positions. So a few of them stand for the rest, each
    drawing the attention of as many as it replaces, and time is spent only on the speech.
    """

    longest = 30.0

    def _hidden(self, samples: Floats) -> torch.Tensor:
        model, positions = self.model, self.model.embed_positions.weight
        length = min(len(samples) + 20 * STEP, round(self.longest * RATE))
        mels = self._extractor(samples, sampling_rate=RATE, max_length=length, return_tensors="pt")
        convolved = model.conv2(functional.gelu(model.conv1(mels.input_features.to(model.device))))
        frames = functional.gelu(convolved)[0].T[:-1]  # the last one sees the edge
        spare = len(positions) - len(frames)
        kept = torch.linspace(len(frames), len(positions) - 1, min(spare, _PADDING)).long()
        hidden = torch.cat([frames + positions[: len(frames)], frames[-1] + positions[kept]])[None]
        bias = hidden.new_zeros(1, 1, 1, hidden.shape[1])
        bias[..., len(frames) :] = math.log(spare / len(kept))
        states = []
        for layer in model.layers:
            states.append((hidden := layer(hidden, bias))[0, : len(frames)])
        return torch.stack([states[layer - 1] for layer in self._layers], 1)


def _fitted(rows: torch.Tensor, count: int) -> torch.Tensor:
    """Cut to `count` rows, or with the last one repeated."""
    return rows[torch.arange(count).clamp(max=len(rows) - 1)]


def _between(rows: torch.Tensor, places: Floats) -> torch.Tensor:
    """The rows at fractional `places`."""
    below, shares = places.astype(int), torch.from_numpy(places % 1)[:, None].to(rows)
    return torch.lerp(rows[below], rows[np.minimum(below + 1, len(rows) - 1)], shares)
