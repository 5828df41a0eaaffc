"""Pretrained models, by their names on Hugging Face or as folders, run on speech of any length.

Their weights must be safetensors, and code that comes with a model is never run.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from htkpy._types import Floats
from htkpy.data.signals import Audio
from htkpy.errors import HtkpyError
from htkpy.features.resampling import resample

RATE = 16_000
_FILES = ["*.json", "model*.safetensors"]
_CONTEXT = 2.0
"""Seconds on each side of a window, whose frames are taken from its neighbours."""


class Pretrained(NamedTuple):
    """A model's name on Hugging Face with its exact revision, or else its folder."""

    name: str
    revision: str | None = None

    @classmethod
    def find(cls, name: str) -> "Pretrained":
        """A folder, or else the revision of that name on this machine, or else the latest."""
        if Path(name).is_dir():
            return cls(str(Path(name).resolve()))
        if folder := _snapshot(name, None):
            return cls(name, folder.name)
        raise HtkpyError(
            f"{name}: no such folder, and Hugging Face gave no model of that name with its "
            "weights as safetensors"
        )

    def folder(self) -> Path:
        if self.revision is None:
            return Path(self.name)
        if folder := _snapshot(*self):
            return folder
        remedy = f"Get it with: hf download {self.name} --revision {self.revision}"
        raise HtkpyError(f"the pretrained model {self.name} is not on this machine. {remedy}")

    def files(self) -> list[Path]:
        """Those that loading it takes."""
        return sorted(file for pattern in _FILES for file in self.folder().glob(pattern))


def _snapshot(name: str, revision: str | None) -> Path | None:
    """The network is used only if the model is not in Hugging Face's cache."""
    from huggingface_hub import snapshot_download

    for is_cached in (True, False):
        with suppress(Exception):  # the hub's errors, and those of whichever client it uses
            path = snapshot_download(
                name, revision=revision, allow_patterns=_FILES, local_files_only=is_cached
            )
            if any(Path(path).glob("*.safetensors")):
                return Path(path)
    return None


@contextmanager
def loading(folder: Path) -> Iterator[None]:
    """Quiets transformers, which lists the weights that it leaves out, and rewords its errors."""
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        yield
    except HtkpyError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise HtkpyError(f"{folder}: cannot load the model: {cause}") from error


def load_weights(kind: Any, folder: Path, **options: object) -> Any:
    """transformers would make up any weights that the file lacks, and so give nonsense."""
    safely = {"use_safetensors": True, "trust_remote_code": False, "dtype": torch.float32}
    model, report = kind.from_pretrained(folder, output_loading_info=True, **safely, **options)
    if missing := sorted(key for key in report["missing_keys"] if "masked_spec" not in key):
        raise HtkpyError(f"{folder}: is not a model of this kind, since it lacks '{missing[0]}'")
    return model.eval()


def samples_of(audio: Audio) -> Floats:
    """At 16 kHz, from -1 to 1."""
    return (audio if audio.rate == RATE else resample(audio, RATE)).samples / np.float32(32768)


def in_windows(
    run: Callable[[Floats], torch.Tensor], samples: Floats, step: int, longest: float
) -> torch.Tensor:
    """`run` gives a frame for each `step` samples, and takes `longest` seconds at the most."""
    if len(samples) <= longest * RATE:
        return run(samples)
    frames, context = math.ceil(len(samples) / step), round(_CONTEXT * RATE / step)
    count = math.ceil(frames / (int(longest * RATE / step) - 2 * context))
    parts = []
    for start, end in pairwise(np.linspace(0, frames, count + 1).astype(int).tolist()):
        first = max(start - context, 0)
        parts.append(
            run(samples[first * step : (end + context) * step])[start - first : end - first]
        )
    return torch.cat(parts)
