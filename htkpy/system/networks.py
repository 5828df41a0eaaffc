"""A neural acoustic model as part of a system, and its files there.

This module imports PyTorch, so others import it only for a system that has a network.
"""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from htkpy._types import Ints
from htkpy.acoustic.model import AcousticModel
from htkpy.data.dictionary import Dictionary
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, naming
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.lexicon.silence import SilencePolicy
from htkpy.neural.ctc import CtcModel, CtcNetwork
from htkpy.neural.devices import device_named
from htkpy.neural.hybrid import Bottleneck, HybridModel
from htkpy.neural.pretrained import Pretrained
from htkpy.system.manifest import Manifest
from htkpy.system.system import System

_NETWORK_FILE = "network.safetensors"


def senone_names(models: ModelSet) -> list[str]:
    """The macro of each state. The states' numbers may change when the models are saved."""
    names = {state: macro.name for macro, state in models.macros.items() if macro.type == "s"}
    return [names.get(state, "") for state in range(models.state_count)]


def with_network(system: System, front_end: Bottleneck) -> System:
    """The Gaussian `system`, with a network in the place of its Gaussians."""
    gaussians, outputs = system.acoustic_model, _outputs(system.models, front_end.senones)
    return replace(
        system, acoustic_model=HybridModel(front_end, system.contexts, gaussians, outputs)
    )


def read_network(system: System, manifest: Manifest, device: str | None) -> System:
    path, rate = Path(manifest.neural_network or ""), system.acoustic_model.front_end.rate
    encoder = Pretrained(manifest.pretrained, manifest.revision) if manifest.pretrained else None
    front_end = Bottleneck.load(path, encoder, rate, device_named(device))
    with naming(path):
        return with_network(system, front_end)


def read_ctc_system(manifest: Manifest, device: str | None) -> System:
    pretrained = Pretrained(manifest.pretrained or "", manifest.revision)
    model = CtcModel.of(CtcNetwork(pretrained, device_named(device)))
    lexicon = read_any_dictionary(manifest.dictionary)[0] if manifest.dictionary else Dictionary()
    return System(model, lexicon, silence=SilencePolicy(probability=manifest.pause_probability))


def write_network(folder: Path, model: AcousticModel) -> dict[str, Any]:
    """Returns the fields of the manifest. A hybrid model's Gaussians are still to be written."""
    if isinstance(model, CtcModel):
        return {
            "configs": (),
            "models": (),
            **_write_pretrained(folder, model.front_end.pretrained),
        }
    assert isinstance(model, HybridModel)
    model.front_end.save(folder / _NETWORK_FILE)
    encoder = model.front_end.encoder
    return {
        "neural_network": _NETWORK_FILE,
        **(_write_pretrained(folder, encoder) if encoder else {}),
    }


def _write_pretrained(folder: Path, pretrained: Pretrained) -> dict[str, str]:
    """One that is a folder is copied, so that the system can be moved."""
    if pretrained.revision:
        return {"pretrained": pretrained.name, "revision": pretrained.revision}
    (copy := folder / "pretrained").mkdir()
    for file in pretrained.files():
        shutil.copyfile(file, copy / file.name)
    return {"pretrained": copy.name}


def _outputs(models: ModelSet, senones: Sequence[str]) -> Ints:
    places = {name: place for place, name in enumerate(senones)}
    try:
        return np.array([places[name] for name in senone_names(models)])
    except KeyError as error:
        raise HtkpyError(f"was not trained for the state '{error.args[0]}'") from None
