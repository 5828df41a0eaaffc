"""Keeps large model sets in the user's cache as arrays, which open ten times as fast."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from hashlib import sha256
from pathlib import Path

import numpy as np

from htkpy._runtime.cache import stored
from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.formats.files import file_version, read_bytes
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.packed import Packed, read_packed, write_packed
from htkpy.hmm.assembly import assemble_models

_WORTH_KEEPING = 500_000
"""Bytes of model files."""
_ARRAYS = (
    *("means", "variances", "gaussians", "state_offsets", "component_gaussians"),
    *("component_weights", "variance_floor"),
)
_OTHERS = ("kind", "transitions", "models", "logical", "macros", "files", "set_id")


class _CachedModels(Packed, tag="htkpy-model-arrays"):
    kind: str
    transitions: list[list[list[float]]]
    models: dict[str, Model]
    logical: dict[str, str]
    macros: list[tuple[Reference, int]]
    files: list[tuple[Reference, str]]
    set_id: str | None


def read_models(paths: Sequence[StrPath], model_list: Mapping[str, str] | None) -> ModelSet:
    """What `assemble_models` makes of the files."""

    def parse() -> ModelSet:
        return assemble_models({str(path): read_model_file(path) for path in paths}, model_list)

    if sum(file_version(path).size for path in paths) < _WORTH_KEEPING:
        return parse()
    contents = {str(path): sha256(read_bytes(path)).digest() for path in paths}
    digest = sha256(repr((__version__, contents, model_list)).encode()).hexdigest()
    return stored(f"models-{digest[:32]}", parse, _write_copy, _read_copy)


def _write_copy(path: Path, models: ModelSet) -> None:
    plain = ModelSet(**{name: getattr(models, name) for name in (*_ARRAYS, *_OTHERS)})
    for ours, usual in ((getattr(models, f.name), getattr(plain, f.name)) for f in fields(plain)):
        if ours is not usual and (usual is None or ours != usual):
            raise ValueError("only plain mixtures of diagonal Gaussians are kept")
    header = _CachedModels(
        version=2,
        kind=str(models.kind),
        transitions=[matrix.tolist() for matrix in models.transitions],
        models=dict(models.models),
        logical=dict(models.logical),
        macros=list(models.macros.items()),
        files=list(models.files.items()),
        set_id=models.set_id,
    )
    arrays = {name: array for name in _ARRAYS if (array := getattr(models, name)) is not None}
    write_packed(path, header, arrays)


def _read_copy(path: Path) -> ModelSet:
    header, arrays = read_packed(path, _CachedModels, latest=2)
    return ModelSet(
        kind=ParameterKind.parse(header.kind),
        transitions=tuple(np.array(matrix, np.float32) for matrix in header.transitions),
        models=header.models,
        logical=header.logical,
        macros=dict(header.macros),
        files=dict(header.files),
        set_id=header.set_id,
        **arrays,
    )
