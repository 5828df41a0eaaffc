"""The files that make a trained system speaker-adaptive. They stand beside its models.

adapter.json        names the other two, and holds the adapter's settings
projection          LDA and MLLT of spliced static features, as an HTK input transform (~j)
hmmdefs.first-pass  the models for features that are not yet adapted
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from htkpy._types import StrPath
from htkpy.data.definitions import InputTransform, LinearTransform, Macro, ModelFile
from htkpy.data.signals import ParameterKind
from htkpy.errors import FormatError
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned
from htkpy.hmm.disassembly import model_file
from htkpy.system.model_arrays import read_models
from htkpy.train.adapt.speakers import Projection, SpeakerAdapter

ADAPTER_FILE = "adapter.json"


class _AdapterFile(Versioned, tag="htkpy-adapter"):
    models: str
    """The adaptive models, which the rest is for."""
    first_pass: str
    projection: str
    splice: Annotated[int, msgspec.Meta(ge=0)]
    silence: str
    prior: Annotated[float, msgspec.Meta(gt=0)]
    passes: Annotated[int, msgspec.Meta(ge=0, le=100)]


def write_adapter(models: Path, adapter: SpeakerAdapter, kind: ParameterKind) -> None:
    """Save `adapter` beside the master macro file `models`."""
    matrix = adapter.projection.matrix
    stored = _AdapterFile(
        *(1, models.name, f"{models.name}.first-pass", "projection", adapter.projection.context),
        *(adapter.silence, adapter.prior, adapter.passes),
    )
    linear = LinearTransform(len(matrix), (len(matrix),), (matrix[:, :-1],), matrix[:, -1])
    macro = Macro("j", stored.projection, InputTransform("*", kind, linear))
    write_model_file(models.with_name(stored.projection), ModelFile((macro,)), binary=True)
    first_pass = models.with_name(stored.first_pass)
    write_model_file(first_pass, model_file(adapter.first_pass), binary=True)
    write_versioned(models.with_name(ADAPTER_FILE), stored, indent=2)


def read_adapter(
    models: StrPath, model_list: Mapping[str, str] | None
) -> tuple[SpeakerAdapter, ParameterKind] | None:
    """Any adapter of the master macro file `models`, and the kind of features that it takes."""
    if not (path := Path(models).with_name(ADAPTER_FILE)).exists():
        return None
    stored = read_versioned(path, _AdapterFile, latest=1)
    if stored.models != Path(models).name:
        return None
    first_pass = read_models([path.parent / stored.first_pass], model_list)
    if stored.silence not in first_pass:
        raise FormatError(path, f"there is no model for the silence '{stored.silence}'")
    match read_model_file(source := path.parent / stored.projection).macros:
        case [Macro(body=InputTransform(_, kind, LinearTransform(_, _, [block], bias)))] if (
            isinstance(block, np.ndarray)
            and isinstance(bias, np.ndarray)
            and len(block) == len(bias) == first_pass.vector_size
            and block.shape[1] % (2 * stored.splice + 1) == 0
        ):
            projection = Projection(stored.splice, np.column_stack([block, bias]))
        case _:
            raise FormatError(source, f"expected the one input transform that {path.name} is for")
    adapter = SpeakerAdapter(projection, first_pass, stored.silence, stored.prior, stored.passes)
    return adapter, kind
