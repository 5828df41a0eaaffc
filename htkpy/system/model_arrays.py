"""A copy of a system's models as arrays, which opens ten times as fast as HTK's file is parsed.

It is only a cache. It is passed over when it is missing or damaged, or when HTK's file has changed.
"""

import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from htkpy._types import Records, StrPath
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.packed import Packed, read_packed, write_packed
from htkpy.hmm.assembly import assemble_models

_ARRAYS = (
    *("means", "variances", "gaussians", "state_offsets", "component_gaussians"),
    *("component_weights", "variance_floor"),
)
_OTHERS = ("kind", "transitions", "models", "logical", "macros", "files", "set_id")


class _Header(Packed, tag="htkpy-model-arrays"):
    kind: str
    shapes: dict[str, tuple[int, ...]]
    transitions: list[list[list[float]]]
    models: dict[str, Model]
    macros: list[tuple[Reference, int]]
    defined: list[Reference]
    set_id: str | None
    checksum: int = 0
    """Of HTK's file, the rest of this header and the arrays."""


def read_models(paths: Sequence[StrPath], model_list: Mapping[str, str] | None) -> ModelSet:
    """What `assemble_models` makes of the files."""
    if len(paths) == 1 and _copy_of(paths[0]).exists():
        with suppress(HtkpyError):
            if models := _read_copy(paths[0], model_list):
                return models
    return assemble_models({str(path): read_model_file(path) for path in paths}, model_list)


def write_model_arrays(path: Path) -> None:
    """Beside the master macro file `path`, if that has plain mixtures of diagonal Gaussians."""
    models = read_models([path], None)
    plain = ModelSet(**{name: getattr(models, name) for name in (*_ARRAYS, *_OTHERS)})
    if any(_differs(*(getattr(one, f.name) for one in (models, plain))) for f in fields(ModelSet)):
        return
    arrays = {name: array for name in _ARRAYS if (array := getattr(models, name)) is not None}
    header = _Header(
        version=1,
        kind=str(models.kind),
        shapes={name: array.shape for name, array in arrays.items()},
        transitions=[matrix.tolist() for matrix in models.transitions],
        models=dict(models.models),
        macros=list(models.macros.items()),
        defined=[Reference("o", "") if name.type == "o" else name for name in models.files],
        set_id=models.set_id,
    )
    flat = {name: array.ravel() for name, array in arrays.items()}
    header.checksum = _checksum(path, header, flat)
    write_packed(_copy_of(path), header, flat)


def _read_copy(path: StrPath, model_list: Mapping[str, str] | None) -> ModelSet | None:
    header, flat = read_packed(_copy_of(path), _Header, latest=1)
    logical = {name: name for name in header.models} if model_list is None else dict(model_list)
    if header.checksum != _checksum(path, header, flat) or {*logical.values()} != {*header.models}:
        return None
    arrays: dict[str, Any] = {n: flat[n].reshape(shape) for n, shape in header.shapes.items()}
    defined = (Reference("o", str(path)) if name.type == "o" else name for name in header.defined)
    return ModelSet(
        kind=ParameterKind.parse(header.kind),
        transitions=tuple(np.array(matrix, np.float32) for matrix in header.transitions),
        models=header.models,
        logical=logical,
        macros=dict(header.macros),
        files=dict.fromkeys(defined, str(path)),
        set_id=header.set_id,
        **arrays,
    )


def _copy_of(path: StrPath) -> Path:
    return Path(f"{path}.arrays")


def _differs(value: object, usual: object) -> bool:
    return value is not usual and (usual is None or value != usual)


def _checksum(path: StrPath, header: _Header, arrays: Mapping[str, Records]) -> int:
    described = msgspec.json.encode(msgspec.structs.replace(header, checksum=0, arrays={}))
    total = zlib.crc32(read_bytes(path), zlib.crc32(described))
    for name, array in arrays.items():
        total = zlib.crc32(array.data, zlib.crc32(f"{name} {array.dtype.str}".encode(), total))
    return total
