"""Trains a network to tell the senone of each frame, by cross-entropy."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.torch
import torch
from torch import nn
from torch.nn import functional

from htkpy._types import Ints
from htkpy.data.signals import Audio
from htkpy.formats.files import atomic
from htkpy.neural.devices import fast_precision
from htkpy.neural.inputs import Inputs
from htkpy.neural.network import GAP, Tdnn, with_gaps

_BATCH_FRAMES = 4800
_ROUNDED_ROWS = 128
"""A batch is padded to a multiple of this, since convolutions are set up anew for each length."""
_SMOOTHING, _WEIGHT_DECAY, _WARM_UP = 0.05, 0.1, 0.05
_ENCODER_RATE = 1e-4
_ROWS_PER_MASK, _LONGEST_MASK = 60, 8
_UNLABELLED = -100


class LabelledSpeech(NamedTuple):
    source: Path | Callable[[], Audio]
    """The file that `stored_rows` wrote. Audio instead, if the encoder is to be trained too."""
    senones: Ints
    """Of each frame."""


def stored_rows(inputs: Inputs, audio: Audio, folder: Path, device: torch.device) -> Path:
    """A file of the rows for `audio`. It is named after the samples, and computed only once."""
    name = hashlib.sha256(audio.samples.tobytes() + repr(audio.rate).encode()).hexdigest()[:32]
    if not (path := folder / f"{name}.safetensors").exists():
        with torch.inference_mode(), fast_precision(device), atomic(path) as draft:
            safetensors.torch.save_file({"rows": inputs(audio).half().cpu()}, draft)
    return path


def read_rows(path: Path) -> torch.Tensor:
    return safetensors.torch.load_file(path)["rows"].float()


@dataclass
class NetworkTraining:
    """A run that is killed goes on from the last epoch in `checkpoint`, to the same result."""

    network: Tdnn
    inputs: Inputs
    examples: Sequence[LabelledSpeech]
    epochs: int
    learning_rate: float
    checkpoint: Path
    device: torch.device

    def __post_init__(self) -> None:
        self._learning = nn.ModuleList([self.network])
        groups = [{"params": list(self.network.parameters()), "peak": self.learning_rate}]
        if not isinstance(self.examples[0].source, Path):
            self._learning.append(self.inputs)
            trainable = [weights for weights in self.inputs.parameters() if weights.requires_grad]
            groups.append({"params": trainable, "peak": _ENCODER_RATE})
        self._learning.to(self.device)
        self._optimiser = torch.optim.AdamW(groups, weight_decay=_WEIGHT_DECAY, fused=True)

    def run(self, on_progress: Callable[[str, float], None]) -> None:
        """`on_progress(what, share)` is told before each step what share of the work is done."""
        first = self._resume()
        self.network.train()
        for epoch in range(first, self.epochs):
            torch.manual_seed(epoch)
            batches = list(self._batches(rng := np.random.default_rng(epoch)))
            for number, batch in enumerate(batches):
                share = (epoch + (number + 0.5) / len(batches)) / self.epochs
                on_progress(f"epoch {epoch + 1} of {self.epochs}", share)
                self._step(batch, min(share / _WARM_UP, 1 - share), rng)
            self._save(epoch + 1)
        size = self.network.shape.senones
        counts = sum(np.bincount(example.senones, minlength=size) for example in self.examples)
        priors = (1 - _SMOOTHING) * counts / np.sum(counts) + _SMOOTHING / size
        self.network.eval().log_priors.copy_(torch.from_numpy(np.log(priors)))

    def _batches(self, rng: np.random.Generator) -> Iterator[list[LabelledSpeech]]:
        batch, frames = [], 0
        for left, at in reversed(list(enumerate(rng.permutation(len(self.examples))))):
            batch.append(self.examples[at])
            frames += len(self.examples[at].senones)
            if frames >= _BATCH_FRAMES or not left:
                yield batch
                batch, frames = [], 0

    def _step(self, batch: Sequence[LabelledSpeech], rate: float, rng: np.random.Generator) -> None:
        with fast_precision(self.device):
            rows, senones = zip(*map(partial(self._perturbed, rng), batch), strict=True)
            joined, gap = with_gaps(rows), np.full(2 * GAP, _UNLABELLED)
            targets = np.concatenate([part for own in senones for part in (gap, own)])
            # A row's two frames are much alike, so one of them, at random, is enough.
            frames = 2 * np.arange(len(targets) // 2) + rng.integers(0, 2, len(targets) // 2)
            frames = frames[targets[frames] != _UNLABELLED]
            hidden = self.network(functional.pad(joined, (0, 0, 0, -len(joined) % _ROUNDED_ROWS)))
            scores, wanted = self.network.output(hidden[frames]), torch.from_numpy(targets[frames])
            loss = functional.cross_entropy(
                scores, wanted.to(self.device), label_smoothing=_SMOOTHING
            )
        self._optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._learning.parameters(), 5.0)
        for group in self._optimiser.param_groups:
            group["lr"] = rate * group["peak"]
        self._optimiser.step()

    def _perturbed(
        self, rng: np.random.Generator, example: LabelledSpeech
    ) -> tuple[torch.Tensor, Ints]:
        """Its rows, some of them hidden, and a senone for both frames of each."""
        if isinstance(source := example.source, Path):
            rows = read_rows(source).to(self.device)
        else:
            rows = self.inputs(source())
        rows, senones = self.inputs.perturbed(rows, example.senones, rng)
        shown = torch.ones(len(rows), 1)
        for first in rng.integers(0, len(rows), rng.poisson(len(rows) / _ROWS_PER_MASK)):
            shown[first : first + rng.integers(1, _LONGEST_MASK)] = 0
        return rows * shown.to(rows), senones.take(np.arange(2 * len(rows)), mode="clip")

    def _save(self, epochs: int) -> None:
        moments = {
            f"moments/{number}/{name}": value
            for number, state in self._optimiser.state_dict()["state"].items()
            for name, value in state.items()
        }
        tensors = {**self._learning.state_dict(), **moments, "epochs": torch.tensor(epochs)}
        with atomic(self.checkpoint) as draft:
            safetensors.torch.save_file({k: v.contiguous() for k, v in tensors.items()}, draft)

    def _resume(self) -> int:
        """Returns how many epochs are done."""
        if not self.checkpoint.exists():
            return 0
        tensors, optimiser = (
            safetensors.torch.load_file(self.checkpoint),
            self._optimiser.state_dict(),
        )
        for key in [key for key in tensors if key.startswith("moments/")]:
            _, number, name = key.split("/")
            optimiser["state"].setdefault(int(number), {})[name] = tensors.pop(key)
        epochs = int(tensors.pop("epochs"))
        self._learning.load_state_dict(tensors)
        self._optimiser.load_state_dict(optimiser)
        return epochs
